"""What `solve_model` says when there is no plain answer."""

import math

import pyomo.environ as pyo
import pytest
from helpers import block_model
from problems import PROBLEMS

import perishlot as pl
from perishlot.solvers.nlp.job import Outcome, Run
from perishlot.solvers.nlp.routes import ipopt_casadi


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
    "settings", [{"options": {"max_iter": 1}}, {"time_limit": 1e-6}, {"options": {"max_cpu_time": 1e-9}}]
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
