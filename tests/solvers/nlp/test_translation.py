"""What the translation makes of Pyomo models, and of changes to them."""

import gc
import math
import pickle
import weakref

import pyomo.environ as pyo
import pytest
from helpers import EXAMPLE, block_model

import perishlot as pl
from perishlot.solvers.nlp.translation.cache import translate


@pytest.mark.parametrize(
    "name",
    [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "asin",
        "acos",
        "atan",
        "asinh",
        "acosh",
        "atanh",
    ],
)
def test_intrinsic_functions(name):
    target = 1.4 if name == "acosh" else 0.6
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=target + 0.1, bounds=(target - 0.3, target + 0.3))
    model.f = pyo.Objective(expr=(getattr(pyo, name)(model.x) - getattr(math, name)(target)) ** 2)
    assert pl.solve_model(model).status.ok
    assert model.x.value == pytest.approx(target)


def test_the_parts_of_a_pyomo_model(ipopt):
    model = pyo.ConcreteModel()
    model.outer = pyo.Block([1, 2])
    model.outer[1].inner = pyo.Block()
    x = model.outer[1].inner.x = pyo.Var(within=pyo.NonNegativeReals)
    model.y, model.unused = pyo.Var(), pyo.Var()
    model.count = pyo.Var(within=pyo.Integers, initialize=3)
    model.count.fix()
    model.low, model.two = pyo.Param(initialize=5, mutable=True), pyo.Param(initialize=2)
    model.gap = pyo.Expression(
        expr=pyo.Expr_if(model.low >= 1, abs(x + 1) - 1, 0) - pyo.floor(model.count + 0.5)
    )
    model.f = pyo.Objective(expr=-(model.gap**model.two) - model.y**2, sense=pyo.maximize)
    model.band = pyo.Constraint(expr=(model.low, x + model.y, 2 * model.low))
    model.constant = pyo.Constraint(expr=model.count == 3)
    model.outer[2].impossible = pyo.Constraint(expr=x <= -1)
    model.outer[2].deactivate()
    result = pl.solve_model(model, ipopt)
    assert (x.value, model.y.value, model.unused.value, result.objective) == pytest.approx((4, 1, None, -2))
    assert result.shadow_prices == pytest.approx({"band": -2, "constant": 0})


def test_terms_of_one_shape_that_share_variables_differently():
    model, pairs = pyo.ConcreteModel(), [(i, (3 * i + 1) % 21) for i in range(21)]  # (10, 10) is among them
    model.x = pyo.Var(range(21), initialize=0)
    model.f = pyo.Objective(
        expr=0.5 * sum(model.x[i] * model.x[j] for i, j in pairs)
        + sum(2 * (x - i) ** 2 for i, x in model.x.items())
    )
    assert pl.solve_model(model).solver.iterations == 1  # one Newton step, so the Hessian is right


def test_a_deep_expression():
    model = pyo.ConcreteModel()
    chain = model.x = pyo.Var(initialize=0)
    for _ in range(3000):
        chain = 0.9999 * chain + 0.0001
    model.f = pyo.Objective(expr=(chain - 1) ** 2)
    pl.solve_model(model)
    assert model.x.value == pytest.approx(1)


def test_changed_values_reuse_the_translation_and_equal_a_fresh_build(ipopt):
    model, item = block_model(), EXAMPLE
    pl.solve_model(model, ipopt)
    translation = translate(model)
    steps = [{"deterioration_rate": rate} for rate in (0, 1e-12, 3, 0.1)]
    steps += [
        {"slow_unit_cost": 18},
        {"slow_unit_cost": 5},
        {"slow_unit_cost": 15},
        {"fast_rate": math.inf},
        {"setup_cost": 2e-6},
        {"fast_rate": 6, "setup_cost": 300},
    ]
    for changes in steps:
        item = item.replace(**changes)
        for key, value in changes.items():
            getattr(model.milk, key).set_value(value)
        solution = pl.read_solution(model.milk, pl.solve_model(model, ipopt))
        assert solution.policy.to_dict() == pytest.approx(pl.solve(item).policy.to_dict(), rel=1e-8), changes
    model.milk.peak_stock.setub(4)
    assert pl.solve_model(model, ipopt).objective == pytest.approx(
        pl.solve(item, limits=pl.Limits(max_stock=4)).cost
    )
    assert translate(model) is translation


def test_a_changed_structure_is_noticed():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-9, 9)), pyo.Var()
    model.target = pyo.Expression(expr=1)
    model.f = pyo.Objective(expr=(model.x - model.target) ** 2 + (model.y - model.x) ** 2)

    def y_after(_):
        assert pl.solve_model(model).status.ok
        return pytest.approx(model.y.value)

    assert y_after(None) == 1
    assert y_after(model.target.set_value(2)) == 2
    assert y_after(model.add_component("c", pyo.Constraint(expr=model.x <= 1.5))) == 1.5
    assert y_after(model.c.set_value(model.x <= 0.5)) == 0.5
    assert y_after(model.c.deactivate()) == 2
    assert y_after(model.x.fix(7)) == 7
    assert y_after(model.x.set_value(6)) == 6
    assert y_after(model.x.unfix()) == 2
    assert y_after(model.f.set_value((model.y - 3) ** 2)) == 3
    model.y.setub(8), model.y.setlb(3)
    model.y.value = 5
    assert y_after(model.f.set_sense(pyo.maximize)) == 8


def test_a_solved_model_can_be_pickled_and_is_freed():
    model = block_model()
    pl.solve_model(model)
    assert pl.certify(pickle.loads(pickle.dumps(model)))
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
