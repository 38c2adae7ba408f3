"""What `solve_model` says when there is no plain answer."""

import itertools
import math
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import block_model
from problems import PROBLEMS
from pyomo import kernel

import perishlot as pl
from perishlot.solvers.nlp.job import Outcome, Run
from perishlot.solvers.nlp.routes import ipopt_casadi
from perishlot.solvers.nlp.search.result import Result


def test_a_solvers_word_is_not_taken():
    class Boaster:
        def solve(self, model, **_):
            model.x[0].value = 4
            results = pyo.SolverFactory("perishlot.ipopt").solve(
                PROBLEMS["hs4"].build(), load_solutions=False
            )
            results.solution.clear()
            return results

    model = PROBLEMS["hs35"].build()
    assert pl.solve_model(model, Boaster()).status == "uncertified"
    assert model.x[0].value == 0.5


@pytest.mark.parametrize(
    "settings", [{"options": {"max_iter": 1}}, {"options": {"max_iter": 0}, "time_limit": 1e4}]
)
def test_a_limit_is_a_failure_and_loads_nothing(ipopt, settings):
    model = PROBLEMS["hs1"].build()
    result = pl.solve_model(model, ipopt, **settings)
    assert (result.status, result.objective, model.x[0].value) == ("failed", None, -2)
    assert "Exceeded" in result.message


def test_unbounded_and_saddle_problems_are_not_solved(ipopt):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.f = pyo.Objective(expr=-model.x)
    assert not pl.solve_model(model, ipopt).status.ok
    model.f.expr = -(model.x**2)
    assert pl.solve_model(model, ipopt).status == "uncertified"


def test_what_is_not_a_smooth_nlp_is_refused_by_name():
    model = PROBLEMS["hs35"].build()
    model.x[1].domain = pyo.Integers
    with pytest.raises(ValueError, match=r"x\[1\] is integer"):
        pl.solve_model(model, "slsqp")
    model.x[1].domain = pyo.Reals
    model.steam = pyo.ExternalFunction(math.exp)
    model.boiler = pyo.Constraint(expr=model.steam(model.x[0]) <= 9)
    with pytest.raises(ValueError, match=r"boiler.*steam"):
        pl.solve_model(model)
    model.boiler.deactivate()
    model.pick = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(ValueError, match="pick"):
        pl.solve_model(model)
    model.pick.deactivate()
    model.other = pyo.Objective(expr=model.x[0])
    with pytest.raises(ValueError, match="objective"):
        pl.solve_model(model)


def test_more_equalities_than_variables(ipopt):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.f = pyo.Objective(expr=model.x**2)
    model.once, model.again = pyo.Constraint(expr=model.x == 3), pyo.Constraint(expr=2 * model.x == 6)
    assert pl.solve_model(model, ipopt).objective == pytest.approx(9)
    model.again.set_value(2 * model.x == 7)
    assert pl.solve_model(model, ipopt).conflict.constraints == ("once", "again")


def test_a_conflict_with_own_constraints_and_bounds():
    model = block_model()
    model.dock = pyo.Constraint(expr=model.milk.lot_size <= 30)
    model.unrelated = pyo.Constraint(expr=model.milk.peak_stock <= 12)
    model.milk.cycle_time.setlb(12)
    start = model.milk.peak_stock.value
    result = pl.solve_model(model)
    assert (result.status, model.milk.peak_stock.value) == ("infeasible", start)
    assert (result.conflict.constraints, result.conflict.bounds) == (
        ("dock",),
        ("the bound on milk.cycle_time",),
    )
    assert result.conflict.moves["dock"] == pytest.approx(6, rel=1e-4)  # 12 × 3 units, with no stock to decay


def test_a_lost_solver_is_not_a_conflict(monkeypatch):
    lost = ipopt_casadi.ROUTE._replace(run=lambda job: Run(Outcome.INFEASIBLE, "gave up"))
    monkeypatch.setattr("perishlot.solvers.nlp.search.driver.find_route", lambda _: lost)
    result = pl.solve_model(block_model(limits=pl.Limits(min_cycle_time=40)))
    assert result.status == "failed"
    assert "feasible point exists" in result.message


def scripted(monkeypatch, *runs):
    """A solver that returns these runs in turn, and the last from then on."""
    script = itertools.chain(runs, itertools.repeat(runs[-1]))
    route = ipopt_casadi.ROUTE._replace(run=lambda job: next(script))
    monkeypatch.setattr("perishlot.solvers.nlp.search.driver.find_route", lambda _: route)


