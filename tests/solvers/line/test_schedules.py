"""Schedules of a shared line. Each timetable is replayed from its runs alone."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lines import bomberger, random_line
from replay import replay

import perishlot as pl

SMALL = random_line(3, 4, ("decay", "backlog"))


def schedule(portfolio, effort=0.0, **settings):
    found = pl.schedule_line(portfolio, effort=effort, **settings)
    assert found.status.ok, found.message
    assert found.certificate
    replay(portfolio, found)
    return found


@pytest.fixture(scope="module")
def unlimited():
    return schedule(SMALL)


def with_items(portfolio, **columns):
    return portfolio.replace(items=portfolio.items.assign(**columns))


def with_resource(portfolio, capacity, quantity="peak_stock"):
    resource = pl.Resource(name="store", quantity=quantity, weight="volume", capacity=capacity)
    return portfolio.replace(resources=[resource])


@pytest.mark.parametrize(
    ("load", "most", "bound", "common"), [(None, 32.08, 31.62, 41.16), (0.99, 127, 124.75, 198.11)]
)
def test_bomberger_costs_no_more_than_the_schedules_known(load, most, bound, common):
    found = schedule(bomberger(load), effort=0.1)
    assert found.cost <= most
    assert (found.lower_bound, found.common_cycle_cost) == pytest.approx((bound, common), abs=0.006)
    assert found.gap == pytest.approx(1 - found.lower_bound / found.cost)
    assert found.status == "locally_optimal"
    assert "not proved" in found.message
    assert found.runs.groupby("name")["made"].std().max() > 1  # an item's lots differ


@pytest.mark.parametrize("seed", [0, 1, 6, 12])
def test_lines_with_every_feature_come_near_their_bound(seed):
    found = schedule(random_line(seed, 5))
    assert 0 <= found.gap < 0.05
    assert found.cost <= (found.common_cycle_cost or math.inf) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("limit", "values"),
    [
        ("max_age", [9, 99, 12, 99]),
        ("max_stock", [60, 150, 900, 900]),
        ("min_lot_size", [0, 0, 400, 700]),
        ("max_cycle_time", [10, 14, 99, 99]),
        ("min_fill_rate", 0.97),
    ],
)
def test_each_run_keeps_its_items_limits(limit, values, unlimited):
    assert schedule(with_items(SMALL, **{limit: values})).lower_bound > unlimited.lower_bound


def test_a_room_holds_the_stock_of_each_moment_and_not_the_sum_of_the_peaks():
    line = with_resource(SMALL, 500)
    found = schedule(line)
    assert found.use["store"] == pytest.approx(500, rel=1e-4)
    assert found.items["peak_stock"] @ line.items["volume"] > 1.3 * 500
    assert found.cost < pl.solve_portfolio(line).cost


def test_a_room_that_is_fullest_part_of_the_way_through_a_run():
    """Near its ceiling the first item's stock rises more slowly than the second's falls."""
    items = pd.DataFrame(
        {
            "name": ["slow", "other"],
            "demand_rate": [10, 3],
            "fast_rate": [20, 60],
            "deterioration_rate": [0.25, 0],
            "setup_cost": [3000, 3000],
        }
    ).assign(holding_cost=0.5, shortage_cost=math.inf, deterioration_cost=0, fast_unit_cost=1, volume=1)
    line = with_resource(pl.Portfolio(items=items), 75)
    replayed = replay(line, found := schedule(line))
    at_ends = sum(each.stock(found.runs["end"].to_numpy()) for each in replayed.values())
    assert at_ends[found.runs["name"] == "slow"].max() < 74
    assert found.use["store"] == pytest.approx(75, rel=1e-6)


@pytest.mark.parametrize("quantity", ["peak_stock", "lot_size", "setup_rate", "waste_rate"])
def test_a_resource_is_kept_and_its_price_is_the_slope_of_the_cost(quantity):
    line = SMALL.replace(items=SMALL.items.head(3), common_cycle=True)
    used = pl.schedule_line(with_resource(line, 1e9, quantity), effort=0).use["store"]
    tight, looser = (schedule(with_resource(line, share * used, quantity)) for share in (0.8, 0.8001))
    assert tight.shadow_prices["store"] == pytest.approx((looser.cost - tight.cost) / (1e-4 * used), rel=5e-3)
    assert tight.shadow_prices["store"] < 0


def test_a_resource_on_lots_counts_each_items_largest():
    found = schedule(with_resource(SMALL, 1200, "lot_size"))
    assert found.items["runs"].max() > 1
    assert found.use["store"] == pytest.approx(1200)


def test_with_common_cycle_it_is_the_portfolios_answer_with_times():
    found = schedule(SMALL.replace(common_cycle=True))
    assert list(found.items["runs"]) == [1] * 4
    assert found.cost == pytest.approx(pl.solve_portfolio(SMALL).cost)


def test_one_item_is_proved_optimal():
    item = pl.load_case("dairy").item
    found = schedule(pl.Portfolio(items=pd.DataFrame([item.to_dict() | {"name": "milk"}])))
    assert (found.status, found.cost) == ("optimal", pytest.approx(pl.solve(item).cost))
    assert np.array(found.runs["steps"][0]) == pytest.approx(np.array(pl.solve(item).steps))


def test_instant_runs_take_only_their_setups():
    found = schedule(with_items(SMALL, fast_rate=math.inf))
    assert list(found.runs["start"]) == list(found.runs["end"])


def test_a_line_that_cannot_make_everything_gives_up_the_sales_that_earn_least():
    line = with_items(
        random_line(3, 4, ("decay",), load=1.3), backlog_fraction=0, unit_revenue=[60, 12, 60, 60]
    )
    found = schedule(line)
    assert found.items["fill_rate"].idxmin() == 1
    assert found.gap < 0.05


def test_where_nothing_is_worth_making_there_are_no_runs():
    line = with_items(SMALL, backlog_fraction=0, unit_revenue=11, setup_cost=1e7)
    found = pl.schedule_line(line)
    assert (found.status, len(found.runs), found.cycle_time) == ("no_cycle", 0, None)
    assert found.cost == pytest.approx(11 * line.items["demand_rate"].sum())


def test_the_seed_decides_the_answer_and_the_workers_do_not():
    line = bomberger(0.97).replace(items=bomberger(0.97).items.tail(6))
    alone = pl.schedule_line(line, effort=0.02, seed=1)
    with ThreadPoolExecutor(3) as executor:
        assert pl.schedule_line(line, effort=0.02, seed=1, executor=executor).to_dict() == alone.to_dict()
    assert list(pl.schedule_line(line, effort=0.02, seed=2).runs["name"]) != list(alone.runs["name"])


def test_a_time_limit_ends_a_search_that_would_take_long():
    found = pl.schedule_line(SMALL, effort=1000, time_limit=1)
    assert "time limit" in found.message
    if found.cost is not None:  # a very slow machine may get no further
        replay(SMALL, found)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (bomberger(1.1), "2.4 hours short in every 24"),
        (with_items(bomberger(), max_age=25), "short of time"),
        (with_items(SMALL, min_lot_size=500, max_lot_size=100), "item 0"),
        (with_resource(with_items(SMALL, shortage_cost=math.inf), 5), "store"),
        (
            with_items(SMALL, shortage_cost=math.inf, max_age=[9, 99, 99, 99], min_run_time=[0, 9, 0, 0]),
            "item 0 let it wait at most 9 between runs, but the shortest run of item 1",
        ),
    ],
)
def test_a_line_that_has_no_schedule_says_why(line, words):
    found = pl.schedule_line(line)
    assert (found.status, found.cost, found.to_dict()["runs"]) == ("infeasible", None, [])
    assert words in found.message


@pytest.mark.parametrize(
    ("line", "settings", "words"),
    [
        (with_items(SMALL, lot_multiple=10), {}, "^lot_multiple: a schedule cannot"),
        (with_items(SMALL, cycle_multiple=7), {}, "cycle_multiple"),
        (with_items(SMALL, decay_shape=2), {}, "decay_shape"),
        (with_items(SMALL, setup_time=-1), {}, "setup_time"),
        (SMALL.replace(formulation="series"), {}, "series"),
        (random_line(0, 301), {}, "at most 300 items"),
        (SMALL, {"time_limit": 0}, "time_limit"),
        (SMALL, {"effort": math.nan}, "effort"),
        (SMALL, {"seed": 0.5}, "seed"),
    ],
)
def test_what_cannot_be_scheduled_is_refused_by_name(line, settings, words):
    with pytest.raises(pl.InputError, match=words):
        pl.schedule_line(line, **settings)


@pytest.mark.parametrize("column", ["start_level", "made", "end"])
def test_the_replay_catches_a_timetable_that_is_slightly_wrong(column):
    found = pl.schedule_line(SMALL.replace(common_cycle=True), effort=0)
    found.runs.loc[1, column] -= 0.01
    with pytest.raises(AssertionError):
        replay(SMALL, found)


def test_times_that_cannot_be_certified_are_given_as_uncertified(monkeypatch):
    def refused(timing, settings):
        return timing._replace(
            result=replace(timing.result, status=pl.Status.UNCERTIFIED, message="a check fails")
        )

    monkeypatch.setattr("perishlot.solvers.line.schedule.certified", refused)
    found = pl.schedule_line(bomberger(None), effort=0)
    assert found.status == "uncertified"
    assert "a check fails" in found.message
    assert found.cost < 0.9 * found.common_cycle_cost
    # Such times are not refined, so they hold only to IPOPT's own tolerance.
    overlaps = found.runs["end"] - found.runs["setup_start"].shift(-1, fill_value=found.cycle_time)
    assert overlaps.max() < 1e-6 * found.cycle_time
