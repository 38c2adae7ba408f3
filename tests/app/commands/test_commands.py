"""The command, as its users and their programs see it."""

import io
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from helpers import EXAMPLE, FORMULATIONS, LEVELS, ROOT, VALUES, need

import perishlot as pl
from perishlot.files.shipped import shipped_cases
from perishlot.solvers.nlp.routes.executable import find_executable

POLICY = {*LEVELS, "cycle_time"}


def test_solve_prints_the_cycle_and_its_certificate(cli):
    ran = cli("solve", ROOT / "cases" / "example-4.1.toml")
    assert ran.code == 0
    for words in (
        "locally_optimal",
        "switch level",
        "Q1",
        "6.26814",
        "60.7351",
        "both rates",
        "0.024206",
        "1.11%",
    ):
        assert words in ran.out


def test_solve_json(cli):
    found = cli("solve", "example-4.1", "--formulation", "exact", "--set", "Max Stock=10", "--json").json
    assert found == pl.solve(EXAMPLE, limits=pl.Limits(max_stock=10)).to_dict()
    assert (found["status"], found["cost"], set(found["policy"])) == (
        "optimal",
        pytest.approx(61.17173260187),
        POLICY,
    )
    assert {"kkt", "second_order", "lower_bound"} <= set(found["certificate"])
    assert found["shadow_prices"]["max_stock"] < 0
    assert found["solver"]["version"].startswith("3.")


@pytest.mark.parametrize(
    ("settings", "status", "code"),
    [
        (["p1=3.05", "θ=5%", "C4=14"], "no_cycle", 0),
        (["p1=none", "C4=none", "p2=inf", "C2=inf"], "optimal", 0),
        (["min_cycle_time=9", "max_cycle_time=8"], "infeasible", 1),
    ],
)
def test_statuses_and_exit_codes(settings, status, code, cli):
    arguments = ["solve", "example-4.1", "--formulation=exact", *(f"--set={setting}" for setting in settings)]
    ran = cli(*arguments, "--json")
    assert (ran.json["status"], ran.code, ran.json["policy"] is None) == (status, code, status != "optimal")
    assert status in cli(*arguments).out