def on_a_line(start):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=start), pyo.Var(initialize=0)
    model.cost = pyo.Objective(expr=model.x**2 - model.y)
    model.line = pyo.Constraint(expr=model.x - model.y == 1)
    return model


def test_load_gives_the_best_feasible_point_and_no_wilder_one(monkeypatch):
    ends = [
        (Outcome.CONVERGED, [4, 3]),
        (Outcome.FAILED, [2, 1]),
        (Outcome.UNBOUNDED, [0, 1e20]),
        (Outcome.CONVERGED, [0, 50]),
    ]
    scripted(monkeypatch, *(Run(outcome, "", np.array(x, dtype=float)) for outcome, x in ends))
    monkeypatch.setattr("perishlot.solvers.nlp.search.driver.diagnose", lambda *_: None)
    model = on_a_line(start=9)
    result = pl.solve_model(model)
    assert (result.status, result.objective, model.x.value) == ("uncertified", 3, 9)
    assert "Result.load()" in result.message
    result.load()
    assert (model.x.value, model.y.value) == (2, 1)


def test_load_after_a_limit():
    model = PROBLEMS["hs1"].build()
    start = model.f()
    pl.solve_model(model, options={"max_iter": 10}).load()
    assert model.f() < start / 10


def test_nothing_feasible_to_load(monkeypatch):
    scripted(monkeypatch, Run(Outcome.TIME_LIMIT, "out of time", np.array([0.0, 50.0])))
    result = pl.solve_model(on_a_line(start=9))
    with pytest.raises(pl.InputError, match=r"no feasible point.*out of time"):
        result.load()


def test_prices_wherever_kkt_holds():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=3 * model.y - model.x**2)
    model.floor = pyo.Constraint(expr=model.y >= 1)
    result = Result.of_values(model)
    assert (result.status, result.shadow_prices) == ("uncertified", {"floor": pytest.approx(3)})


def test_only_a_proved_conflict_reads_as_a_fact():
    model = on_a_line(start=1)
    model.far = pyo.Constraint(expr=model.x - model.y >= 3)
    result = pl.solve_model(model)
    assert (result.conflict.proved, result.message.startswith("line and far conflict")) == (True, True)
    model.far.set_value(model.x**2 + model.y**2 <= 0.1)
    result = pl.solve_model(model)
    assert (result.status, result.conflict.proved) == ("infeasible", False)
    assert "not proved" in result.message
    assert "line and far appear to conflict" in result.message


def test_an_undefined_term_is_named():
    model = on_a_line(start=1)
    model.yields = pyo.Constraint(expr=model.y + pyo.sqrt(-7 - model.x**2) >= 0)
    assert "yields: sqrt(-7 - x**2)" in pl.solve_model(model).message


def test_the_time_limit_covers_translation_attempts_and_diagnosis(monkeypatch):
    now = [time.perf_counter()]
    for module in ("search.clock", "translation.deadline"):
        monkeypatch.setattr(f"perishlot.solvers.nlp.{module}.perf_counter", lambda: now[0])
    limits = []

    def six_seconds_for_nothing(job):
        limits.append(job.time_limit)
        now[0] += 6
        return Run(Outcome.INFEASIBLE, "gave up")

    route = ipopt_casadi.ROUTE._replace(run=six_seconds_for_nothing)
    monkeypatch.setattr("perishlot.solvers.nlp.search.driver.find_route", lambda _: route)
    model = on_a_line(start=9)
    model.far = pyo.Constraint(expr=model.x - model.y >= 3)
    result = pl.solve_model(model, time_limit=10)
    assert (result.status, result.conflict, limits) == ("failed", None, pytest.approx([10, 4]))
    monkeypatch.setattr("perishlot.solvers.nlp.translation.deadline.perf_counter", lambda: now[0] + 11)
    assert "translated" in pl.solve_model(on_a_line(start=9), time_limit=10).message


def test_a_conflict_in_a_kernel_model():
    model = kernel.block()
    model.x = kernel.variable(lb=0)
    model.cost, model.low = kernel.objective(model.x**2), kernel.constraint(model.x <= -2)
    conflict = pl.solve_model(model).conflict
    assert (conflict.moves, conflict.bounds) == (pytest.approx({"low": 2}), ("the bound on x",))
