import json
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from math import inf

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, EXAMPLE, NEVER_STOPS

import perishlot as pl

DAIRY = pl.load_case("dairy")
RULE = pl.Policy(switch_level=23.5, peak_stock=30, peak_backlog=11)
PLANTS = [row for row in json.loads((DATA / "plants.json").read_text()) if row["status"] == "optimal"]
GENERAL = EXAMPLE.replace(
    rates=[4, 5, 7],
    unit_costs=[15, 13.5, 13],
    deterioration_rate=0.04,
    unit_revenue=30,
    demand_per_stock=0.03,
    backlog_fraction=0.7,
    cancellation_rate=0.1,
    lost_sale_cost=2,
)
THREE_RATES = pl.Policy(steps=[[-4, 7], [-1.5, 5], [0, 4], [2, 5], [5, 7]], peak_stock=9)


def assert_as_promised(found):
    table = found.figures.dropna(subset="promised").set_index("figure")
    assert dict(table["simulated"]) == pytest.approx(dict(table["promised"]), rel=1e-7, abs=1e-9)
    assert (found.broken_limits, found.notes) == ({}, ())


@pytest.mark.parametrize(("first", "review"), [*enumerate([0, 0.013, 0.5, 1, 3.7])])
def test_steady_demand_gives_the_reference_cost(first, review):
    for row in PLANTS[first::5]:
        item, T = pl.Item(**row["item"]), row["cycle_time"]
        policy, limits = (
            pl.Policy(steps=row["steps"], peak_stock=row["peak_stock"]),
            pl.Limits(**row["limits"]),
        )
        found = pl.simulate(item, policy, limits=limits, cv=0, review=review * T, period=T / 4.5, periods=11)
        assert found.cost == pytest.approx(row["cost"], rel=1e-8), row["name"]
        assert_as_promised(found)


@pytest.mark.parametrize(("review", "periods"), [(0, 1), (1, 7), (7, 28), (30, 10), (0.1, 365)])
@pytest.mark.parametrize(
    ("item", "policy"),
    [
        (DAIRY.item.replace(rate_change_cost=50), RULE),
        (DAIRY.item, pl.Policy(peak_stock=20, cycle_time=7)),  # events fall on the reviews
        (EXAMPLE.replace(fast_rate=inf, deterioration_rate=0, shortage_cost=inf), pl.Policy(peak_stock=21)),
        (GENERAL.replace(backlog_fraction=0), pl.Policy(peak_stock=6, switch_level=2, cycle_time=7)),
        (GENERAL.replace(cancellation_rate=5), pl.Policy(peak_stock=6, cycle_time=21)),
        (GENERAL, pl.Policy(peak_stock=0, peak_backlog=5)),
    ],
)
def test_steady_demand_gives_the_promise_for_any_review_and_horizon(item, policy, review, periods):
    found = pl.simulate(item, policy, demand=[item.demand_rate] * periods, review=review)
    assert found.cost == pytest.approx(pl.evaluate(item, policy).cost, rel=1e-9)
    assert_as_promised(found)


@pytest.mark.parametrize(
    "item",
    [NEVER_STOPS, GENERAL.replace(setup_cost=1e5, backlog_fraction=0.1, lost_sale_cost=0, unit_revenue=14)],
)
def test_a_line_that_never_stops_or_makes_nothing(item):
    best = pl.solve(item)
    steady, varied = (pl.simulate(item, best.never_stop, cv=cv, replications=10) for cv in (0, 0.5))
    assert steady.cost == pytest.approx(best.cost, rel=1e-12)
    assert (varied.cycles, varied.to_dict()["policy"]) == (0, None)
    assert varied.deepest_backlog > steady.deepest_backlog


