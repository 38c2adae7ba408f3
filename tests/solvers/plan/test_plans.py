"""`plan` against published plans, HiGHS, a replay of its rules, and the cycle that it tends to."""

import json
from itertools import product
from math import inf

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import ROOT
from plan_problems import by_highs, random_problem, replayed

import perishlot as pl
from perishlot.files.text import InputWarning
from perishlot.solvers.plan.level import piecewise, search
from perishlot.solvers.plan.level.programme import Detail
from perishlot.solvers.plan.level.reach import Band

pytestmark = pytest.mark.filterwarnings(
    "ignore:a run goes on without a setup", "ignore:each item is planned on a line"
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DAIRY = pl.load_case("dairy")
LINE = pl.Item(
    demand_rate=1,
    fast_rate=10,
    fast_unit_cost=0,
    setup_cost=100,
    holding_cost=1,
    shortage_cost=inf,
    deterioration_rate=0,
    deterioration_cost=0,
)
PUBLISHED = json.loads((ROOT / "tests" / "data" / "plans.json").read_text(encoding="utf-8"))


def noisy(periods, seed=0):
    return np.random.default_rng(seed).gamma(6, 2, periods)


@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["name"])
def test_published_plans(case):
    item = pl.Item(**case["item"])
    plan = pl.plan(item, case["forecast"])
    assert (plan.status, plan.cost, by_highs(item, case["forecast"])) == (
        "optimal",
        *[pytest.approx(case["cost"])] * 2,
    )
    lots = {864: [98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0], 131: [0, 0, 7, 0, 0, 0]}
    assert plan.periods.made.tolist() == pytest.approx(lots[case["cost"]])


def test_a_year_of_wagner_and_whitin_by_their_own_recursion():
    demand, best = noisy(365), [0.0]
    for end in range(1, 366):
        lots = range(max(end - 40, 0), end)
        best.append(min(best[t] + 100 + demand[t:end] @ np.arange(end - t) for t in lots))
    plan = pl.plan(LINE.replace(fast_rate=inf), demand)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(best[-1], rel=1e-10))


@pytest.mark.parametrize("seed", range(30))
def test_highs_and_a_replay_agree(seed):
    item, forecast, arguments = random_problem(seed, longest=7)
    plan, optimum = pl.plan(item, forecast, **arguments), by_highs(item, forecast, **arguments)
    if optimum is None:
        assert (plan.status, plan.cost) == ("infeasible", None)
        return
    assert plan.status == "optimal"
    assert plan.lower_bound <= optimum + 1e-6
    costs = (
        optimum,
        replayed(item, forecast, plan, **arguments),
        plan.periods.cost.sum(),
        sum(plan.costs.values()),
    )
    assert costs == pytest.approx([plan.cost] * 4, rel=1e-7, abs=1e-6)


def test_a_crude_programme_still_gives_a_bound_and_is_not_called_optimal(monkeypatch):
    problems = [random_problem(seed, longest=24) for seed in range(20)]
    exact = [pl.plan(item, forecast, **arguments) for item, forecast, arguments in problems]
    monkeypatch.setattr(piecewise, "_SHORT_TAIL", 1)
    monkeypatch.setattr(search, "_ROUNDS", 1)
    monkeypatch.setattr(
        search, "_first_detail", lambda horizon, _: Detail(Band(*np.outer([-8, 8], np.ones(len(horizon)))), 4)
    )
    misses = 0
    for (item, forecast, arguments), best in zip(problems, exact, strict=True):
        if best.cost is not None:
            crude = pl.plan(item, forecast, **arguments)
            assert crude.lower_bound <= best.cost + 1e-6
            assert replayed(item, forecast, crude, **arguments) == pytest.approx(crude.cost)
            misses += (is_miss := crude.cost > best.cost + 1e-4)
            assert not is_miss or crude.status == "locally_optimal"
    assert misses >= 3


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"slow_rate": 9, "slow_unit_cost": 300, "rate_change_cost": 200},
        {"slow_rate": 10, "fast_rate": 15, "deterioration_rate": 0.001, "holding_cost": 1},
    ],
    ids=["dairy", "cheap rate below demand", "stock built for a season"],
)
def test_a_long_plan_keeps_the_rules_and_is_within_a_percent(changes):
    forecast = {"demand": noisy(180) * (1 - 0.5 * np.sin(np.arange(180) / 29))}
    forecast["available"] = np.resize([1, 1, 1, 1, 1, 1, 0.5], 180)
    item, limits = DAIRY.item.replace(**changes), pl.Limits() if changes else DAIRY.limits
    plan = pl.plan(item, forecast, limits)
    assert replayed(item, forecast, plan, limits) == pytest.approx(plan.cost, rel=1e-9)
    lowest = min(item.slow_unit_cost, item.fast_unit_cost)
    assert plan.controllable_cost == pytest.approx(plan.cost - lowest * forecast["demand"].sum())
    assert 0 <= plan.cost - plan.lower_bound <= 0.01 * plan.controllable_cost


