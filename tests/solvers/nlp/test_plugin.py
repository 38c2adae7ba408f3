"""Our IPOPT as an ordinary Pyomo solver."""

import json
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from problems import PROBLEMS


def test_the_factory_solver(capfd):
    model = PROBLEMS["hs71"].build()
    model.dual, model.ipopt_zL_out = (
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
    )
    solver = pyo.SolverFactory("perishlot.ipopt")
    assert solver.available()
    solver.options["max_iter"] = 1
    assert solver.solve(model.clone()).solver.termination_condition == pyo.TerminationCondition.maxIterations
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


def solve(model, **keywords):
    return pyo.SolverFactory("perishlot.ipopt").solve(model, **keywords)


def of_one_variable(objective, start=0.0, **variable):
    model = pyo.ConcreteModel()
    model.x, model.unused = pyo.Var(initialize=start, **variable), pyo.Var(initialize=1)
    if objective:
        model.cost = pyo.Objective(expr=objective(model.x))
    return model


def test_the_usual_keywords(tmp_path, capfd):
    model = of_one_variable(lambda x: (x - 1) ** 2)
    keywords = {
        "solnfile": "unused.sol",
        "keepfiles": True,
        "suffixes": ["dual"],
        "timelimit": None,
        "options": None,
    }
    results = solve(model, logfile=tmp_path / "run.log", options_string="tol=1e-7 maxit=9", **keywords)
    assert "EXIT: Optimal" in (tmp_path / "run.log").read_text()
    assert (capfd.readouterr().out, results.solver.certified) == ("", True)
    assert (model.x.stale, model.unused.stale) == (False, True)
    model.solutions.store_to(results)
    results.write(filename=str(tmp_path / "results.json"), format="json")
    written = json.loads((tmp_path / "results.json").read_text())
    assert written["Solution"][1]["Variable"]["x"]["Value"] == pytest.approx(1)
    with pytest.raises(TypeError, match="time_limit"):
        solve(model, time_limit=5)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_warm_start_from_suffixes(sense, tmp_path):
    model = PROBLEMS["hs71"].build()
    model.f.expr, model.f.sense = int(sense) * model.f.expr, sense
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out", "ipopt_zL_in", "ipopt_zU_in"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT))
    solve(model)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    options = dict.fromkeys(("warm_start_bound_push", "warm_start_mult_bound_push", "mu_init"), 1e-9)
    options |= {"warm_start_slack_bound_push": 1e-9, "warm_start_init_point": "yes", "max_iter": 1}
    pyo.assert_optimal_termination(solve(model, options=options))
    model.dual.clear()
    model.ipopt_zL_in.clear()
    assert not pyo.check_optimal_termination(solve(model, options=options | {"max_iter": 0}))


def test_scaling_by_suffix():
    model = of_one_variable(lambda x: 1e-20 * (x - 1) ** 2)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.cost] = 1e20
    pyo.assert_optimal_termination(solve(model, options={"nlp_scaling_method": "user-scaling"}))
    assert model.x.value == pytest.approx(1)


def test_a_tiny_objective_does_not_pass_for_solved_at_its_start():
    model = of_one_variable(lambda x: 1e-20 * (x - 3) ** 2, start=1)
    assert (solve(model).solver.certified, model.x.value) == (True, pytest.approx(3))


def test_the_last_iterate_is_kept_at_a_limit():
    model = PROBLEMS["hs1"].build()
    start = model.f()
    assert solve(model, options={"max_iter": 10}).solver.termination_condition == "maxIterations"
    assert model.f() < start / 10


def test_a_square_system_and_relaxed_integers():
    model = of_one_variable(None, start=1, domain=pyo.PositiveIntegers)
    model.root = pyo.Constraint(expr=model.x**2 == 2)
    pyo.assert_optimal_termination(solve(model))
    assert model.x.value == pytest.approx(2**0.5)


def test_a_minimum_that_has_no_certificate_is_still_optimal():
    model = of_one_variable(lambda x: x, start=1)
    model.only_zero = pyo.Constraint(expr=model.x**2 <= 0)  # no multiplier exists
    results = solve(model)
    assert (results.solver.termination_condition, results.solver.certified) == ("optimal", False)
    assert model.x.value == pytest.approx(0, abs=1e-3)


def test_unbounded_infeasible_and_undefined():
    assert solve(of_one_variable(lambda x: -x)).solver.termination_condition == "unbounded"
    model = of_one_variable(lambda x: x)
    model.never = pyo.Constraint(expr=model.x**2 <= -1)
    results = solve(model)
    assert (results.solver.termination_condition, "not proved" in results.solver.message) == (
        "infeasible",
        True,
    )
    model.never.set_value(pyo.log(model.x - 5) >= 1)
    results = solve(model)
    assert results.solver.termination_condition == "solverFailure"
    assert "never: log(x - 5)" in results.solver.message


def test_a_broken_constant_row_is_infeasible():
    model = of_one_variable(lambda x: x**2)
    model.unused.fix(2)
    model.constant = pyo.Constraint(expr=model.unused <= 1)
    assert solve(model).solver.termination_condition == "infeasible"


def test_one_block_of_a_model():
    model = pyo.ConcreteModel()
    model.part = of_one_variable(lambda x: (x - 2) ** 2).clone()
    model.other = pyo.Block()
    model.other.x = pyo.Var()
    model.other.cost = pyo.Objective(expr=(model.other.x - 4) ** 2)
    solve(model.other)
    assert (model.other.x.value, model.part.x.value) == (pytest.approx(4), 0)


@pytest.mark.parametrize("objective", [lambda x: -(x**2), lambda x: x**3])
def test_a_stationary_start_that_ipopt_calls_optimal_is_refuted(objective):
    assert solve(of_one_variable(objective)).solver.termination_condition == "unbounded"
    model = of_one_variable(objective, bounds=(-1, 1))
    assert (solve(model).solver.certified, model.cost()) == (True, pytest.approx(-1))
