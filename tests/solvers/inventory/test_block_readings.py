"""What is said about a solved cycle when its levels or its block do not tell the whole story."""

import pyomo.environ as pyo
from helpers import EXAMPLE
from pytest import approx

import perishlot as pl


def test_a_backlog_that_has_settled_takes_its_time_from_the_cycle_time():
    item = EXAMPLE.replace(cancellation_rate=5, backlog_fraction=0.7, unit_revenue=30)
    solution = pl.solve(item, limits=pl.Limits(min_cycle_time=40, max_stock=6))
    again = pl.evaluate(item, solution.policy)
    assert solution.policy.peak_backlog == approx(0.7 * 3 / 5)
    assert (again.cost, again.cycle_time) == approx((solution.cost, 40), rel=1e-9)


def warnings_of(item, steps):
    model = pl.build_cycle(pyo.ConcreteModel(), item, steps=steps)
    model.objective = pyo.Objective(expr=model.cost)
    solution = pl.read_solution(model, pl.solve_model(model))
    return " ".join(solution.warnings), pyo.value(model.cost) - solution.cost


def test_a_block_that_pays_for_changes_in_vain_says_so():
    warning, excess = warnings_of(
        EXAMPLE.replace(rate_change_cost=1, slow_unit_cost=25), [[-1, 6], [0, 4], [1, 6]]
    )
    assert f"(2 against 0), so its cost in the objective is {excess:.6g} too high" in warning


def test_a_block_in_a_dearer_sequence_says_so():
    item = EXAMPLE.replace(rate_change_cost=1)
    best = pl.solve(item)
    assert f"would cost {best.cost:.6g}" in warnings_of(item, [[-1, 6]])[0]
    assert warnings_of(item, best.steps)[0] == ""
