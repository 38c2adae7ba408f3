"""Today's policy, however it is stated, against the optimum."""

from math import inf

import numpy as np
import pytest
from general_plants import follow, plants, unit_costs
from helpers import EXAMPLE, NEVER_STOPS
from hypothesis import assume, given
from hypothesis import strategies as st

import perishlot as pl
from perishlot.models.cycle.practice import Practice
from perishlot.models.formulations.exact import EXACT
from perishlot.models.stated_policy import price_practice

DAIRY = pl.load_case("dairy")
NOBODY_WAITS = DAIRY.item.replace(backlog_fraction=0, unit_revenue=600)


def priced(item, **stated):
    return price_practice(item, Practice(**stated), EXACT)


def followed(item, cycle):
    return follow(item, cycle.steps, cycle.policy.peak_stock, cycle.cycle_time)


@given(plants(), st.floats(0.1, 0.9), st.floats(0.05, 0.9), st.integers(0, 7))
def test_every_way_of_stating_a_policy_gives_the_same_cycle(item, high, deep, choice):
    usable = [p for p in unit_costs(item) if p > item.demand_rate]
    rate, drain = usable[choice % len(usable)], item.deterioration_rate + item.demand_per_stock
    S = high * min(5, (rate - 1) / drain if drain else inf)
    can_wait = item.shortage_cost < inf and item.backlog_fraction > 0
    Q2 = deep * min(3, item.backlog_fraction / (item.cancellation_rate or 1e-9)) * can_wait
    true = follow(item, [[-Q2, rate]], S)
    figures = {"peak_stock": S, "peak_backlog": Q2, "lot_size": true.made, "cycle_time": true.cycle_time}
    ways = [("peak_backlog", size) for size in ("peak_stock", "lot_size", "cycle_time")]
    ways += [("peak_stock", "lot_size"), ("peak_stock", "cycle_time"), tuple(figures)]
    ways += [("lot_size", "cycle_time")] * (item.backlog_fraction < 0.9)
    for keys in ways:
        cycle = priced(item, rate=rate, **{key: figures[key] for key in keys})
        assert cycle.cost == pytest.approx(true.cost, rel=1e-8, abs=1e-9), keys
        assert [cycle.quantity(key) for key in figures] == pytest.approx(list(figures.values()), abs=1e-6), (
            keys
        )


@given(plants(), st.floats(0.05, 0.9), st.floats(1.001, 3))
def test_the_time_out_of_stock_follows_from_the_cycle_time(item, high, longer):
    assume(item.shortage_cost < inf or not item.backlog_fraction)
    drain = item.deterioration_rate + item.demand_per_stock
    S = high * min(3, (item.fast_rate - 1) / drain if drain else inf)
    T = longer * follow(item, [[0, item.fast_rate]], S).cycle_time
    assume(item.cancellation_rate * T < 10)  # beyond that, following the level cannot tell the time
    cycle = pl.evaluate(item, pl.Policy(peak_stock=S, cycle_time=T))
    true = followed(item, cycle)
    assert (true.cycle_time, true.cost) == pytest.approx((T, cycle.cost), rel=1e-7)
    assert priced(item, peak_stock=S, cycle_time=T).cost == pytest.approx(cycle.cost, rel=1e-9)


def test_evaluate_reads_the_cycle_time_only_where_no_backlog_is_given():
    weekly = pl.evaluate(DAIRY.item, pl.Policy(peak_stock=20, cycle_time=7))
    assert followed(DAIRY.item, weekly).cycle_time == pytest.approx(7)
    assert pl.evaluate(DAIRY.item, weekly.policy).cost == pytest.approx(weekly.cost, rel=1e-12)
    assert pl.evaluate(DAIRY.item, pl.Policy(peak_stock=20, peak_backlog=0, cycle_time=7)).cycle_time < 3
    for item, T in ((DAIRY.item, 2), (DAIRY.item.replace(shortage_cost=inf), 7), (NOBODY_WAITS, 2)):
        with pytest.raises(pl.InputError, match=rf"cycle_time = {T}: these levels give a cycle of 2\.7666"):
            pl.evaluate(item, pl.Policy(peak_stock=20, cycle_time=T))


def test_a_weekly_lot_that_sells_out_leaves_the_shelf_empty():
    cycle = priced(NOBODY_WAITS, lot_size=50, cycle_time=7)
    true = followed(NOBODY_WAITS, cycle)
    assert (true.made, true.cycle_time, true.cost) == pytest.approx((50, 7, cycle.cost))
    assert cycle.lost_sales == pytest.approx(7 * 12 - true.sold)


