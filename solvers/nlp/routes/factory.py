"""Any solver that Pyomo can reach, run on the Pyomo model itself."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, legacy_termination_condition_map

from perishlot.models.errors import InputError, suggest
from perishlot.solvers.nlp.job import Job, OptionValue, Outcome, Run
from perishlot.solvers.nlp.routes.route import PyomoSolver, Route, Solver

_OUTCOMES = {
    "optimal": Outcome.CONVERGED,
    "locallyOptimal": Outcome.CONVERGED,
    "globallyOptimal": Outcome.CONVERGED,
    "feasible": Outcome.CONVERGED,
    "infeasible": Outcome.INFEASIBLE,
    "unbounded": Outcome.UNBOUNDED,
    "maxIterations": Outcome.ITERATION_LIMIT,
    "maxEvaluations": Outcome.ITERATION_LIMIT,
    "maxTimeLimit": Outcome.TIME_LIMIT,
}


def pyomo_route(solver: Solver, own_names: list[str]) -> Route:
    """A route for a solver object, or for a name that Pyomo's factory knows or finds on PATH."""
    install = "Pyomo cannot find it; install it and put it on PATH"
    if isinstance(solver, str):
        name = solver
        if name not in pyo.SolverFactory:
            install += f"; or, of the solvers known here, {suggest(name, own_names)}"
        with _quiet_pyomo():
            solver = pyo.SolverFactory(name)
    elif hasattr(solver, "solve"):
        name = str(getattr(solver, "name", None) or type(solver).__name__)
    else:
        raise InputError(f"solver = {solver!r}: give a name or a Pyomo solver object")
    modern = isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)
    version = _version(solver, modern)
    run = partial(run_on_model, partial(_run_modern if modern else _run_classic, solver))
    return Route(name, lambda: version, run, install, retries=False, takes_integers=True)


def _version(solver: PyomoSolver, modern: bool) -> str | None:
    with _quiet_pyomo():
        try:
            if hasattr(solver, "available") and not (
                solver.available() if modern else solver.available(False)
            ):
                return None
        except Exception:  # solvers say that they are absent in every way there is
            return None
        try:
            return ".".join(map(str, solver.version()))
        except Exception:
            return "unknown"


def _quiet_pyomo() -> LoggingIntercept:
    """Pyomo logs to standard output, which belongs to the result."""
    return LoggingIntercept(module="pyomo", level=logging.CRITICAL)


@contextmanager
def _starting_at(job: Job) -> Iterator[None]:
    """The model holds the job's start for a while; a solver's answer is not to stay in it unjudged."""
    before = job.nlp.values()
    job.nlp.load(job.x)
    try:
        yield
    finally:
        job.nlp.load(before)


def run_on_model(solve: Callable[[Job], Run], job: Job) -> Run:
    """Call `solve`, which leaves its answer in the model, and put the model's own values back."""
    with _starting_at(job), _quiet_pyomo():
        try:
            return solve(job)
        except Exception as error:  # a solver that cannot take the model is a result, not a crash
            return Run(Outcome.FAILED, f"{type(error).__name__}: {' '.join(str(error).split())[:300]}")


def _run_classic(solver: PyomoSolver, job: Job) -> Run:
    settings = {"tee": job.tee, "options": dict(job.options), "timelimit": job.time_limit}
    results = solver.solve(
        job.model, load_solutions=False, **{key: value for key, value in settings.items() if value}
    )
    condition = str(results.solver.termination_condition)
    outcome = _OUTCOMES.get(condition, Outcome.FAILED)
    converged, at_limit = (
        outcome is Outcome.CONVERGED,
        outcome in (Outcome.ITERATION_LIMIT, Outcome.TIME_LIMIT),
    )
    if loads := (converged or at_limit) and len(results.solution) > 0:
        job.model.solutions.load_from(results)
    message = getattr(results.solver, "message", None)
    x = job.nlp.values() if loads or converged else None
    return Run(outcome, message if isinstance(message, str) else condition, x)


def solve_modern(solver: PyomoSolver, job: Job, **settings: OptionValue) -> tuple[Run, Results]:
    """Solve through Pyomo's newer interface, loading any point that comes back. Also returns its results."""
    results = solver.solve(
        job.model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **{"tee": job.tee, "time_limit": job.time_limit, "solver_options": dict(job.options), **settings},
    )
    x = None
    if results.solution_status is not SolutionStatus.noSolution:
        for variable, value in results.solution_loader.get_vars().items():
            variable.set_value(value, skip_validation=True)
        x = job.nlp.values()
    condition = str(legacy_termination_condition_map[results.termination_condition])
    message = getattr(results.extra_info, "solver_message", None) or results.termination_condition.name
    iterations = getattr(results.extra_info, "iteration_count", None)
    return Run(
        _OUTCOMES.get(condition, Outcome.FAILED), " ".join(message.split()), x, iterations=iterations
    ), results


def _run_modern(solver: PyomoSolver, job: Job) -> Run:
    return solve_modern(solver, job)[0]
