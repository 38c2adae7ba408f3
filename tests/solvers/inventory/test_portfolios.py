"""Items that share resources, a cycle or a line."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import (
    COST_WITHOUT_STOCK,
    EXAMPLE,
    FORMULATIONS,
    LEVELS,
    NEVER_STOPS,
    TEXTBOOK,
    VALUES,
    textbook_values,
)

import perishlot as pl


def textbook_portfolio(name, **settings):
    parameters = TEXTBOOK[name]["parameters"]
    frame = pd.DataFrame(textbook_values(parameters)).assign(use=parameters["use"])
    room = pl.Resource(name="room", quantity="lot_size", weight="use", capacity=parameters["cap"])
    return pl.Portfolio(items=frame, resources=[room], **settings)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("name", ["mobook-4-items", "ieor-budget"])
def test_textbook_portfolios(name, formulation):
    plan, known = (
        pl.solve_portfolio(textbook_portfolio(name, formulation=formulation)),
        TEXTBOOK[name]["recomputed"],
    )
    assert plan.status == "locally_optimal"
    assert list(plan.items["lot_size"]) == pytest.approx(known["Q"], rel=1e-9)
    assert (plan.cost, plan.shadow_prices["room"]) == pytest.approx(
        (known["cost"], known["dcost_dcap"]), rel=1e-9
    )


def test_bomberger():
    portfolio, known = pl.load_portfolio("bomberger"), TEXTBOOK["bomberger"]["recomputed"]
    plan = pl.solve_portfolio(portfolio)
    assert list(plan.items["cycle_time"]) == pytest.approx([known["T"]] * 10, rel=1e-9)
    assert (plan.cost, plan.certificate.lower_bound, plan.line_price) == pytest.approx(
        (known["cost"], known["independent_lower_bound"], 0)
    )
    slower = pl.solve_portfolio(
        portfolio.replace(items=portfolio.items.assign(setup_time=lambda table: 2 * table["setup_time"]))
    )
    assert slower.items["cycle_time"].iloc[0] == pytest.approx(2 * known["T_min"])
    assert slower.line_price < 0


def test_a_line_that_cannot_make_the_demand():
    plan = pl.solve_portfolio(pl.Portfolio(items=pd.DataFrame([VALUES] * 3), one_line=True))
    assert plan.status == "infeasible"
    assert "cannot make the demand" in plan.message


def test_a_line_that_decay_overloads():
    frame = pd.DataFrame(
        [VALUES | {"fast_rate": 6.3, "shortage_cost": math.inf, "deterioration_rate": 0.1, "setup_time": 1}]
        * 2
    )
    plan = pl.solve_portfolio(pl.Portfolio(items=frame, one_line=True))
    assert plan.status == "infeasible"
    assert "one_line" in plan.message


@pytest.mark.parametrize("copies", [1, 20])
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_items_that_differ_in_scale_by_a_million(formulation, copies):
    # Scaled copies of one plant under a shared room behave as that plant does under a cap of its own.
    scales = np.tile([1e-3, 1, 1e3], copies)
    frame = pd.DataFrame([VALUES] * len(scales))
    for key in ("demand_rate", "slow_rate", "fast_rate", "setup_cost"):
        frame[key] *= scales
    room = pl.Resource(name="room", quantity="peak_stock", capacity=9 * scales.sum())
    plan = pl.solve_portfolio(pl.Portfolio(items=frame, resources=[room], formulation=formulation))
    one = pl.solve(EXAMPLE, formulation, pl.Limits(max_stock=9))
    assert plan.shadow_prices["room"] == pytest.approx(one.shadow_prices["max_stock"])
    for key in LEVELS:
        assert list(plan.items[key] / scales) == pytest.approx(
            [getattr(one.policy, key)] * len(scales), rel=1e-7
        )


def test_an_item_that_never_stops():
    frame = pd.DataFrame([VALUES, NEVER_STOPS.to_dict()])
    plan = pl.solve_portfolio(pl.Portfolio(items=frame))
    assert (plan.status, list(plan.items["status"])) == ("optimal", ["optimal", "no_cycle"])
    assert plan.cost == pytest.approx(60.73539570181 + 45.1)


@pytest.mark.parametrize("capacity", [12, 0.5])
def test_room_for_an_item_that_never_stops(capacity):
    room = pl.Resource(name="room", quantity="peak_stock", capacity=capacity)
    frame = pd.DataFrame([VALUES, NEVER_STOPS.to_dict()])
    plan = pl.solve_portfolio(pl.Portfolio(items=frame, resources=[room]))
    assert (plan.status, plan.use["room"]) == ("locally_optimal", pytest.approx(capacity)), plan.message
    # Never stopping holds one unit. With less room than that, the second item must stop too.
    assert list(plan.items["status"] == "no_cycle") == [False, capacity > 1]
    stocks = plan.items["peak_stock"].fillna(1)
    assert stocks.sum() == pytest.approx(capacity)
    for item, stock, row in zip((EXAMPLE, NEVER_STOPS), stocks, plan.items.itertuples(), strict=True):
        alone = pl.solve(item, limits=pl.Limits(max_stock=stock * (1 + 1e-12)))
        assert row.cost == pytest.approx(alone.cost, rel=1e-9)
        for key in LEVELS if alone.policy else ():
            assert getattr(row, key) == pytest.approx(getattr(alone.policy, key), abs=1e-6)


def test_a_conflict_between_resources():
    resources = [
        pl.Resource(name=name, quantity=quantity, capacity=capacity)
        for name, quantity, capacity in (
            ("crew", "setup_rate", 0.05),
            ("dock", "lot_size", 100),
            ("room", "peak_stock", 500),
        )
    ]
    plan = pl.solve_portfolio(pl.Portfolio(items=pd.DataFrame([VALUES] * 2), resources=resources))
    assert plan.conflict.constraints == ("resource[crew]", "resource[dock]")


def test_a_price_that_makes_an_item_never_stop_is_proved():
    almost = NEVER_STOPS.replace(setup_cost=9)
    assert pl.solve(almost).status == "optimal"
    crew = pl.Resource(name="crew", quantity="setup_rate", capacity=1 / 40)
    plan = pl.solve_portfolio(pl.Portfolio(items=pd.DataFrame([VALUES, almost.to_dict()]), resources=[crew]))
    assert (plan.status, list(plan.items["status"])) == ("optimal", ["optimal", "no_cycle"])
    assert plan.cost == pytest.approx(pl.solve(EXAMPLE, limits=pl.Limits(min_cycle_time=40)).cost + 45.1)


def test_no_waste_for_one_item_of_a_portfolio():
    frame = pd.DataFrame([VALUES | {"max_waste_fraction": 0}, VALUES])
    plan = pl.solve_portfolio(pl.Portfolio(items=frame))
    assert (plan.status, plan.items["peak_stock"][0]) == ("optimal", 0)
    assert plan.cost == pytest.approx(COST_WITHOUT_STOCK + 60.73539570181)


def test_the_time_limit_covers_the_translation(monkeypatch):
    monkeypatch.setattr("perishlot.solvers.nlp.search.clock._TRANSLATION_SECONDS", 0.0)
    plan = pl.solve_portfolio(pl.load_portfolio("dairy-portfolio"), time_limit=1e-9)
    assert (plan.status, plan.cost, set(plan.items["status"])) == ("failed", None, {"failed"})
    assert "while the model was being translated" in plan.message


def test_what_a_schedule_could_save():
    line = pl.load_portfolio("bomberger")
    plan = pl.solve_portfolio(line)
    # The line has time to spare, so the bound is that of the items on their own.
    assert plan.cost - plan.to_dict()["schedule_saving"] == pytest.approx(
        TEXTBOOK["bomberger"]["recomputed"]["independent_lower_bound"]
    )
    assert pl.solve_portfolio(line.replace(one_line=False, common_cycle=True)).schedule_saving is None
    twins = pd.DataFrame([VALUES | {"slow_rate": 8, "fast_rate": 12}] * 2)
    assert pl.solve_portfolio(pl.Portfolio(items=twins, one_line=True)).schedule_saving == 0