def test_constant_demand_tends_to_the_tapered_cycle():
    item = pl.load_case("example-4.1").item
    cycle, errors = pl.solve(item, "tapered"), []
    for periods in (20, 80, 320):
        period = 2 * cycle.cycle.cycle_time / periods
        plan = pl.plan(item, [item.demand_rate * period] * periods, period=period)
        errors.append(abs(plan.cost / (periods * period) - cycle.cost))
    assert errors[0] > 5 * errors[1] > 25 * errors[2]
    assert errors[2] < 1e-4 * cycle.cost
    assert plan.runs.rate.tolist() == [rate for _, rate in cycle.steps] * 2
    assert plan.periods.level.max() == pytest.approx(cycle.policy.peak_stock, rel=0.02)


def test_a_run_goes_on_only_from_a_period_that_it_began_in_or_filled():
    def setups(forecast, item=LINE):
        return pl.plan(item, forecast, pl.Limits(max_stock=0)).periods.setup.tolist()

    assert setups([3, 10, 10, 4]) == [True, False, False, False]
    assert sum(setups([3, 9, 10, 4])) == 2
    assert setups({"demand": [10, 5, 10], "available": [1, 0.5, 1]}) == [True, False, False]
    assert setups({"demand": [10, 0, 10], "available": [1, 0, 1]}) == [True, False, True]
    assert setups([3, 3], LINE.replace(fast_rate=inf)) == [True, True]


def test_a_change_of_rate_is_paid_or_avoided():
    item, demand = LINE.replace(rates=[4, 10], unit_costs=[0, 1], holding_cost=50), [10, 4, 4, 10]
    changing = pl.plan(item.replace(rate_change_cost=7), demand)
    assert (changing.periods.rate.tolist(), changing.cost) == (
        [10, 4, 4, 10],
        pytest.approx(100 + 2 * 7 + 20),
    )
    assert changing.runs[["run", "first_period", "last_period", "made"]].to_numpy().tolist() == [
        [1, 1, 1, 10],
        [1, 2, 3, 8],
        [1, 4, 4, 10],
    ]
    steady = pl.plan(item.replace(rate_change_cost=500), demand)
    assert (steady.costs["rate_changes"], steady.costs["setup"]) == (0, 200)


def test_stock_that_is_owed_does_not_decay():
    """One run would pass the cap by 0.2 in period 3. Stock beside a backlog in period 2 would shed that."""
    item, demand = LINE.replace(deterioration_rate=0.5, shortage_cost=1, setup_cost=1000), [5, 8, 4.8, 12]
    limits = pl.Limits(max_stock=5, max_backlog=2)
    plan = pl.plan(item, demand, limits)
    assert (plan.costs["setup"], by_highs(item, demand, limits=limits)) == (2000, pytest.approx(plan.cost))


