"""The ways of writing a model that Pyomo offers, each against an answer known by hand."""

import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo import dae, network
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.repn.beta.matrix import compile_block_linear_constraints

import perishlot as pl
from perishlot.solvers.nlp.translation.cache import translate


def two_variables():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], initialize=0)
    model.f = pyo.Objective(expr=(model.x[0] - 3) ** 2 + (model.x[1] - 3) ** 2)
    return model


def test_what_references_lead_to_counts_once():
    model = two_variables()
    model.b = pyo.Block([0, 1])
    for i, block in model.b.items():
        block.cap = pyo.Constraint(expr=model.x[i] <= 1 + i)
    model.caps, model.blocks = pyo.Reference(model.b[:].cap), pyo.Reference(model.b)
    model.goal, model.levels = pyo.Reference(model.f), pyo.Reference(model.x)
    model.b[0].sibling, model.b[1].sibling = pyo.Reference(model.b[1]), pyo.Reference(model.b[0])
    assert pl.solve_model(model).shadow_prices == pytest.approx({"b[0].cap": -4, "b[1].cap": -2})


def test_a_matrix_constraint_and_changes_to_its_arrays():
    model, entries, upper = two_variables(), np.array([1.0, 1.0, 1.0]), np.array([2.0, np.inf])
    model.rows = MatrixConstraint(entries, [0, 1, 0], [0, 2, 3], [None, -5], upper, list(model.x.values()))
    assert pl.solve_model(model).shadow_prices == pytest.approx({"rows[0]": -4, "rows[1]": 0})
    entries[:2], upper[0] = 2, 8
    assert pl.solve_model(model).objective == pytest.approx(2)


def test_linear_constraints_compiled_into_a_matrix():
    model = two_variables()
    model.c = pyo.Constraint(expr=model.x[0] + model.x[1] <= 2)
    compile_block_linear_constraints(model, "matrix")
    assert pl.solve_model(model).objective == pytest.approx(8)


@pytest.mark.parametrize("constant", [0.0, 5.0])
def test_an_objective_that_is_a_number(constant, ipopt):
    model = two_variables()
    model.f.expr = constant
    model.c = pyo.Constraint([0, 1], rule=lambda m, i: pyo.exp(m.x[i]) == 2)
    assert (pl.solve_model(model, ipopt).objective, model.x[0].value) == pytest.approx(
        (constant, math.log(2))
    )


def test_a_kernel_model_and_changes_to_it():
    model = pmo.block()
    x = model.x = pmo.variable_list(pmo.variable(value=0) for _ in range(4))
    model.p = pmo.parameter(3)
    model.target = pmo.expression(model.p)
    model.f = pmo.objective(sum((v - model.target) ** 2 for v in x))
    model.inner = pmo.block_dict({"a": pmo.block()})
    plain = model.inner["a"].c = pmo.constraint(x[0] ** 2 <= 1)

    def solved():
        assert pl.solve_model(model).status.ok
        return pytest.approx([v.value for v in x])

    assert solved() == [1, 3, 3, 3]
    first, model.p.value = translate(model), 4
    assert (solved(), translate(model)) == ([1, 4, 4, 4], first)
    plain.ub, x[3].ub = 4, 0.5
    assert solved() == [2, 4, 4, 0.5]
    model.linear = pmo.linear_constraint([x[1]], [2], ub=1)
    model.matrix = pmo.matrix_constraint(np.array([[4.0]]), rhs=1, x=[x[2]], sparse=False)
    model.inner.deactivate()
    assert solved() == [4, 0.5, 0.25, 0.5]
    model.choice = pmo.sos1(x)
    with pytest.raises(pl.InputError, match="choice: a SOSConstraint"):
        pl.solve_model(model)


@pytest.mark.parametrize("curve", [lambda _, x: x**2, lambda _, x: -(x**2)], ids=["convex", "concave"])
def test_a_piecewise_block(curve):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    model.curve = pyo.Piecewise(model.y, model.x, pw_pts=[0, 1, 2, 3], pw_constr_type="LB", f_rule=curve)
    model.f = pyo.Objective(expr=model.y - 2 * model.x)
    if curve(None, 1) > 0:
        assert pl.solve_model(model).objective == pytest.approx(-1)
    else:
        with pytest.raises(pl.InputError, match=r"curve.*SOSConstraint.*pw_repn"):
            pl.solve_model(model)


