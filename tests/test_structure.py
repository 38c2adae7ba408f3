"""The layers hold, and the package grows by one file or one row. Each test changes a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import EXAMPLE, ROOT, integrate

import perishlot as pl

LINT = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(sys.argv[1], no_cache=True))"


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(Path(pl.__file__).parent, tmp_path / "perishlot")


def python(package, code, *arguments):
    return subprocess.run(
        [sys.executable, "-c", f"import json, sys\n{code}", *arguments],
        cwd=package.parent,
        env=os.environ | {"PYTHONPATH": str(package.parent), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )


def printed_json(package, code):
    ran = python(
        package, f"import pandas as pd, perishlot as pl\nitem = pl.load_case('example-4.1').item\n{code}"
    )
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def in_the_manual(first_line):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    return re.search(rf"(?s)```python\n({re.escape(first_line)}.*?)```", page)[1]


def test_the_layers_hold_and_nothing_imports_in_a_circle(package):
    pytest.importorskip("importlinter")
    ran = python(package, LINT, ROOT / ".importlinter")
    assert ran.returncode == 0, ran.stdout


def test_a_plain_import_upward_and_a_circle_within_a_folder_are_caught(package):
    pytest.importorskip("importlinter")
    (package / "solvers" / "up.py").write_text("import perishlot.views.common.style\n")
    (package / "studies" / "hen.py").write_text("def lay():\n    import perishlot.studies.egg\n")
    (package / "studies" / "egg.py").write_text("from perishlot.studies import hen\n")
    ran = python(package, LINT, ROOT / ".importlinter")
    assert ran.returncode == 1
    assert "perishlot.solvers.up -> perishlot.views.common.style" in ran.stdout
    assert re.search(r"\.(egg -> \.hen|hen -> \.egg)", ran.stdout)


def test_every_folder_is_packaged():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    folders = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in settings["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert folders <= set(settings["packages"])


def test_a_formulation_is_one_file_and_is_not_called_optimal(package):
    (package / "models" / "formulations" / "gentle.py").write_text(
        in_the_manual("# models/formulations/gentle.py"), encoding="utf-8"
    )
    found = printed_json(
        package,
        """
table = pd.DataFrame([item.to_dict()])
one, rows = pl.solve(item, "gentle"), pl.solve_many(table.assign(formulation="gentle"))
plan = pl.solve_portfolio(pl.Portfolio(items=table, formulation="gentle"))
spread = pl.uncertainty(item, {"setup_cost": [150, 250]}, "gentle", draws=5)
endless = pl.solve(item.replace(slow_rate=3.05, deterioration_rate=0.05, slow_unit_cost=14), "gentle")
print(json.dumps({
    "statuses": [one.status, plan.status, *rows.status, *pl.solve_many(table, "gentle").status, *spread.draws.status],
    "bounds": [one.certificate.lower_bound, plan.certificate.lower_bound, one.tapered_saving],
    "costs": [one.cost, rows.cost[0], plan.cost],
    "policy": one.policy.to_dict(),
    "endless": endless.status,
}))""",
    )
    assert (set(found["statuses"]), found["bounds"]) == ({"locally_optimal"}, [None] * 3)
    assert found["endless"] not in ("optimal", "no_cycle")
    policy = pl.Policy(**found["policy"])
    assert policy.backlog_switch_level == policy.peak_backlog > 0
    assert found["costs"] == pytest.approx([integrate(EXAMPLE, policy)[0]] * 3, rel=1e-9)
    assert found["costs"][0] > pl.solve(EXAMPLE, "tapered").cost + 0.1


def test_a_limit_is_one_row(package):
    path, row = package / "models" / "inputs" / "limits.py", in_the_manual("max_average_stock")
    path.write_text(
        path.read_text(encoding="utf-8").replace("    max_stock: Ann", f"    {row}    max_stock: Ann"),
        encoding="utf-8",
    )
    found = printed_json(
        package,
        """
solutions = [pl.solve(item, limits=pl.Limits(max_average_stock=cap)) for cap in (2, 1.999, 2.001)]
pl.write_table(pd.DataFrame([item.to_dict() | {"Max average stock": 2}]), "items.csv")
print(json.dumps([*(each.to_dict() for each in solutions), pl.solve_many(pl.read_table("items.csv")).cost.iloc[0]]))""",
    )
    solution, lower, higher, in_a_table = found
    assert (solution["status"], solution["binding"]) == ("locally_optimal", ["max_average_stock"])
    assert (solution["cycle"]["average_stock"], solution["cost"]) == pytest.approx((2, in_a_table))
    slope = (higher["cost"] - lower["cost"]) / 0.002
    assert solution["shadow_prices"]["max_average_stock"] == pytest.approx(slope, rel=1e-5)