def test_every_fault_is_listed(cli):
    Path("bad.toml").write_text(
        "[item]\na = 3\np1 = -2\np2 = 1\ntheta = nan\nsetup_cost = -5\nholdin_cost = 1\nC2 = 'x'\nC3 = 1\nC4 = 1\n"
    )
    ran = cli("solve", "bad.toml", "--json")
    assert (ran.code, ran.out, "Traceback" in ran.err) == (2, "", False)
    faults = [
        "slow_rate = -2",
        "fast_rate = 1",
        "deterioration_rate = nan",
        "setup_cost = -5",
        "did you mean holding_cost",
        "shortage_cost = 'x'",
        "fast_unit_cost: missing",
        "holding_cost: missing",
    ]
    assert [fault for fault in faults if fault not in ran.err] == []
    assert ran.err.count("error: bad.toml: ") == len(faults)
    assert "Traceback" in cli("solve", "bad.toml", "--debug").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve nowhere/case.toml", "no such file"),
        ("solve exampel-4.1", "did you mean example-4.1"),
        ("solve .", "cannot be read"),
        ("solve dairy --set demand=3", "did you mean demand_rate"),
        ("solve dairy --set a", "KEY=VALUE"),
        ("solve dairy --set a=1,250", "ambiguous"),
        ("solve dairy --formulation exakt", "did you mean exact"),
        ("solve dairy --solver nothing", "not available"),
        ("solve dairy --time-limit 0", "greater than 0"),
        ("solve dairy --out x.docx", "must end in"),
        ("solve dairy --out nowhere/x.csv", "does not exist"),
        ("solve bomberger", "perishlot portfolio"),
        ("portfolio dairy", "perishlot solve"),
        ("portfolio bomberger --set A=0", "row 2: setup_cost = 0"),
        ("batch dairy.csv --formulation exakt", "did you mean exact"),
        ("uncertainty example-4.1", "[ranges]"),
        ("uncertainty dairy --draws 0", "draws"),
        ("sensitivity dairy --steps ten", "--steps"),
        ("sensitivity dairy --sweep a=1:2", "LOW:HIGH:POINTS"),
        ("compare", "at least one case"),
        ("compare dairy --start warm", "cold, random"),
        ("export dairy --out x.lp", "must end in"),
    ],
)
def test_bad_input_exits_2(line, cause, cli):
    ran = cli(*line.split())
    assert (ran.code, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.parametrize("name", shipped_cases())
def test_every_shipped_case_solves(name, cli):
    commands = (
        ["solve", name],
        ["portfolio", name],
        ["plan", name, f"{name}-forecast.csv", "--effort", "0"],
        ["plan", name, f"{name}-orders.csv", "--orders", "--column", "demand=quantity"],
    )
    assert any(cli(*command).code == 0 for command in commands)


def test_new_writes_a_case_and_never_over_one(cli):
    assert cli("new", "mine.toml").code == 0
    assert pl.load_case("mine.toml").item == EXAMPLE
    Path("mine.toml").write_text("my work")
    assert (cli("new", "mine.toml").code, Path("mine.toml").read_text()) == (2, "my work")


def test_batch(cli):
    table = pd.DataFrame([VALUES, VALUES | {"slow_rate": -2}, VALUES | {"fast_rate": "inf"}]).assign(
        name=["007", "bad", "=1+1"], sku="0042"
    )
    table.to_csv("in.csv", index=False)
    ran = cli("batch", "in.csv")
    printed = pd.read_csv(io.StringIO(ran.out), dtype=str)
    assert (ran.code, list(printed["status"]), list(printed["name"]), set(printed["sku"])) == (
        2,
        ["optimal", "invalid", "optimal"],
        ["007", "bad", "'=1+1"],
        {"0042"},
    )
    assert "in.csv: row 3: slow_rate = -2" in ran.err
    rows = cli("batch", "in.csv", "--json", "--set", "p1=4").json
    assert [row["cost"] for row in rows] == pytest.approx([60.73539570181] * 2 + [63.41896867153])
    assert {"name", "status", *POLICY} <= set(rows[0])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
@pytest.mark.parametrize(
    "line",
    [
        "solve dairy",
        "batch dairy.csv",
        "portfolio dairy-portfolio",
        "sensitivity dairy",
        "uncertainty dairy --draws 99",
    ],
)
def test_out(line, suffix, cli):
    assert cli(*line.split(), "--out", f"out.{suffix}").code == 0
    readers = {
        "csv": pd.read_csv,
        "xlsx": partial(pd.read_excel, engine="openpyxl"),
        "parquet": pd.read_parquet,
        "json": Path.read_text,
    }
    assert "peak_stock" in readers[suffix](Path(f"out.{suffix}"))


def test_an_input_is_never_written_over(cli):
    for name in ("dairy.csv", "dairy-portfolio.toml"):
        shutil.copy(ROOT / "cases" / name, name)
    Path("link.csv").symlink_to("dairy.csv")
    for line in ("batch dairy.csv --out link.csv", "portfolio dairy-portfolio.toml --out dairy.csv"):
        assert "this is an input" in cli(*line.split()).err
    assert Path("dairy.csv").read_bytes() == (ROOT / "cases" / "dairy.csv").read_bytes()


def test_the_studies_json(cli):
    plan = cli("portfolio", "dairy-portfolio", "--json").json
    assert (plan["cost"], list(plan["shadow_prices"])) == (
        pytest.approx(sum(item["cost"] for item in plan["items"])),
        ["cold room"],
    )
    found = cli("sensitivity", "example-4.1", "--json", "--sweep", "a=2:3:3", "--sweep", "A=100:200:2").json
    assert found["elasticities"]["slow_unit_cost"]["switch_level"] == pytest.approx(-7.3362206)
    assert (len(found["changes"]), len(found["sweep"])) == (60, 6)
    spread = cli("uncertainty", "dairy", "--json").json
    assert (
        spread["optimal_cost_range"][1]
        <= spread["robust"]["worst_cost"] + 1e-6
        < spread["nominal"]["worst_cost"]
    )
    assert set(spread["robust"]["policy"]) == POLICY
    runs = cli("compare", "dairy", "--solver", "ipopt-casadi,slsqp", "--solver", "nothing", "--json").json
    assert [(run["solver"], run["status"]) for run in runs] == [
        ("ipopt-casadi", "optimal"),
        ("slsqp", "optimal"),
        ("nothing", "failed"),
    ]
    assert {"case", "cost", "seconds"} <= set(runs[0])


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("settings", [[], ["--set", "p2=inf", "--set", "C2=inf"]])
def test_export(settings, formulation, cli):
    need("pounce")
    arguments = ["dairy", "--formulation", formulation, *settings]
    for out in ("model.nl", "model.gms"):
        assert cli("export", *arguments, "--out", out).code == 0
    subprocess.run([find_executable("pounce"), "model.nl", "-AMPL"], check=True, capture_output=True)
    names = Path("model.col").read_text().split()
    values = Path("model.sol").read_text().partition("objno")[0].split()[-len(names) :]
    expected = cli("solve", *arguments, "--json").json["policy"]["cycle_time"]
    assert float(values[names.index("cycle_time")]) == pytest.approx(expected, rel=1e-5)
    gams = Path("model.gms").read_text()
    assert "max_stock" in Path("model.row").read_text()
    assert "max_stock" in gams
    assert "inf" not in gams.lower().replace("infes", "")


def test_users_text_does_not_steer_the_terminal(cli):
    Path("a.json").write_text(pl.Case(name="[red]\x1b[2J:smile:", item=EXAMPLE).model_dump_json())
    assert r"[red]\x1b[2J:smile:" in cli("solve", "a.json").out


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "pyomo numpy"),
        (["solve", "--help"], "pyomo numpy"),
        (["--version"], "pyomo"),
        (["solve", "dairy", "--json"], "pandas scipy matplotlib pyomo.environ"),
        (["batch", "dairy.csv"], "pyomo casadi"),
    ],
)
def test_a_command_imports_only_what_it_needs(arguments, unwanted):
    ran = subprocess.run(
        [sys.executable, "-v", "-m", "perishlot", *arguments], capture_output=True, text=True, check=True
    )
    assert "import 'typer'" in ran.stderr
    assert [name for name in unwanted.split() if f"import '{name}'" in ran.stderr] == []
