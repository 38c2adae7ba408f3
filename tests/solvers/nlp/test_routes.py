"""One suite of problems on every solver, and how each is found."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest
from helpers import EXAMPLE, FORMULATIONS, need
from problems import PROBLEMS

import perishlot as pl
from perishlot.solvers.nlp.job import Outcome
from perishlot.solvers.nlp.routes.executable import find_executable
from perishlot.solvers.nlp.routes.ipopt import EXIT_CODES, read_exit
from perishlot.solvers.nlp.routes.registry import ROUTES


@pytest.fixture(params=list(ROUTES))
def solver(request):
    if request.param == "ipopt-exe":
        request.getfixturevalue("pounce_as_ipopt")
    return need(request.param)


def test_primal_and_dual_answers(solver):
    for name, problem in PROBLEMS.items():
        # From its published start, which lies on its bounds, HS71 can lead to another local minimum.
        model = problem.build([1.2, 4.6, 3.9, 1.5] if name == "hs71" else None)
        result = pl.solve_model(model, solver, time_limit=3)
        assert (result.status, result.solver.name) == ("locally_optimal", solver), (name, result.message)
        assert [x.value for x in model.x.values()] == pytest.approx(problem.optimum, abs=1e-6), name
        assert result.objective == pytest.approx(problem.value, abs=1e-7), name
        assert list(result.shadow_prices.values()) == pytest.approx(problem.prices, abs=1e-7), name


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_every_solver_prices_a_limit_alike(solver, formulation):
    limits = pl.Limits(max_stock=12, min_cycle_time=21)
    theirs, ours = (
        pl.solve(EXAMPLE, formulation, limits, solver, time_limit=3),
        pl.solve(EXAMPLE, formulation, limits),
    )
    assert theirs.status == ours.status
    assert theirs.shadow_prices == pytest.approx(ours.shadow_prices, rel=1e-7)


@pytest.mark.parametrize("formulation", ["series", "exact"])
@pytest.mark.parametrize("example", ["4.1", "4.2", "4.3"])
def test_scip_confirms_the_global_optimum(example, formulation):
    case = pl.load_case(f"example-{example}").replace(formulation=formulation)
    (row,) = pl.compare(case, [need("scip")], time_limit=100).itertuples()
    cost = pl.solve(case.item, formulation).cost
    assert row.cost == pytest.approx(cost, rel=1e-9)
    assert row.bound == pytest.approx(cost, rel=1e-6)


def test_a_pyomo_solver_object():
    need("pounce")
    solution = pl.solve(EXAMPLE, solver=pyo.SolverFactory("ipopt", executable=find_executable("pounce")))
    assert (solution.status, solution.solver.name) == ("optimal", "ipopt")


def test_an_executable_is_found_where_idaes_puts_it(pounce_as_ipopt, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("IDAES_DATA", str(pounce_as_ipopt.parent))
    assert pl.solve(EXAMPLE, solver="ipopt-exe").status == "optimal"


def test_a_missing_solver_says_what_to_do():
    with pytest.raises(ValueError, match="did you mean ipopt"):
        pl.solve(EXAMPLE, solver="ipotp")


def test_without_cyipopt_the_default_is_casadis_ipopt():
    code = "import sys; sys.modules['cyipopt'] = None; import perishlot as pl\n"
    code += "print(pl.solve(pl.load_case('dairy').item).solver.name)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "ipopt-casadi\n"
    )


def test_only_convergence_counts():
    assert {code for code in range(-200, 20) if read_exit(code)[0] is Outcome.CONVERGED} == {0, 1, 3, 6}
    assert all(read_exit(name) == read_exit(code) for code, (name, _) in EXIT_CODES.items())


def test_an_unknown_option_is_not_dropped(ipopt):
    with pytest.raises(ValueError, match="max_itre"):
        pl.solve_model(PROBLEMS["hs1"].build(), ipopt, options={"max_itre": 5})


def test_an_executable_gets_options_and_time_limits():
    for settings in ({"options": {"max_iter": 1}}, {"time_limit": 1e-6}):
        result = pl.solve_model(PROBLEMS["hs1"].build(), need("pounce"), **settings)
        assert (result.status, "Exceeded" in result.message) == ("failed", True)
