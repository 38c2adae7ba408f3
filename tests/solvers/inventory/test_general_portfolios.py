"""Portfolios of plants beyond the paper's. Copies of one item must each do what it does alone under its share."""

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLE, VALUES

import perishlot as pl

THREE_RATES = EXAMPLE.replace(rates=[4, 5, 6], unit_costs=[15, 13.5, 13], rate_change_cost=0.5)
NOBODY_WAITS = EXAMPLE.replace(backlog_fraction=0, unit_revenue=24)


def table(*items, **columns):
    return pd.DataFrame([item.to_dict() for item in items]).assign(**columns)


def rates_in(steps):
    return [rate for _, rate in steps]


@pytest.mark.parametrize(("room", "rates"), [(40, [6, 4, 6]), (8, [6, 4])])
def test_a_room_changes_which_rates_are_worth_a_change(room, rates):
    item = EXAMPLE.replace(rate_change_cost=3, slow_unit_cost=14)
    shared = pl.Resource(name="room", quantity="peak_stock", capacity=2 * room)
    plan = pl.solve_portfolio(pl.Portfolio(items=table(item, item), resources=[shared]))
    alone = pl.solve(item, limits=pl.Limits(max_stock=room))
    assert plan.cost == pytest.approx(2 * alone.cost, rel=1e-10)
    assert [rates_in(steps) for steps in plan.items["steps"]] == [rates_in(alone.steps)] * 2
    assert rates_in(alone.steps) == rates


@pytest.mark.parametrize("formulation", ["exact", "tapered"])
def test_a_room_is_split_as_well_as_any_split_of_it(formulation):
    items = (
        THREE_RATES,
        EXAMPLE.replace(rate_change_cost=4, setup_cost=120, backlog_fraction=0.8, unit_revenue=20),
    )
    room = pl.Resource(name="room", quantity="peak_stock", capacity=14)
    plan = pl.solve_portfolio(pl.Portfolio(items=table(*items), resources=[room], formulation=formulation))
    first = np.linspace(0, 14, 1401)
    costs = sum(
        pl.solve_many(table(*[item] * len(first), max_stock=caps), formulation)["cost"].to_numpy()
        for item, caps in zip(items, (first, 14 - first), strict=True)
    )
    assert costs.min() - 1e-4 < plan.cost <= costs.min() + 1e-9
    assert plan.items["peak_stock"][0] == pytest.approx(first[costs.argmin()], abs=0.011)
    for item, row, cycle in zip(items, plan.items.itertuples(), plan.cycles.values(), strict=True):
        policy = pl.Policy(steps=row.steps, peak_stock=row.peak_stock)
        assert (row.cost, cycle.cost) == pytest.approx([pl.evaluate(item, policy, formulation).cost] * 2)


@pytest.mark.parametrize(
    "limit",
    [{"max_age": 2}, {"min_lot_size": 90}, {"max_lot_size": 30}, {"min_run_time": 25}, {"max_run_time": 5}],
    ids=lambda limit: next(iter(limit)),
)
def test_an_items_own_limit_is_kept_and_proved(limit):
    alone = pl.solve(THREE_RATES, limits=pl.Limits(**limit))
    frame = pd.DataFrame([THREE_RATES.to_dict() | limit, VALUES])
    plan = pl.solve_portfolio(pl.Portfolio(items=frame))
    assert alone.binding == tuple(limit)
    assert (plan.status, plan.items["cost"][0]) == ("optimal", pytest.approx(alone.cost, rel=1e-10))
    assert np.array(plan.items["steps"][0]) == pytest.approx(np.array(alone.steps), abs=1e-6)


