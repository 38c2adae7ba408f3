"""Blocks in the analyst's own models, and portfolios."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import (
    EXAMPLE,
    FORMULATIONS,
    LEVELS,
    NEVER_STOPS,
    TEXTBOOK,
    VALUES,
    block_model,
    need,
    textbook_values,
)
from scipy.optimize import minimize_scalar

import perishlot as pl
from perishlot.solvers.nlp.routes.executable import find_executable

QUANTITIES = ["cost", "lot_size", "production_time", "average_stock", "fill_rate", "waste_rate", "setup_rate"]


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_alone_nested_indexed_and_cloned(formulation):
    expected = pl.solve(EXAMPLE, formulation).cycle
    model = pyo.ConcreteModel()
    model.site = pyo.Block()
    model.site.line = pyo.Block(["a", "b"], rule=lambda block, _: pl.build_cycle(block, EXAMPLE, formulation))
    model.total = pyo.Objective(expr=sum(line.cost for line in model.site.line.values()))
    clone = model.clone()
    model.site.line["b"].setup_cost = 1
    result = pl.solve_model(clone)
    for line in clone.site.line.values():
        assert [pyo.value(getattr(line, name)) for name in QUANTITIES] == pytest.approx(
            [getattr(expected, name) for name in QUANTITIES]
        )
        assert pl.read_solution(line, result).policy.to_dict() == pytest.approx(expected.policy.to_dict())


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"fast_rate": math.inf, "shortage_cost": math.inf},
        {"slow_unit_cost": 18},
        {"slow_rate": None, "slow_unit_cost": None, "deterioration_rate": 0},
    ],
)
def test_with_a_stock_pyomo_solver(changes, formulation):
    need("pounce")
    item = EXAMPLE.replace(**changes)
    model = block_model(item, formulation)
    pyo.assert_optimal_termination(
        pyo.SolverFactory("ipopt", executable=find_executable("pounce")).solve(model)
    )
    solution = pl.read_solution(model.milk)
    assert solution.status == "locally_optimal"
    assert solution.policy.to_dict() == pytest.approx(pl.solve(item, formulation).policy.to_dict(), abs=1e-5)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_start_is_feasible_and_scaled(formulation):
    block = block_model(EXAMPLE.replace(deterioration_rate=3), formulation).milk
    assert min(row.slack() for row in block.component_data_objects(pyo.Constraint)) > -1e-12
    assert block.scaling_factor[block.peak_stock] * block.peak_stock.value == pytest.approx(1)


def test_an_own_constraint_and_objective_are_priced():
    model = block_model()
    model.room = pyo.Param(initialize=50, mutable=True)
    model.dock = pyo.Constraint(expr=model.milk.lot_size <= model.room)
    model.total.deactivate()
    model.profit = pyo.Objective(expr=30 * model.milk.fill_rate - model.milk.cost, sense=pyo.maximize)
    results = []
    for room in (49.999, 50, 50.001):
        model.room = room
        results.append(pl.solve_model(model))
    assert results[1].shadow_prices["dock"] == pytest.approx(
        (results[2].objective - results[0].objective) / 0.002, rel=1e-6
    )
    assert results[1].shadow_prices["dock"] > 0


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("key", VALUES)
def test_any_parameter_can_be_a_decision(key, formulation):
    def pull(value):
        return 400 * (value / VALUES[key] - 1) ** 2

    model = pyo.ConcreteModel()
    model.choice, model.milk = pyo.Var(bounds=(0, None)), pyo.Block()
    pl.build_cycle(model.milk, EXAMPLE, formulation, **{key: model.choice})
    model.total = pyo.Objective(expr=model.milk.cost + pull(model.choice))
    assert pl.solve_model(model).status == "locally_optimal"
    outer = minimize_scalar(
        lambda value: pl.solve(EXAMPLE.replace(**{key: value}), formulation).cost + pull(value),
        bounds=(0.9 * VALUES[key], 1.1 * VALUES[key]),
        options={"xatol": 1e-7 * VALUES[key]},
    )
    assert model.choice.value == pytest.approx(outer.x, rel=1e-6)


def test_a_demand_that_is_chosen_up_to_the_slow_rate_reads_back():
    model = pyo.ConcreteModel()
    model.sales, model.milk = pyo.Var(initialize=3), pyo.Block()
    pl.build_cycle(model.milk, EXAMPLE, limits=pl.Limits(max_cycle_time=30), demand_rate=model.sales)
    model.loss = pyo.Objective(expr=model.milk.cost - 50 * model.sales)
    assert pl.read_solution(model.milk, pl.solve_model(model)).item.demand_rate == pytest.approx(4)


def test_a_built_block_refuses_values_that_would_make_it_wrong():
    model = block_model()
    with pytest.raises(ValueError, match="build a new one"):
        model.milk.shortage_cost = math.inf
    model = block_model()
    model.milk.demand_rate = 4.5
    with pytest.raises(ValueError, match=r"milk\.slow_rate = 4: must be greater"):
        pl.solve_model(model)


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
    for capacity, levels in ((12, [11, 1]), (0.5, None)):
        room = pl.Resource(name="room", quantity="peak_stock", capacity=capacity)
        plan = pl.solve_portfolio(pl.Portfolio(items=frame, resources=[room]))
        assert plan.status == "locally_optimal", plan.message
        assert plan.use["room"] == pytest.approx(capacity)
        assert levels is None or plan.cost == pytest.approx(
            pl.solve(EXAMPLE, limits=pl.Limits(max_stock=11)).cost + 45.1
        )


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
