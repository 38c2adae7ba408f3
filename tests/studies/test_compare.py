import os
import time
from contextlib import suppress

import pandas as pd
import psutil
import pyomo.environ as pyo
import pytest
from helpers import need
from problems import PROBLEMS

import perishlot as pl
from perishlot.solvers.nlp.routes.registry import ROUTES
from perishlot.studies.comparison import runs


def test_trouble_gets_a_row_and_the_rest_go_on(monkeypatch):
    class Unruly:
        def __init__(self, name):
            self.name = name

        def solve(self, model, **_):
            {"crashes": lambda: os._exit(3), "hangs": lambda: time.sleep(600), "refuses": lambda: 1 / 0}[
                self.name
            ]()

    monkeypatch.setattr(runs, "_GRACE", 1.0)
    solvers = [Unruly("crashes"), Unruly("hangs"), Unruly("refuses"), "no-such-solver", "ipopt-casadi"]
    # Only the solver that hangs gets a short limit, so that no other has to be quick.
    case, hangs = pl.load_case("dairy"), solvers.pop(1)
    tables = pl.compare(case, [hangs], time_limit=0.1), pl.compare(case, solvers, time_limit=600)
    table = pd.concat(tables).set_index("solver")
    assert list(table["status"]) == [*["failed"] * 4, "optimal"]
    for solver, words in {
        "crashes": "crashed",
        "hangs": "hung",
        "refuses": "ZeroDivisionError",
        "no-such-solver": "install",
    }.items():
        assert words in table.loc[solver, "message"]
    assert table.loc["ipopt-casadi", "iterations"] > 3  # so it did not start at the closed form's answer


def test_own_models_and_portfolios_from_seeded_random_starts():
    model = PROBLEMS["hs36, as a maximum"].build()
    first, again = (
        pl.compare(
            [model, pl.load_portfolio("dairy-portfolio")], ["ipopt", "uno"], start="random", time_limit=600
        )
        for _ in range(2)
    )
    assert model.x[0].value == 10
    assert list(first["cost"]) == pytest.approx(
        [3300] * 2 + [pl.solve_portfolio(pl.load_portfolio("dairy-portfolio")).cost] * 2
    )
    assert (first["kkt_residual"] < 1e-4).all()
    pd.testing.assert_frame_equal(first.drop(columns="seconds"), again.drop(columns="seconds"))


def test_each_model_goes_to_the_solvers_that_suit_it():
    need("scip")
    model = pyo.ConcreteModel()
    model.n, model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 1))
    model.room = pyo.Constraint(expr=2 * model.n + model.x <= 7.5)
    model.profit = pyo.Objective(expr=5 * model.n + model.x, sense=pyo.maximize)
    table = pl.compare([model, PROBLEMS["hs4"].build()], time_limit=600)
    assert list(table["solver"]) == ["highs", "bonmin", "scip", *ROUTES]
    assert list(table["status"][:3]) == ["optimal", "locally_optimal", "optimal"]
    assert [*table["cost"][:3], table["bound"][0]] == pytest.approx([16] * 4)
    assert model.n.value is None


def test_the_profile():
    rows = [
        ("p", "x", "optimal", 0, 1),
        ("p", "y", "optimal", 0, 3),
        ("q", "x", "locally_optimal", 0.1, 1),
        ("q", "y", "optimal", 0, 5),
        ("r", "x", "failed", None, 1),
        ("r", "y", "uncertified", 0, 1),
    ]
    profile = pl.performance_profile(
        pd.DataFrame(rows, columns=["case", "solver", "status", "gap", "seconds"])
    )
    assert list(profile.itertuples(index=False, name=None)) == [
        ("x", 1, 1 / 3),
        ("y", 1, 1 / 3),
        ("y", 3, 2 / 3),
    ]


def test_the_seeded_plants_span_regimes_and_scales():
    cases = pl.random_cases()
    assert cases == pl.random_cases(100, seed=0) != pl.random_cases(seed=1)
    solved = pl.solve_many(
        pd.DataFrame(case.item.to_dict() | {"formulation": case.formulation} for case in cases)
    )
    assert solved["regime"].nunique() >= 5
    assert solved["cost"].max() > 1e8 * solved["cost"].min()


@pytest.mark.skipif(os.name == "nt", reason="needs a shell")
def test_a_hung_executable_leaves_no_process(tmp_path, monkeypatch):
    script = '#!/bin/sh\n[ "$1" = --version ] && echo Ipopt 3.14.0 && exit\n'
    script += f'sleep 300 &\necho $! > "{tmp_path}/pid"\nwait\n'
    (tmp_path / "ipopt").write_text(script)
    (tmp_path / "ipopt").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert list(pl.compare(pl.load_case("dairy"), ["ipopt-exe"], time_limit=0.5)["status"]) == ["failed"]
    with suppress(psutil.NoSuchProcess):
        sleeper = psutil.Process(int((tmp_path / "pid").read_text()))
        psutil.wait_procs([sleeper], 3)
        assert sleeper.status() == "zombie"
