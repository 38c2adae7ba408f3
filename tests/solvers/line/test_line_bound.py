"""The bound and the load of a line, against direct searches that share no code with them."""

import math

import numpy as np
import pytest
from lines import bomberger, random_line
from scipy.optimize import minimize, minimize_scalar

import perishlot as pl
from perishlot.models.problems.members import read_members
from perishlot.solvers.proofs.line.bound import line_bound
from perishlot.solvers.proofs.line.items import LineItems
from perishlot.solvers.proofs.line.load import least_load, overload


def items_of(portfolio):
    return LineItems.of(read_members(portfolio), portfolio.resources)


def test_on_a_textbook_line_the_bound_is_the_best_intervals_that_fit_the_setups():
    table = bomberger(0.99).items
    load = (table.demand_rate / table.fast_rate).to_numpy()
    A, s, H = (
        table.setup_cost.values,
        table.setup_time.values,
        (table.holding_cost * table.demand_rate).values,
    )
    direct = minimize(
        lambda x: A @ np.exp(-x) + H * (1 - load) / 2 @ np.exp(x),
        np.full(10, 6.0),
        constraints={"type": "ineq", "fun": lambda x: 1 - s @ np.exp(-x) / (1 - load.sum())},
        tol=1e-12,
    )
    assert line_bound(items_of(bomberger(0.99))).lower_bound == pytest.approx(direct.fun, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_on_a_line_with_time_to_spare_the_bound_is_the_items_own_optima_within_their_limits(seed):
    line = random_line(seed, 4, ("decay", "rates", "backlog", "display", "limits"), load=0.05)
    line = line.replace(items=line.items.assign(setup_time=0.0))
    alone, bound = pl.solve_many(line.items)["cost"].sum(), line_bound(items_of(line)).lower_bound
    assert alone * (1 - 1e-5) <= bound <= alone * (1 + 1e-9)


def test_the_least_load_of_a_common_cycle_with_decay():
    line = random_line(1, 30, ("decay",), load=0.9)
    table = line.items

    def load(T):
        theta, share = np.maximum(table.deterioration_rate, 1e-9), table.demand_rate / table.fast_rate
        return (np.log1p(share * np.expm1(theta * T)) / theta + table.setup_time).sum() / T

    direct = minimize_scalar(load, bounds=(1, 200))
    assert least_load(items_of(line), common_cycle=True).total == pytest.approx(direct.fun, rel=1e-7)
    assert f"busy {direct.fun:.1%}" in overload(items_of(line), common_cycle=True)


@pytest.mark.parametrize("seed", range(12))
def test_no_items_own_cycle_needs_less_of_the_line_than_the_least_load(seed):
    line = random_line(seed, 2, load=0.9)
    least = least_load(items_of(line))
    for at, row in enumerate(line.items.to_dict("records")):
        given = {key: value for key, value in row.items() if value == value}
        item, limits = (
            kind(**{key: given[key] for key in given.keys() & kind.model_fields.keys()})
            for kind in (pl.Item, pl.Limits)
        )
        # Dear setups push the cycle toward the longest that the limits allow.
        if cycle := pl.solve(item.replace(setup_cost=5 * item.setup_cost), "tapered", limits).cycle:
            share = (cycle.production_time + row["setup_time"]) / cycle.cycle_time
            assert least.making[at] + least.setups[at] <= share * (1 + 1e-8)


def test_the_line_is_overloaded_exactly_when_the_common_cycle_stops_fitting():
    table = bomberger().items
    T = table.setup_time.sum() / (1 - (table.demand_rate / table.fast_rate).sum())
    fits, too_short = (bomberger().replace(items=table.assign(max_cycle_time=T * f)) for f in (1.001, 0.999))
    assert overload(items_of(fits), common_cycle=True) is None
    assert "short of time" in overload(items_of(too_short), common_cycle=True)


def test_a_line_that_may_lose_sales_is_not_overloaded():
    line = random_line(0, 3, (), load=1.5)
    assert "cannot make the demand" in overload(items_of(line))
    losing = line.items.assign(backlog_fraction=0, unit_revenue=20, shortage_cost=math.inf)
    assert overload(items_of(line.replace(items=losing))) is None
