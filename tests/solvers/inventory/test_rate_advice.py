"""What a change of rate earns."""

import json

import pytest
from general_plants import follow, plants, unit_costs
from helpers import EXAMPLE, NEVER_STOPS
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import perishlot as pl


def searched(item, rates, start):
    """The cheapest policy with these rates in turn, by its levels from the restart to the peak."""
    return minimize(
        lambda x: follow(item, list(zip(x, rates, strict=False)), x[-1]).cost, start, method="Nelder-Mead"
    ).fun


def test_a_change_earns_what_the_best_policy_without_it_would_cost_more():
    item = EXAMPLE.replace(rate_change_cost=3)
    solution = pl.solve(item, "tapered")
    first, second = pl.rate_advice(solution).changes
    assert (first.level, first.from_rate, first.to_rate) == (solution.steps[1][0], 6, 4)
    assert first.earns == pytest.approx(searched(item, [4, 6], [-8, 6, 14]) - solution.cost, abs=1e-6)
    assert second.earns == pytest.approx(searched(item, [6, 4], [-10, -4, 10]) - solution.cost, abs=1e-6)
    stretch = (
        follow(item, [(0, 6)], solution.policy.peak_stock).made - follow(item, [(0, 6)], second.level).made
    )
    assert (second.made, second.duration) == pytest.approx((stretch, stretch / 6))


def test_the_papers_cycle_is_said_to_lose_to_one_rate_once_changes_cost():
    free, dear = (pl.rate_advice(pl.solve(EXAMPLE.replace(rate_change_cost=K))) for K in (0, 10))
    assert (dear.one_rate.rate, dear.one_rate.cost) == pytest.approx((4, 61.211), abs=5e-4)
    assert dear.one_rate.extra_cost == pytest.approx(61.211 - 61.675, abs=1e-3)
    assert free.one_rate.extra_cost > 0
    assert json.loads(json.dumps(dear.to_dict()))["one_rate"]["cycle"]["steps"][0][1] == 4


@settings(max_examples=20)
@given(plants(most_rates=3), st.sampled_from([None, "max_stock", "max_cycle_time", "max_lot_size"]))
def test_the_one_rate_policy_is_the_best_of_the_lines_with_one_rate(item, limit):
    free = pl.solve(item, "tapered").cycle
    assume(free)
    limits = pl.Limits(**{limit: 0.7 * free.lot_size} if limit else {})
    solution = pl.solve(item, "tapered", limits)
    assume(solution.cycle)
    advice = pl.rate_advice(solution)
    lines = [item.replace(rates=[p], unit_costs=[c]) for p, c in unit_costs(item).items() if p > 1]
    best = min((pl.solve(line, limits=limits) for line in lines), key=lambda each: each.cost)
    assume(best.cycle)
    assert (advice.one_rate.rate, advice.one_rate.cost) == pytest.approx((best.item.fast_rate, best.cost))
    assert len(advice.changes) == len(solution.steps) - 1
    assert all(change.earns >= 0 for change in advice.changes)


def test_there_is_no_advice_under_laws_in_time():
    with pytest.raises(pl.InputError, match="laws: advice on rates cannot take a law in time"):
        pl.rate_advice(pl.solve(EXAMPLE, laws=pl.Laws(decay=lambda t: 0.01 * t)))


def test_there_is_no_advice_without_a_cycle():
    with pytest.raises(pl.InputError, match="needs a certified cycle"):
        pl.rate_advice(pl.solve(NEVER_STOPS))