def test_a_block_takes_the_users_own_constraints():
    model = pyo.ConcreteModel()
    model.item = pyo.Block(
        ["a"], rule=lambda block, _: pl.build_plan(block, LINE.replace(fast_rate=inf), [3, 4, 5])
    )
    block = model.item["a"]
    model.safety_stock = pyo.Constraint(block.periods, rule=lambda _, t: block.level[t] >= 2)
    model.total = pyo.Objective(expr=block.cost)
    with pytest.raises(pl.InputError, match="already has periods"):
        pl.build_plan(block, LINE, [1])
    result = pl.solve_model(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(100 + 11 + 7 + 2))
    assert [pyo.value(each) for each in (block.made[1], block.setups, block.time_used[1])] == pytest.approx(
        [14, 1, 0]
    )


@pytest.mark.parametrize(("quantity", "money"), [*product([1e-7, 1e9], [1e-6, 1e8])])
def test_units_do_not_matter(quantity, money):
    values = DAIRY.item.to_dict()
    scaled = {key: value * quantity for key, value in values.items() if key.endswith("rate")}
    scaled |= {key: value * money / quantity for key, value in values.items() if key.endswith("cost")}
    scaled |= {"deterioration_rate": values["deterioration_rate"], "setup_cost": values["setup_cost"] * money}
    plain = pl.plan(DAIRY, noisy(30))
    plan = pl.plan(pl.Item(**scaled), noisy(30) * quantity, pl.Limits(max_stock=30 * quantity))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(plain.cost * money, rel=1e-9))
    assert (plan.periods.made / quantity).tolist() == pytest.approx(plain.periods.made.tolist(), abs=1e-6)


@pytest.mark.parametrize("key", ["fast_unit_cost", "setup_cost"])
def test_a_huge_cost_bars_a_period_as_closing_it_does(key):
    item, is_open = LINE.replace(fast_rate=inf, fast_unit_cost=3), np.arange(40) % 3 == 0
    closed = pl.plan(item, {"demand": noisy(40), "available": 1.0 * is_open})
    barred = pl.plan(item, {"demand": noisy(40), key: np.where(is_open, np.nan, 1e15)})
    assert (barred.status, barred.cost) == ("optimal", pytest.approx(closed.cost, rel=1e-9))


@pytest.mark.parametrize(
    ("item", "demand", "opening", "cost"),
    [
        (LINE, [0, 0], 0, 0),
        (LINE, [3], 0, 100),
        (LINE, [10, 10, 10], 0, 100),
        (LINE, [3, 3], 1000, 997 + 994),
        (LINE.replace(deterioration_rate=np.log(2)), {"demand": [3, 3], "available": 0}, 40, 17 + 5.5),
        (LINE, [2], -8, 100),
        (LINE.replace(fast_rate=1e30), [3, 4, 5], 0, 105),
        (LINE.replace(shortage_cost=1e15), [3, 4, 5, 0.1], 0, 105.2),
        (LINE.replace(fast_rate=inf, deterioration_rate=9, deterioration_cost=1), [3] * 100, 0, 100 * 100),
    ],
)
def test_extremes(item, demand, opening, cost):
    plan = pl.plan(item, demand, opening_level=opening)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(cost))


@pytest.mark.parametrize(
    ("shortage_cost", "limits", "opening", "period", "words"),
    [
        (
            inf,
            {},
            0,
            3,
            r"period 3 \(2027-03-03\) cannot be served: 15 units are short.*no backlog is allowed",
        ),
        (inf, {"max_stock": 2}, 0, 3, "28 units are short.*within max_stock = 2"),
        (5, {"max_backlog": 6}, 0, 3, "max_backlog is 6"),
        (5, {}, 0, 3, r"never cleared: at the end of period 4 \(2027-03-04\), 6 units are short"),
        (inf, {}, -9, 1, "1 units are short"),
        (5, {"max_stock": 20}, 50, 1, "cannot keep max_stock = 20.*falls only to 48"),
    ],
)
def test_the_first_period_that_cannot_be_served_is_named(shortage_cost, limits, opening, period, words):
    demand = pd.Series([2, 3, 40, 1], pd.date_range("2027-03-01", periods=4))
    plan = pl.plan(
        LINE.replace(shortage_cost=shortage_cost), demand, pl.Limits(**limits), opening_level=opening
    )
    assert (plan.status, plan.unserved_period, plan.cost) == ("infeasible", period, None)
    assert pd.Series([plan.message]).str.contains(words).all(), plan.message


