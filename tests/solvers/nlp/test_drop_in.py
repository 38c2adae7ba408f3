"""The plugin where Pyomo's `ipopt` would stand: in Pyomo's own solver tests, and inside MindtPy and GDPopt."""

import math
import unittest

import pyomo.environ as pyo
import pyomo.solvers.tests.models  # noqa: F401 (registers the models)
import pytest
from pyomo.common import Executable
from pyomo.core.kernel.block import IBlock
from pyomo.gdp import Disjunction
from pyomo.solvers.tests.models.base import all_models

import perishlot as pl

IPOPT_TAKES = {"linear", "quadratic_objective", "quadratic_constraint"}
PYOMOS_MODELS = sorted(name for name in all_models() if all_models(name).capabilities <= IPOPT_TAKES)


def solved(name, solver, io):
    """As Pyomo's tests solve it. The answers that they store are not in Pyomo's wheel."""
    case = all_models(name)()
    case.generate_model(["dual"])
    case.warmstart_model()
    _, results = case.solve(solver, io, {}, {}, True, False)
    case.post_solve_test_validation(unittest.TestCase(), results)
    if case.solve_should_fail:
        return None
    if isinstance(case.model, IBlock):
        case.model.load_solution(results.Solution)
    else:
        case.model.solutions.load_from(results)
    variables = case.model.component_data_objects(pyo.Var)
    duals = {row.name: dual for row, dual in getattr(case.model, "dual", {}).items()}
    return {v.name: v.value for v in variables if not v.stale}, duals


@pytest.mark.parametrize("name", PYOMOS_MODELS)
def test_pyomos_own_solver_tests_against_its_ipopt_interface(name, default_ipopt, stock_answers):
    ours, theirs = solved(name, "perishlot.ipopt", "nl"), stock_answers(name)
    if ours is not None:
        assert ours[0] == pytest.approx(theirs[0], abs=1e-4)
        assert {row: ours[1][row] for row in theirs[1]} == pytest.approx(theirs[1], abs=1e-4)


@pytest.fixture
def stock_answers(pounce_as_ipopt):
    Executable("ipopt").set_path(str(pounce_as_ipopt / "ipopt"))
    yield lambda name: None if all_models(name)().solve_should_fail else solved(name, "ipopt", "nl")
    Executable("ipopt").set_path(None)


@pytest.fixture
def default_ipopt(ipopt, monkeypatch):
    monkeypatch.setattr("perishlot.solvers.nlp.plugin.answer.DEFAULT_SOLVER", ipopt)


def circles():
    model = pyo.ConcreteModel()
    model.x, model.y, model.spare = (pyo.Var(bounds=(0, 10), initialize=1) for _ in range(3))
    model.tie = pyo.Constraint(expr=model.spare >= model.x)
    x, y = model.x, model.y
    model.site = Disjunction(expr=[[(x - k) ** 2 + (y - k) ** 2 <= 1] for k in (1, 5, 9)])
    model.distance = pyo.Var(bounds=(0, 200), initialize=1)
    model.squared = pyo.Constraint(expr=model.distance >= (x - 4) ** 2 + (y - 2.5) ** 2)
    model.cost = pyo.Objective(expr=model.distance + 50 * model.site.disjuncts[2].binary_indicator_var)
    return model


NEAREST = (math.hypot(1, 2.5) - 1) ** 2  # from (4, 2.5) to the circle around (5, 5)


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "enumerate"},
        {"algorithm": "LOA", "mip_solver": "appsi_highs", "init_algorithm": "no_init"},
    ],
)
def test_gdpopt(settings):
    model = circles()
    results = pyo.SolverFactory("gdpopt").solve(model, nlp_solver="perishlot.ipopt", **settings)
    assert (results.solver.termination_condition, model.cost()) == ("optimal", pytest.approx(NEAREST))


@pytest.mark.parametrize("strategy", ["OA", "FP"])
def test_mindtpy(strategy):
    model = circles()
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    pyo.SolverFactory("mindtpy").solve(
        model, strategy=strategy, nlp_solver="perishlot.ipopt", mip_solver="appsi_highs"
    )
    assert model.cost() == pytest.approx(NEAREST, rel=1e-5)


@pytest.mark.parametrize("form", ["gdp.bigm", "gdp.hull"])
def test_the_same_choice_by_solve_model(form):
    model = circles()
    model.cost.expr += model.spare - model.x
    pyo.TransformationFactory(form).apply_to(model)
    assert pl.solve_model(model).objective == pytest.approx(NEAREST, rel=1e-5)
