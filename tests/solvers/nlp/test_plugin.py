"""Our IPOPT as an ordinary Pyomo solver."""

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
