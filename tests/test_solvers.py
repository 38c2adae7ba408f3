"""One suite of problems on every solver, and what `solve_model` does with any Pyomo model."""

import gc
import math
import pickle
import subprocess
import sys
import weakref

import pyomo.environ as pyo
import pytest
from helpers import EXAMPLE, FORMULATIONS, block_model, need
from problems import PROBLEMS

import perishlot as pl
from perishlot.solvers.nlp.job import Outcome
from perishlot.solvers.nlp.routes.executable import find_executable
from perishlot.solvers.nlp.routes.ipopt import EXIT_CODES, read_exit
from perishlot.solvers.nlp.routes.registry import ROUTES
from perishlot.solvers.nlp.translation.cache import translate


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


def test_a_solvers_word_is_not_taken():
    class Boaster:
        def solve(self, model, **_):
            model.x[0].value = 4
            results = pyo.SolverFactory("perishlot.ipopt").solve(
                PROBLEMS["hs4"].build(), load_solutions=False
            )
            results.solution.clear()
            return results

    model = PROBLEMS["hs35"].build()
    assert pl.solve_model(model, Boaster()).status == "uncertified"
    assert model.x[0].value == 0.5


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


@pytest.mark.parametrize(
    "settings", [{"options": {"max_iter": 1}}, {"time_limit": 1e-6}, {"options": {"max_cpu_time": 1e-9}}]
)
def test_a_limit_is_a_failure_and_loads_nothing(ipopt, settings):
    model = PROBLEMS["hs1"].build()
    result = pl.solve_model(model, ipopt, **settings)
    assert (result.status, result.objective, model.x[0].value) == ("failed", None, -2)
    assert "Exceeded" in result.message


def test_an_unknown_option_is_not_dropped(ipopt):
    with pytest.raises(ValueError, match="max_itre"):
        pl.solve_model(PROBLEMS["hs1"].build(), ipopt, options={"max_itre": 5})


def test_unbounded_and_saddle_problems_are_not_solved(ipopt):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.f = pyo.Objective(expr=-model.x)
    assert not pl.solve_model(model, ipopt).status.ok
    model.f.expr = -(model.x**2)
    assert pl.solve_model(model, ipopt).status == "uncertified"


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


def test_what_is_not_a_smooth_nlp_is_refused_by_name():
    model = PROBLEMS["hs35"].build()
    model.x[1].domain = pyo.Integers
    with pytest.raises(ValueError, match=r"x\[1\] is integer"):
        pl.solve_model(model)
    model.x[1].domain = pyo.Reals
    model.steam = pyo.ExternalFunction(math.exp)
    model.boiler = pyo.Constraint(expr=model.steam(model.x[0]) <= 9)
    with pytest.raises(ValueError, match=r"boiler.*steam"):
        pl.solve_model(model)
    model.boiler.deactivate()
    model.pick = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(ValueError, match="pick"):
        pl.solve_model(model)
    model.pick.deactivate()
    model.f.deactivate()
    with pytest.raises(ValueError, match="objective"):
        pl.solve_model(model)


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


def test_the_factory_solver(capfd):
    model = PROBLEMS["hs71"].build()
    model.dual, model.ipopt_zL_out = (
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
    )
    solver = pyo.SolverFactory("perishlot.ipopt")
    assert solver.available()
    solver.options["max_iter"] = 1
    assert solver.solve(model).solver.termination_condition == pyo.TerminationCondition.maxIterations
    results = solver.solve(model, options={"max_iter": 99}, load_solutions=False)
    assert (model.x[1].value, "EXIT" in capfd.readouterr().out) == (5, False)
    model.solutions.load_from(results)
    assert model.dual[model.c[1]] == pytest.approx(0.55229366)
    model.dual.clear()
    pyo.assert_optimal_termination(solver.solve(model, options={"max_iter": 99}, tee=True))
    assert "EXIT: Optimal Solution Found" in capfd.readouterr().out
    assert [model.dual[model.c[2]], model.ipopt_zL_out[model.x[0]]] == pytest.approx(
        [-0.16146857, 1.08787123]
    )


@pytest.mark.parametrize("imports", ["perishlot, pyomo.environ", "pyomo.environ, perishlot"])
def test_the_factory_solver_exists_in_either_order_of_import(imports):
    code = f"import {imports}; assert pyomo.environ.SolverFactory('perishlot.ipopt').available()"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_more_equalities_than_variables(ipopt):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.f = pyo.Objective(expr=model.x**2)
    model.once, model.again = pyo.Constraint(expr=model.x == 3), pyo.Constraint(expr=2 * model.x == 6)
    assert pl.solve_model(model, ipopt).objective == pytest.approx(9)
    model.again.set_value(2 * model.x == 7)
    assert pl.solve_model(model, ipopt).conflict.constraints == ("once", "again")


def test_an_executable_gets_options_and_time_limits():
    for settings in ({"options": {"max_iter": 1}}, {"time_limit": 1e-6}):
        result = pl.solve_model(PROBLEMS["hs1"].build(), need("pounce"), **settings)
        assert (result.status, "Exceeded" in result.message) == ("failed", True)