@pytest.mark.parametrize(
    ("stated", "fault"),
    [
        ({"peak_backlog": 3}, "peak_stock: missing"),
        ({"cycle_time": 7, "lot_size": 84}, "lot_size = 84: the other figures give a lot of 86.66"),
        ({"cycle_time": 2, "peak_stock": 20}, "cycle_time = 2: the other figures give a cycle of 2.766"),
        ({"cycle_time": 7, "peak_stock": 20, "peak_backlog": 5}, "give a cycle of 3.46"),
        ({"cycle_time": 7, "switch_level": 29}, "give a cycle of 10.04"),
        ({"cycle_time": 7000, "rate": 16}, "the stock can rise no further"),
        ({"cycle_time": 7, "rate": 17}, "rate: the line has no rate 17; choose from 16, 30"),
        ({"cycle_time": 7, "rate": 16, "switch_level": 3}, "switch_level: a line that runs at one rate"),
        (
            {"cycle_time": 7, "steps": [[0, 16]], "peak_backlog": 2},
            "peak_backlog: is already given by the steps",
        ),
        ({"cycle_time": 7, "steps": [[0, 16], [-1, 30]]}, "the levels must rise"),
        ({"cycle_time": 7, "steps": [16]}, "write each step as a level and a rate"),
        ({"peak_stock": 3000}, "cannot be reached"),
        ({"lot": 7}, "unknown key"),
        (7, "expected a Policy"),
    ],
)
def test_a_policy_that_cannot_be_is_refused(stated, fault):
    with pytest.raises(pl.InputError, match=fault):
        pl.appraise(DAIRY.item, stated)


def test_the_textbook_penalty_for_a_lot_twice_too_large():
    """Setup and holding together cost (2 + 1/2) / 2 times their least."""
    item = EXAMPLE.replace(rates=[inf], unit_costs=[0], deterioration_rate=0, shortage_cost=inf)
    best = np.sqrt(2 * 200 * 3 / 1.5)
    found = pl.appraise(item, {"lot_size": 2 * best})
    assert found.cost / found.optimal_cost == pytest.approx(1.25)
    savings = {part.part: part.saving / found.optimal_cost for part in found.parts if part.saving}
    assert savings == pytest.approx({"setup": -0.25, "holding": 0.5})


def test_the_limits_that_a_policy_breaks():
    limits = pl.Limits(max_stock=30, max_cycle_time=7, lot_multiple=10, max_age=5, min_fill_rate=1)
    found = pl.appraise(DAIRY.item, {"cycle_time": 7}, limits=limits)
    assert found.broken_limits == ("max_stock", "lot_multiple")
    reached = {check.limit: check.reached for check in found.limits}
    assert reached["max_age"] == pytest.approx(followed(DAIRY.item, found.cycle).run_down_time)


def test_the_optimum_saves_nothing_on_itself():
    limits = DAIRY.limits.replace(max_run_time=6, min_fill_rate=0.9)
    found = pl.appraise(DAIRY.item, pl.solve(DAIRY.item, limits=limits).policy, limits=limits)
    assert (found.saving, found.broken_limits, {part.saving for part in found.parts}) == (0, (), {0})


@pytest.mark.parametrize(
    ("item", "paid"),
    [
        (NEVER_STOPS, {"holding": 1.5, "deterioration": 0.9, "production": 42.7}),
        (
            EXAMPLE.replace(cancellation_rate=3, unit_revenue=13, lost_sale_cost=1),
            {"shortage": 2, "lost_sales": 3, "lost_revenue": 39},
        ),
    ],
)
def test_the_parts_of_an_optimum_without_a_cycle(item, paid):
    found = pl.appraise(item, {"lot_size": 30})
    assert found.status == "no_cycle"
    assert {part.part: part.optimal_cost for part in found.parts if part.optimal_cost} == pytest.approx(paid)
    assert sum(part.saving for part in found.parts) == pytest.approx(found.saving)


def test_nothing_is_saved_against_no_answer():
    found = pl.appraise(EXAMPLE, {"cycle_time": 7}, limits=pl.Limits(min_cycle_time=9, max_cycle_time=8))
    assert (found.status, found.optimal_cost, found.saving) == ("infeasible", None, None)
    assert found.broken_limits == ("min_cycle_time",)
    assert "infeasible" in found._repr_html_()