def test_an_item_rests_at_zero_on_a_common_cycle():
    slow_mover = EXAMPLE.replace(setup_cost=3000, deterioration_rate=0)
    plan = pl.solve_portfolio(pl.Portfolio(items=table(NOBODY_WAITS, slow_mover), common_cycle=True))

    def cost_at(T):
        fixed = pl.Limits(min_cycle_time=T, max_cycle_time=T)
        return sum(pl.solve(item, limits=fixed).cost for item in (NOBODY_WAITS, slow_mover))

    T, resting = plan.items["cycle_time"][0], next(iter(plan.cycles.values()))
    assert (resting.policy.peak_backlog, resting.cycle_time) == (0, pytest.approx(T))
    assert resting.lost_sales == pytest.approx(3 * (T - resting.time_in_stock))
    assert resting.fill_rate < 0.9
    assert plan.cost == pytest.approx(cost_at(T), rel=1e-9)
    assert plan.cost < min(cost_at(0.98 * T), cost_at(1.02 * T))


@pytest.mark.filterwarnings("error")
def test_an_item_that_rests_for_the_whole_common_cycle():
    useless = NOBODY_WAITS.replace(unit_revenue=13.01, rate_change_cost=1, slow_rate=20, fast_rate=30)
    busy = EXAMPLE.replace(slow_rate=None, slow_unit_cost=None, fast_rate=3.3)
    plan = pl.solve_portfolio(pl.Portfolio(items=table(busy, useless, setup_time=[12, 0]), one_line=True))
    row = plan.items.iloc[1]
    assert (plan.status, row["regime"], row["steps"], row["lot_size"]) == (
        "locally_optimal",
        "make nothing",
        None,
        0,
    )
    assert "take it out" in row["message"]
    assert row["cost"] == pytest.approx(3 * 13.01 + 200 / row["cycle_time"])
    assert plan.cost == pytest.approx(sum(cycle.cost for cycle in plan.cycles.values()))


def test_an_item_that_should_not_be_made():
    frame = table(EXAMPLE, NOBODY_WAITS.replace(unit_revenue=14))
    room = pl.Resource(name="room", quantity="peak_stock", capacity=9)
    plan = pl.solve_portfolio(pl.Portfolio(items=frame, resources=[room]))
    assert list(plan.items.loc[1, ["status", "regime", "cost", "steps"]]) == [
        "no_cycle",
        "make nothing",
        42,
        None,
    ]
    assert plan.cost == pytest.approx(42 + pl.solve(EXAMPLE, limits=pl.Limits(max_stock=9)).cost)


def test_a_line_takes_the_fast_rate_that_no_item_would_take_alone():
    item = EXAMPLE.replace(fast_rate=9, slow_unit_cost=12, shortage_cost=np.inf, rate_change_cost=30)
    assert rates_in(pl.solve(item).steps) == [4]  # which needs three quarters of the line
    plan = pl.solve_portfolio(pl.Portfolio(items=table(item, item), one_line=True))
    assert plan.status == "locally_optimal"
    assert sum(cycle.production_time for cycle in plan.cycles.values()) <= plan.items["cycle_time"][0] * (
        1 + 1e-9
    )
    assert all(9 in rates_in(steps) for steps in plan.items["steps"])
    assert plan.cost == pytest.approx(plan.items["cost"].sum(), rel=1e-12)


def test_whole_pallets():
    room = pl.Resource(name="room", quantity="peak_stock", capacity=20)
    plan = pl.solve_portfolio(
        pl.Portfolio(items=table(EXAMPLE, EXAMPLE, lot_multiple=[12, None]), resources=[room])
    )
    assert (plan.status, plan.use["room"]) == ("locally_optimal", pytest.approx(20))
    lots = plan.items["lot_size"][0] / 12
    assert lots == pytest.approx(round(lots))
    for other in (round(lots) - 1, round(lots) + 1):
        frame = table(EXAMPLE, EXAMPLE, min_lot_size=[12 * other, None], max_lot_size=[12 * other, None])
        assert plan.cost < pl.solve_portfolio(pl.Portfolio(items=frame, resources=[room])).cost
    with pytest.raises(pl.InputError, match="cycle_multiple: a portfolio takes at most 20"):
        pl.solve_portfolio(pl.Portfolio(items=table(*[EXAMPLE] * 21, cycle_multiple=1)))