def test_a_differential_equation_once_discretised():
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.stock = pyo.Var(model.t, initialize=1)
    model.change = dae.DerivativeVar(model.stock)
    model.decay = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.stock[t])
    model.area = dae.Integral(model.t, wrt=model.t, rule=lambda m, t: m.stock[t])
    model.f = pyo.Objective(rule=lambda m: (m.stock[0] - 2) ** 2 + 1e-12 * m.area)
    with pytest.raises(pl.InputError, match=r"change: a DerivativeVar.*discretise"):
        pl.solve_model(model)
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=8, ncp=3)
    assert pl.solve_model(model).status.ok
    assert model.stock[1].value == pytest.approx(2 / math.e)


def test_arcs_once_expanded():
    model = two_variables()
    model.x[0].setub(1)
    model.ends = network.Port([0, 1], rule=lambda m, i: {"flow": m.x[i]})
    model.pipe = network.Arc(source=model.ends[0], destination=model.ends[1])
    with pytest.raises(pl.InputError, match=r"pipe: .*network.expand_arcs"):
        pl.solve_model(model)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    assert pl.solve_model(model).objective == pytest.approx(8)


def test_units():
    pytest.importorskip("pint")
    model, units = pyo.ConcreteModel(), pyo.units
    model.x = pyo.Var(units=units.kg, bounds=(0, 9 * units.kg))
    model.cap = pyo.Param(initialize=2000, units=units.g)
    model.c = pyo.Constraint(expr=model.x <= units.convert(model.cap, units.kg))
    model.f = pyo.Objective(expr=(model.x / units.kg - 5) ** 2)
    assert pl.solve_model(model).objective == pytest.approx(9)


def test_an_external_function_of_params_alone():
    model = two_variables()
    model.p, model.gamma = pyo.Param(initialize=3, mutable=True), pyo.ExternalFunction(math.gamma)
    model.c = pyo.Constraint(expr=model.gamma(model.p) * model.x[0] == 12)
    for model.p, level in ((3, 6), (4, 2)):
        pl.solve_model(model)
        assert model.x[0].value == pytest.approx(level)


def test_rows_without_free_variables(ipopt):
    model = two_variables()
    model.x[1].fix(1)
    model.c = pyo.Constraint(expr=model.x[1] <= 2)
    model.always = pyo.Constraint(expr=pyo.Constraint.Feasible)
    assert pl.solve_model(model, ipopt).objective == pytest.approx(4)


def test_integers_and_a_missing_objective():
    model = pyo.ConcreteModel()
    model.x, model.n, model.k = pyo.Var(), pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.RangeSet(2, 5))
    model.c = pyo.Constraint(expr=model.x + model.n + model.k == 4)
    nlp = translate(model)
    assert (nlp.has_objective, nlp.at(nlp.data(), np.ones(3)).objective) == (False, 0)
    assert (list(nlp.data().integer), list(nlp.data().upper)) == ([False, True, True], [4, np.inf, 1, 5])
    model.k.domain = [1, 2, 7]
    with pytest.raises(pl.InputError, match="k: its domain"):
        translate(model).data()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda m: pyo.floor(m.x[0]), r"floor\(\) of a variable"),
        (lambda m: m.empty * sum(k * m.x[0] for k in range(20)), "it is empty"),
    ],
)
def test_the_very_row_that_cannot_be_translated_is_named(term, message):
    model = two_variables()
    model.empty, model.rows = pyo.Expression(), pyo.ConstraintList()
    model.x[1].fix(1.5)
    model.rows.add(model.x[0] + pyo.floor(model.x[1]) <= 2)
    assert pl.solve_model(model).objective == pytest.approx(6.25)
    model.rows.add(model.x[0] + term(model) <= 2)
    with pytest.raises(pl.InputError, match=rf"rows\[2\]: {message}"):
        pl.solve_model(model)
