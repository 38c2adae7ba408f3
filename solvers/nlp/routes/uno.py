"""Uno's filter SQP method, from CasADi's wheel."""

from functools import cache
from time import perf_counter

import casadi as ca

from perishlot.solvers.nlp.job import Job, OptionValue, Outcome, Run
from perishlot.solvers.nlp.routes.nlpsol import run_nlpsol
from perishlot.solvers.nlp.routes.route import Route


@cache
def _version() -> str | None:
    return f"as in CasADi {ca.__version__}" if ca.has_nlpsol("uno") else None


def _run(job: Job) -> Run:
    options: dict[str, OptionValue] = {
        "preset": "filtersqp",
        "logger": "INFO" if job.tee else "SILENT",
        "max_iterations": 1000,
    }
    if job.time_limit is not None:
        options["time_limit"] = float(job.time_limit)
    options |= job.options
    began = perf_counter()
    stats, x, _ = run_nlpsol(job, "uno", options)
    iterations = stats.get("iter_count")
    # Uno's status is the same whatever stopped it.
    if stats["success"]:
        outcome, stop = Outcome.CONVERGED, ""
    elif (iterations or 0) >= int(options["max_iterations"]):
        outcome, stop = Outcome.ITERATION_LIMIT, " at its iteration limit"
    elif perf_counter() - began >= float(options.get("time_limit", "inf")):
        outcome, stop = Outcome.TIME_LIMIT, " at its time limit"
    else:
        outcome, stop = Outcome.FAILED, ""
    return Run(outcome, f"Uno: {stats['return_status']}{stop}", x, None, iterations)


ROUTE = Route("uno", _version, _run, "this build of CasADi lacks it; install the casadi wheel, 3.8 or later")
