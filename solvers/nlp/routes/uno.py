"""Uno's filter SQP method, from CasADi's wheel."""

from functools import cache
from typing import Any

import casadi as ca

from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.routes.nlpsol import run_nlpsol
from perishlot.solvers.nlp.routes.route import Route


@cache
def _version() -> str | None:
    return f"as in CasADi {ca.__version__}" if ca.has_nlpsol("uno") else None


def _run(job: Job) -> Run:
    options: dict[str, Any] = {
        "preset": "filtersqp",
        "logger": "INFO" if job.tee else "SILENT",
        "max_iterations": 1000,
    }
    if job.time_limit is not None:
        options["time_limit"] = float(job.time_limit)
    stats, x, _ = run_nlpsol(job, "uno", options | dict(job.options))
    outcome = Outcome.CONVERGED if stats["success"] else Outcome.FAILED
    return Run(outcome, f"Uno: {stats['return_status']}", x, None, stats.get("iter_count"))


ROUTE = Route("uno", _version, _run, "this build of CasADi lacks it; install the casadi wheel, 3.8 or later")