def stepped(item, policy, record, review, per_period=2000):
    """Euler's method on the stock equation, with the shelf as a queue of dated lots. It ends at a restart."""
    dt, a, theta, sums = 1 / per_period, item.demand_rate, item.deterioration_rate, Counter()
    values = item.to_dict()
    unit_costs = {0: 0} | {
        p: values.get(key.replace("rate", "unit_cost"))
        for key, p in values.items()
        if key.startswith(("slow_r", "middle_r", "fast_r"))
    }

    def order(x, running):
        if x >= policy.peak_stock or not (running or x <= policy.steps[0][0]):
            return 0, 0
        rate, top = policy.steps[0][1], policy.peak_stock
        for level, p in policy.steps[1:]:
            if level > x:
                return rate, (rate * dt if rate < inf else level - x + 4 * a * dt)
            rate = p
        return rate, (rate * dt if rate < inf else top - x + 4 * a * dt)

    def moved(x, made, d):
        """The new level, and the sales lost."""
        if x > 0:
            x, lost = x + made - (d + (theta + item.demand_per_stock) * x) * dt, 0
        else:
            lost = ((1 - item.backlog_fraction) * d - item.cancellation_rate * x) * dt
            x += made - d * dt + lost
        return (x, lost) if item.backlog_fraction or x > 0 else (0, lost - x)

    x, rate, timetable, shelf, seen = policy.steps[0][0], 0, deque(), deque(), [0, 0, 0]
    for tick in count():
        d = record[tick // per_period] if tick < len(record) * per_period else np.mean(record)
        expected, running = x, rate
        for _ in range(0 if timetable else max(round(review * per_period), 1)):
            running, made = order(expected, running)
            timetable.append((running, made))
            expected = moved(expected, made, a)[0]
        before, (rate, made) = rate, timetable.popleft()
        if rate and not before and tick >= len(record) * per_period:
            break
        stock, (after, lost) = max(x, 0), moved(x, made, d)
        sums.update(
            setup=item.setup_cost * (rate and not before),
            rate_changes=item.rate_change_cost * (0 < before != rate > 0),
            holding=item.holding_cost * stock * dt,
            shortage=item.shortage_cost * (stock - x) * dt,
            deterioration=item.deterioration_cost * theta * stock * dt,
            production=unit_costs[rate] * made,
            lost_sales=item.lost_sale_cost * lost,
            lost_revenue=item.unit_revenue * (lost - item.demand_per_stock * stock * dt),
            met=(d * dt - lost) * (x > 0 or (rate == inf and x + made > 0)),
            demand=d * dt,
        )
        x, growth = after, (1 - theta * dt) ** -(tick + 1)  # lots are held as what they were at time 0
        sums["shelf"] += made * growth
        shelf.append((sums["shelf"], tick * dt))
        while shelf and shelf[0][0] <= sums["shelf"] - max(x, 0) * growth:
            shelf.popleft()
        seen = [max(seen[0], x), max(seen[1], -x), max(seen[2], tick * dt - shelf[0][1] if shelf else 0)]
    promised = pl.evaluate(item, policy)
    unit_cost = promised.costs["production"] * promised.cycle_time / promised.lot_size
    sums["production"] -= unit_cost * (x - policy.steps[0][0])
    extremes = dict(zip(("highest_stock", "deepest_backlog", "oldest_stock"), seen, strict=True))
    parts = {f"{part}_cost": sums[part] / (tick * dt) for part in promised.costs}
    return parts | extremes | {"fill_rate": sums["met"] / sums["demand"]}


@pytest.mark.parametrize(
    ("item", "policy", "review"),
    [
        (GENERAL, THREE_RATES, 0),
        (GENERAL.replace(rate_change_cost=3), THREE_RATES, 1),
        (GENERAL.replace(rate_change_cost=3, demand_per_stock=0), THREE_RATES, 2.5),
        (GENERAL.replace(backlog_fraction=0), pl.Policy(steps=[[0, 4], [3, 7]], peak_stock=8), 0),
        (GENERAL.replace(backlog_fraction=0), pl.Policy(steps=[[0, 4], [3, 7]], peak_stock=8), 0.4),
        (EXAMPLE.replace(fast_rate=inf), pl.Policy(steps=[[-5, inf], [0, 4], [3, inf]], peak_stock=9), 0),
        (EXAMPLE.replace(fast_rate=inf), pl.Policy(steps=[[-5, inf], [0, 4], [3, inf]], peak_stock=9), 1),
    ],
)
def test_against_small_time_steps(item, policy, review):
    record = np.random.default_rng(3).gamma(2, 1.6, 22) * (np.arange(22) % 9 != 4)
    found = pl.simulate(item, policy, demand=record, review=review).figures.set_index("figure")["simulated"]
    expected = stepped(item, policy, record.tolist(), review)
    assert dict(found[list(expected)]) == pytest.approx(expected, rel=5e-3)


def test_a_watched_line_keeps_its_cap_and_one_seen_daily_does_not():
    watched, daily, weekly = (
        pl.simulate(DAIRY.item, RULE, limits=DAIRY.limits, review=review, replications=10)
        for review in (0, 1, 7)
    )
    assert (watched.highest_stock, watched.broken_limits) == (30, {})
    assert 30 < daily.highest_stock < weekly.highest_stock
    assert 0.3 < daily.broken_limits["max_stock"] < 0.8


def test_limits_are_counted_by_cycle_and_by_period():
    # A lot of 12 comes every 4 days. On day 8 nobody buys, so that 3 are left when the third lot comes.
    item = EXAMPLE.replace(fast_rate=inf, deterioration_rate=0, shortage_cost=inf)
    limits = pl.Limits(max_stock=12, max_age=4, max_cycle_time=4, lot_multiple=12, min_lot_size=12)
    record = [3] * 7 + [0] + [3] * 7 + [6]
    found = pl.simulate(item, pl.Policy(peak_stock=12), limits=limits, demand=record, review=16)
    table = found.limits.set_index("limit")
    assert found.broken_limits == pytest.approx({"max_stock": 2 / 4, "max_age": 2 / 4})
    assert dict(table["worst"].dropna()) == pytest.approx(
        {"max_stock": 15, "max_age": 5, "max_cycle_time": 4, "min_lot_size": 12, "max_backlog": 0}
    )
    assert table.loc["max_stock", "share_of_periods"] == 2 / 16
    assert list(found.history["demand"]) == record


def test_a_backlog_that_the_item_forbids_is_a_broken_limit():
    found = pl.simulate(EXAMPLE.replace(shortage_cost=inf), pl.Policy(peak_stock=15), replications=4)
    assert found.broken_limits["max_backlog"] > 0.2
    assert found.cost < inf
    assert "allows no backlog" in found.notes[0]


def test_a_record_at_another_steady_demand():
    found = pl.simulate(DAIRY.item, RULE, demand=[26] * 9, period=2, review=0)
    assert found.cost == pytest.approx(pl.evaluate(DAIRY.item.replace(demand_rate=13), RULE).cost)
    assert "mean demand is 13" in found.notes[0]


def test_demand_that_the_line_cannot_meet_is_not_dropped():
    found = pl.simulate(DAIRY.item, RULE, demand=[40] * 50, review=0)
    assert (found.deepest_backlog, found.fill_rate) == (pytest.approx(11 + 50 * 10), 0)
    assert found.cost > 400 * 40 + 45 * 261
    assert "did not come to an end" in found.notes[-1]


def test_replications_are_seeded_and_take_an_executor():
    def run(**more):
        return pl.simulate(GENERAL, THREE_RATES, periods=60, replications=11, **more).to_dict()

    with ThreadPoolExecutor(3) as pool:
        assert run() == run(executor=pool) != run(seed=1)


def test_the_draws_have_the_mean_and_the_cv():
    drawn = pl.simulate(EXAMPLE, pl.Policy(peak_stock=9), cv=0.6, period=2, periods=5000, replications=1)
    demand = drawn.history["demand"]
    assert (demand.mean(), demand.std() / demand.mean()) == pytest.approx((6, 0.6), rel=0.04)


def test_the_margins_cover_the_long_run_average():
    truth = pl.simulate(DAIRY.item, RULE, periods=4000, replications=12, seed=99)
    trials = [pl.simulate(DAIRY.item, RULE, periods=100, replications=10, seed=seed) for seed in range(30)]
    for figure in ("cost", "fill_rate"):
        errors = np.array(
            [(getattr(each, figure) - getattr(truth, figure)) / each.margins[figure] for each in trials]
        )
        assert np.mean(abs(errors) <= 1) >= 0.8
        assert np.mean(abs(errors) <= 0.3) <= 0.8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cv": -1}, "cv = -1: must not be negative"),
        ({"review": float("nan")}, "review = nan"),
        ({"period": 0}, "period = 0"),
        ({"periods": 2.5}, "periods = 2.5"),
        ({"periods": 10**9}, "past the limit"),
        ({"review": 1e-9}, "past the limit"),
        ({"review": 1e12}, "review more often"),
        ({"replications": 10**5, "periods": 10**5}, "past the limit"),
        ({"demand": [1, 2], "cv": 0.2}, "not both"),
        ({"demand": [1, 2], "periods": 3}, "has only 2"),
        ({"demand": [1, -2]}, "must not be negative"),
        ({"demand": [0, 0]}, "0 in every period"),
        ({"demand": pd.DataFrame({"demand": [1, 2], "setup_cost": [1, 0]})}, "setup_cost: a simulation"),
        ({"demand": {"demand": [1, 2], "setup_cost": [5, 6]}}, "setup_cost: a simulation"),
        ({"policy": None}, "solution.never_stop"),
        ({"policy": pl.Policy(peak_stock=1e4)}, "cannot be reached"),
        ({"item": EXAMPLE.replace(decay_shape=2)}, "decay_shape: a simulation cannot"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.simulate(**{"item": EXAMPLE, "policy": pl.Policy(peak_stock=9)} | arguments)


def test_the_command(cli, saved, tmp_path):
    steady = cli("simulate", "dairy", "--cv", 0, "--review", 2, "--periods", 30, "--json").json
    assert steady["cost"] == pytest.approx(cli("solve", "dairy", "--json").json["cost"], rel=1e-9)
    assert (steady["highest_stock"], steady["broken_limits"]) == (pytest.approx(30), {})

    days = "".join(f"{day}.03.2027;{9 + day % 7},5\n" for day in range(1, 29))
    record = saved(f"Datum;Demand\n{days}")
    files = "--out", "trial.xlsx", "--figure", "trial.png", "--report", "trial.html"
    ran = cli("simulate", "dairy", "--demand", record, "--cycle-time", 7, "--peak-stock", 30, *files)
    assert (ran.code, ran.err) == (0, "")
    for said in (
        "the stated policy",
        "12.5 pallets per day",
        "It breaks max_stock = 30",
        "perishlot uncertainty",
    ):
        assert said in ran.out
        assert said in (tmp_path / "trial.html").read_text(encoding="utf-8").replace("The s", "the s")
    history = pd.read_excel(tmp_path / "trial.xlsx", "history", engine="openpyxl")
    assert (len(history), history["date"][0], history["demand"][0]) == (28, "2027-03-01", pytest.approx(10.5))
    assert (tmp_path / "trial.png").read_bytes().startswith(b"\x89PNG")
    assert cli("simulate", "dairy", "--demand", record, "--out", record).code == 2


def test_the_command_without_an_optimum(cli):
    ran = cli("simulate", "dairy", "--set", "max_stock=0", "--set", "max_backlog=0")
    assert (ran.code, ran.out) == (1, "")
    assert "no optimum to simulate" in ran.err
