"""Whole pallets and whole days."""

import numpy as np
import pyomo.environ as pyo
import pytest
from general_plants import follow_solution, plants
from helpers import EXAMPLE, FORMULATIONS, NEVER_STOPS, block_model
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import perishlot as pl

DAIRY = pl.load_case("dairy").item
EOQ = EXAMPLE.replace(rates=[np.inf], unit_costs=[0], deterioration_rate=0, shortage_cost=np.inf)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("pallet", [1, 19.9, 20.1, 45])
def test_the_textbook_lot_in_pallets(pallet, formulation):
    # The textbook lot is √800, so at pallets of 20 one and two tie.
    lots = pallet * np.arange(1, 100)
    costs = 200 * 3 / lots + 1.5 * lots / 2
    solution = pl.solve(EOQ, formulation, pl.Limits(lot_multiple=pallet))
    assert solution.status == ("locally_optimal" if formulation == "series" else "optimal")
    assert (solution.cycle.lot_size, solution.cost) == pytest.approx((lots[costs.argmin()], costs.min()))


@settings(max_examples=15)
@given(plants(most_rates=3), st.sampled_from(["lot_size", "cycle_time"]), st.floats(0.3, 1.5))
def test_no_other_whole_number_is_cheaper(item, quantity, share):
    free = pl.solve(item, "tapered").cycle
    assume(free)
    size, rule = share * free.quantity(quantity), quantity.split("_")[0] + "_multiple"
    solution = pl.solve(item, "tapered", pl.Limits(**{rule: size}))
    each = [
        pl.solve(
            item, "tapered", pl.Limits(**dict.fromkeys((f"min_{quantity}", f"max_{quantity}"), n * size))
        )
        for n in range(1, 6)
    ]
    assert solution.status in ("optimal", "no_cycle")
    assume(solution.cycle)
    best = min(each, key=lambda other: other.cost or np.inf)
    assert solution.cycle.quantity(quantity) == pytest.approx(best.cycle.quantity(quantity), rel=1e-8)
    assert follow_solution(solution).cost == pytest.approx(best.cost, rel=1e-8)


def test_whole_pallets_and_whole_days_together():
    solution = pl.solve(DAIRY, limits=pl.Limits(max_stock=30, lot_multiple=1, cycle_multiple=1))
    followed = follow_solution(solution)
    assert solution.status == "optimal"
    assert (followed.made, followed.cycle_time) == pytest.approx((134, 11))
    assert {"lot_multiple", "cycle_multiple"} <= set(solution.binding)


@pytest.mark.parametrize(("rule", "size"), [("lot_multiple", 25), ("cycle_multiple", 7)])
def test_the_price_is_the_slope_of_the_cost_in_the_multiple(rule, size):
    below, here, above = (pl.solve(EXAMPLE, limits=pl.Limits(**{rule: size + d})) for d in (-1e-3, 0, 1e-3))
    assert here.shadow_prices[rule] == pytest.approx((above.cost - below.cost) / 2e-3, rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "blamed"),
    [
        ({"lot_multiple": 50, "max_lot_size": 40}, {"lot_multiple", "max_lot_size"}),
        (
            {"cycle_multiple": 30, "max_age": 1, "max_backlog": 2},
            {"cycle_multiple", "max_age", "max_backlog"},
        ),
    ],
)
def test_a_rule_that_cannot_be_kept_is_named(limits, blamed):
    solution = pl.solve(EXAMPLE.replace(slow_rate=5), limits=pl.Limits(**limits, max_stock=500))
    assert (solution.status, set(solution.conflict.constraints)) == ("infeasible", blamed)


def test_a_line_that_never_stops_has_no_lot_to_round():
    assert pl.solve(NEVER_STOPS, limits=pl.Limits(lot_multiple=10)).status == "no_cycle"


def test_a_block_has_an_integer_for_the_rule():
    limits = pl.Limits(lot_multiple=25)
    model = block_model(limits=limits)
    result = pl.solve_model(model)
    assert pyo.value(model.milk.lot_multiple_count) == pytest.approx(3)
    assert result.objective == pytest.approx(pl.solve(EXAMPLE, limits=limits).cost, rel=1e-9)


def test_a_small_lot_can_make_it_best_to_make_nothing():
    item = EXAMPLE.replace(unit_revenue=25, backlog_fraction=0)
    assert pl.solve(item).status == "optimal"
    solution = pl.solve(item, limits=pl.Limits(max_lot_size=10))  # each unit then bears 20 of the setup
    assert (solution.status, solution.never_stop.rate, solution.cost) == ("no_cycle", 0, 25 * 3)
