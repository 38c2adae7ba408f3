"""What a block tells the engine, and the derivatives of optima that are not plain."""

import pyomo.environ as pyo
import pytest
from helpers import EXAMPLE, block_model

import perishlot as pl


@pytest.mark.parametrize(
    "limits",
    [
        {"min_cycle_time": 20, "max_cycle_time": 4, "max_stock": 50},
        {"max_stock": 2, "max_backlog": 2, "min_cycle_time": 30},
    ],
)
def test_the_bounds_that_limits_imply_take_no_blame(limits):
    model, alone = (
        block_model(limits=pl.Limits(**limits)),
        pl.solve(EXAMPLE, limits=pl.Limits(**limits)).conflict,
    )
    conflict = pl.solve_model(model).conflict
    assert (conflict.constraints, conflict.bounds) == (
        tuple(f"milk.{name}" for name in alone.constraints),
        (),
    )
    assert list(conflict.moves.values()) == pytest.approx(list(alone.moves.values()), rel=1e-4)
    assert model.milk.peak_stock.ub is not None


def test_nor_do_they_take_a_price_or_refuse_a_fixed_level():
    model = block_model(limits=pl.Limits(max_stock=0))
    price = pl.solve(EXAMPLE, limits=pl.Limits(max_stock=0)).shadow_prices["max_stock"]
    assert pl.solve_model(model).shadow_prices["milk.max_stock"] == pytest.approx(price)
    model.milk.peak_stock.fix(5, skip_validation=True)
    assert pl.solve_model(model).conflict.constraints == ("milk.max_stock",)


def test_a_tie_has_no_derivative_but_fixed_integers_do():
    model = pyo.ConcreteModel()
    model.p = pyo.Param(initialize=3.2, mutable=True)
    model.x, model.n = pyo.Var(initialize=1), pyo.Var(within=pyo.Integers, bounds=(0, None), initialize=1)
    model.total = pyo.Objective(expr=(model.n - model.p) ** 2 + (model.x - model.n * model.p) ** 2)
    assert pl.solve_model(model).status.ok
    slopes = pl.model_elasticities(model, outputs=[model.total, model.x, model.n])["derivative"]
    assert list(slopes) == pytest.approx([0.4, 3, 0])
    model.spare = pyo.Var(initialize=50)
    model.covers = pyo.Constraint(expr=model.spare >= model.x)
    with pytest.raises(pl.InputError, match="ties with other points"):
        pl.model_elasticities(model)
