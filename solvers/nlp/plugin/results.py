"""An answer as Pyomo's `SolverResults`."""

import numpy as np
from pyomo.core import SymbolMap
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.kernel.block import IBlock
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from perishlot.solvers.nlp.job import Job
from perishlot.solvers.nlp.plugin.answer import Answer
from perishlot.solvers.nlp.translation.problem import Point
from perishlot.solvers.nlp.translation.types import Model

_SOLUTION_STATUSES = {
    TerminationCondition.optimal: SolutionStatus.optimal,
    TerminationCondition.infeasible: SolutionStatus.infeasible,
    TerminationCondition.maxIterations: SolutionStatus.stoppedByLimit,
    TerminationCondition.maxTimeLimit: SolutionStatus.stoppedByLimit,
}


def results_of(answer: Answer, model: Model) -> tuple[SolverResults, int]:
    """The results, and the key under which the model now holds their symbols."""
    results, symbols = SolverResults(), SymbolMap()
    solver, problem = results.solver, results.problem
    solver.termination_condition, solver.message = answer.condition, answer.message
    solver.status = (
        SolverStatus.ok if answer.condition is TerminationCondition.optimal else SolverStatus.warning
    )
    solver.certified, solver.certificate = bool(answer.certificate), answer.certificate.to_dict()
    if answer.job is not None:
        nlp = answer.job.nlp
        problem.number_of_variables, problem.number_of_constraints = nlp.n, nlp.m
        problem.number_of_objectives, problem.sense = int(nlp.has_objective), nlp.objective.sense
        if answer.point is not None:
            solution = _solution(answer.job, answer.point, symbols)
            solution.status = _SOLUTION_STATUSES.get(answer.condition, SolutionStatus.other)
            solution.message = answer.message
            results.solution.insert(solution)
    _register(symbols, model)
    return results, id(symbols)


def _solution(job: Job, point: Point, symbols: SymbolMap) -> Solution:
    """Each variable and constraint, with its value and multipliers under the names that Pyomo uses."""
    nlp, data = job.nlp, job.data
    solution, prices, y = Solution(), (0.0 - nlp.sign * point.y).tolist(), point.y.tolist()
    variables, constraints = solution.variable, solution.constraint
    for i, value in enumerate(point.x.tolist()):
        price, pull = prices[nlp.m + i], y[nlp.m + i]
        lower, upper = (price if pull < 0 else 0.0), (price if pull > 0 else 0.0)
        variables[f"v{i}"] = {"Value": value, "ipopt_zL_out": lower, "ipopt_zU_out": upper}
    # Constraints with no finite bound are left out.
    rows = np.flatnonzero((np.isfinite(data.lower) | np.isfinite(data.upper))[: nlp.m]).tolist()
    for i in rows:
        constraints[f"c{i}"] = {"Dual": prices[i]}
    components = [*nlp.variables, *(nlp.constraints[i] for i in rows)]
    symbols.addSymbols(zip(components, [*variables, *constraints], strict=True))
    return solution


def _register(symbols: SymbolMap, model: Model) -> None:
    """Leave the symbols where Pyomo's writers do, which is where `OptSolver` looks for them."""
    if isinstance(model, IBlock):
        setattr(model, "._symbol_maps", {id(symbols): symbols})
        return
    if not hasattr(model, "solutions"):
        model.solutions = ModelSolutions(model)
    model.solutions.add_symbol_map(symbols)