def test_an_opening_level_above_the_cap_may_fall_under_it_in_the_first_period():
    assert pl.plan(LINE, [6, 6], pl.Limits(max_stock=5), opening_level=11).periods.level.tolist() == [5, 0]


@pytest.mark.parametrize(
    ("changes", "arguments", "named"),
    [
        ({"exponential_impatience": 0.1, "unit_revenue": 900}, {}, "exponential_impatience"),
        ({"demand_per_stock": 0.001}, {}, "demand_per_stock"),
        ({}, {"limits": pl.Limits(max_cycle_time=3, cycle_multiple=1)}, "(?s)max_cycle_time.*cycle_multiple"),
        ({}, {"period": 0}, "period = 0"),
        ({}, {"period": 1000}, "same unit of time"),
        ({}, {"opening_level": np.nan}, "opening_level = nan"),
        ({}, {"opening_level": "3"}, "opening_level = '3'"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(changes, arguments, named):
    with pytest.raises(pl.InputError, match=named):
        pl.plan(DAIRY.item.replace(**changes), [1, 2], **arguments)
    with pytest.raises(pl.InputError, match=named):
        pl.build_plan(pyo.ConcreteModel(), DAIRY.item.replace(**changes), [1, 2], **arguments)


def test_a_cost_for_a_rate_that_the_item_lacks_is_refused():
    with pytest.raises(pl.InputError, match=r"slow_unit_cost.*no slow_rate"):
        pl.plan(LINE, {"demand": [1], "slow_unit_cost": [3]})


def test_dates_that_speak_against_the_period_get_a_warning():
    weeks = pd.Series([20, 25], pd.date_range("2027-03-01", periods=2, freq="7D"))
    with pytest.warns(InputWarning, match=r"7 days apart.*period=7 would match"):
        pl.plan(DAIRY, weeks)
    with pytest.warns(InputWarning, match=r"7 days apart.*give period="):
        pl.plan(DAIRY.item, weeks)


def test_several_items_are_each_planned_as_they_would_be_alone():
    table = pl.read_table("dairy.csv").assign(max_stock=[30, None, 9, None], opening_level=[5, None, 2, 0])
    wide = pd.DataFrame({"Cream": noisy(10) / 3, "yoghurt": noisy(10, 1), "temperature": 20})
    with pytest.warns(InputWarning, match="not planned: milk, soft cheese"):
        both = pl.plan(table, wide, opening_level={"cream": -1})
    alone = pl.plan(DAIRY, wide["yoghurt"], opening_level=5)
    assert both.plans["yoghurt"].periods.equals(alone.periods)
    cream = both.periods[both.periods.name == "cream"]
    assert cream.level.iloc[0] == pytest.approx(-1 + cream.made.iloc[0] - wide["Cream"][0])
    assert both.cost == pytest.approx(both.items.cost.sum()) == pytest.approx(alone.cost + cream.cost.sum())


def test_one_item_without_a_plan_leaves_the_others_theirs():
    plan = pl.plan(LINE, {"name": ["a", "b", "a", "b"], "demand": [1, 2, 3, 40]})
    assert (plan.status, plan.cost, plan.items.status.tolist()) == (
        "infeasible",
        None,
        ["optimal", "infeasible"],
    )
    assert plan.message.startswith("b: period 2 cannot be served")
    assert plan.periods.made.sum() == 4


@pytest.mark.parametrize(
    ("items", "forecast", "words"),
    [
        (pl.load_portfolio("dairy-portfolio").replace(common_cycle=True), {"milk": [1]}, "common_cycle"),
        ({"milk": LINE}, {"name": ["mlk"], "demand": [1]}, "no item is named 'mlk'; did you mean milk"),
        ({"milk": LINE, "cream": LINE}, [1, 2], "names no item"),
        ("dairy", [1, 2], "expected an Item"),
    ],
)
def test_items_that_do_not_match_the_forecast(items, forecast, words):
    with pytest.raises(pl.InputError, match=words):
        pl.plan(items, forecast)
