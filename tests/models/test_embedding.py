"""Blocks in the analyst's own models."""

import io
import math

import pyomo.environ as pyo
import pytest
from helpers import (
    EXAMPLE,
    FORMULATIONS,
    VALUES,
    block_model,
    need,
)
from scipy.optimize import minimize_scalar

import perishlot as pl
from perishlot.models.cycle.policy import LEVELS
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
    model.milk.shortage_cost, model.milk.demand_rate = 2, 6
    with pytest.raises(ValueError, match=r"milk\.fast_rate = 6: must be greater"):
        pl.solve_model(model)
    model = block_model(formulation="series")
    model.milk.demand_rate = 4.5
    with pytest.raises(ValueError, match=r"milk\.slow_rate = 4: must be greater"):
        pl.solve_model(model)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_block_prints_as_the_manual_writes_it(formulation):
    model, page = pl.build_cycle(pyo.ConcreteModel(), EXAMPLE, formulation).clone(), io.StringIO()
    model.pprint(page)
    assert "setup_cost + holding_cost*stock_area + shortage_cost*backlog_area" in page.getvalue()
    assert len(page.getvalue()) < 12_000
    assert max(map(len, page.getvalue().splitlines()[:-1])) < 600


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_block_and_evaluate_agree_away_from_the_optimum(formulation):
    item = EXAMPLE.replace(deterioration_rate=0.04)
    block = block_model(item, formulation).milk
    policy = pl.Policy(**{key: getattr(block, key).value for key in LEVELS if hasattr(block, key)})
    cycle = pl.evaluate(item, policy, formulation)
    for name in (*QUANTITIES, "waste_fraction", "units_lost", "cycle_time"):
        assert pyo.value(getattr(block, name)) == pytest.approx(cycle.quantity(name), rel=1e-12), name


def test_a_solution_is_plain_data(monkeypatch):
    limits = pl.Limits(max_cycle_time=15)
    solution, tapered = (pl.solve(EXAMPLE, formulation, limits) for formulation in ("series", "tapered"))
    monkeypatch.setattr("perishlot.solvers.nlp.search.driver.Search.__init__", None)
    assert solution.to_dict()["tapered_saving"] == pytest.approx(solution.exact_cost - tapered.cost)
