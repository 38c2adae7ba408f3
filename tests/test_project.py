"""The docs, results/, the layers and the packaging are what they claim to be."""

import ast
import doctest
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import perishlot as pl
from perishlot.solvers.inventory import item as single

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = ["app", "studies", "solvers", "models"]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def steady(text):
    """Without what differs between machines: the solver's route, and residuals at the level of rounding."""
    return re.sub(r"\de[-+]\d\d|(?m:^  solver .*)", "", text).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs_run(page, cli):
    shutil.copytree(ROOT / "cases", "cases")
    for block in blocks(page, "toml"):
        Path(re.match(r"# (\S+)", block)[1]).write_text(block, encoding="utf-8")
        assert 0 in (cli(command, block.split()[1]).code for command in ("solve", "portfolio"))
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(session).failed == 0
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ perishlot (.*)\n((?:(?!\$).*\n)*)", block, re.MULTILINE):
            ran = cli(*shlex.split(command))
            assert steady(ran.out + ran.err) == steady(shown) if shown else ran.code == 0, command
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_the_examples_run_as_the_docs_show(example, capsys):
    page = ROOT / "docs" / "embedding.md"
    runpy.run_path(example)
    assert example.read_text(encoding="utf-8") in blocks(page, "python")
    assert capsys.readouterr().out in blocks(page, "text")


def test_docstrings_run():
    assert doctest.testmod(single) == (0, 3)


def test_the_api_page_lists_every_public_name():
    listed = set(
        re.findall(
            r"^\| `(\w+)",
            (ROOT / "docs" / "api.md").read_text(encoding="utf-8").partition("## The command")[0],
            re.MULTILINE,
        )
    )
    assert listed == set(pl.__all__)
    assert all(getattr(pl, name).__doc__ for name in listed)


def test_results_are_what_reproduce_writes(cli):
    assert cli("reproduce").code == 0
    written = {path.name for path in Path("results").iterdir()}
    assert written == {
        path.name for path in (ROOT / "results").iterdir() if not path.name.startswith("solvers")
    }
    for name in written:
        ours, stored = Path("results") / name, ROOT / "results" / name
        if name.endswith(".csv"):
            pd.testing.assert_frame_equal(
                pd.read_csv(ours), pd.read_csv(stored), rtol=1e-6, atol=2e-7, obj=name
            )
        elif name.endswith(".md"):
            assert ours.read_text(encoding="utf-8") == stored.read_text(encoding="utf-8")


def test_the_stored_comparison_still_holds():
    """All of it takes minutes, so: every certified cost, and the first plants through the solvers of a base install."""
    stored, cases = pd.read_csv(ROOT / "results" / "solvers.csv"), pl.random_cases(100)
    optimal = stored[stored["status"] == "optimal"]
    costs = {case.name: pl.solve(case.item, case.formulation, case.limits).cost for case in cases}
    assert set(optimal["case"]) == set(costs)
    assert list(optimal["cost"]) == pytest.approx([costs[name] for name in optimal["case"]], rel=1e-7)
    both = pl.compare(cases[:15], ["ipopt-casadi", "slsqp"]).merge(
        stored[stored["start"] == "cold"], on=["case", "solver"]
    )
    assert (len(both), list(both["status_x"])) == (30, list(both["status_y"]))


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_downward(layer):
    allowed = {f"perishlot.{name}" for name in LAYERS[LAYERS.index(layer) :]}
    for path in (ROOT / layer).rglob("*.py"):
        modules = [
            node.module
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
        ]
        assert {
            ".".join(name.split(".")[:2]) for name in modules if name.startswith("perishlot")
        } <= allowed, path


@pytest.mark.skipif(
    not os.environ.get("PERISHLOT_TEST_INSTALL"),
    reason="installs from the package index; .ci/run turns it on",
)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_without_extras(source, tmp_path):
    uv = os.environ["UV"]

    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", ROOT, "clone")
        run(uv, "build", "clone", "--out-dir", "dist")
        (target,) = (tmp_path / "dist").glob("*.whl")
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(target).namelist()} == {
            "perishlot"
        }
    run(uv, "venv", "--python", sys.executable, "env")
    run(uv, "pip", "install", "--python", "env", target)
    command = shutil.which("perishlot", path=tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin"))
    found = json.loads(run(command, "solve", "example-4.1", "--json"))
    assert (found["solver"]["name"], found["cost"]) == ("ipopt-casadi", pytest.approx(60.73512302))
    if source == "wheel":
        run(command, "report", "dairy", "--out", "page.html")
        assert "install perishlot" in (tmp_path / "page.html").read_text(encoding="utf-8")  # SALib is absent
