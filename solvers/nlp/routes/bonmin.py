"""Bonmin's branch and bound, from CasADi's wheel. Its bound holds only for convex models, so none is reported."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from threading import Event

import casadi as ca
import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.job import Job, Options, Outcome, Run
from perishlot.solvers.nlp.routes.interrupts import passing_on_interrupts
from perishlot.solvers.nlp.routes.ipopt import users_options
from perishlot.solvers.nlp.routes.nlpsol import build_nlpsol
from perishlot.solvers.nlp.routes.quiet import silenced
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.routes.scaled import Scaled

_OUTCOMES = {
    "SUCCESS": Outcome.CONVERGED,
    "INFEASIBLE": Outcome.INFEASIBLE,
    "CONTINUOUS_UNBOUNDED": Outcome.UNBOUNDED,
    "LIMIT_EXCEEDED": Outcome.ITERATION_LIMIT,
}
_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "nlp_failure_behavior": "fathom",  # one failed node must not cost the plans found so far
    "heuristic_dive_MIP_fractional": "no",  # it heeds no time limit
    "heuristic_dive_fractional": "yes",
    "cutoff_decr": 1e-8,
    "honor_original_bounds": "yes",  # or Bonmin branches for ever on an integer a hair outside its bounds
    "integer_tolerance": 1e-8,  # beside a big M, a binary of 1e-6 lets goods through
}
_IN_OBJECTIVE_UNITS = {"allowable_gap", "cutoff", "cutoff_decr"}
_NO_PLAN = 1e50  # Bonmin reports an objective above this when it has none
_INTERRUPTED = Event()  # Bonmin never forgets a Ctrl-C, and would end the process at a second


@cache
def _version() -> str | None:
    return f"as in CasADi {ca.__version__}" if ca.has_nlpsol("bonmin") else None


def _options(job: Job) -> Options:
    limits = ("time_limit", "max_wall_time") if job.time_limit is not None else ()
    return _OPTIONS | dict.fromkeys(limits, job.time_limit) | users_options(job.options)


def _scaled(job: Job) -> Scaled:
    """Whole numbers stay whole only in their own units."""
    scaling = job.scaling._replace(x=np.where(job.data.integer, 1.0, job.scaling.x))
    if _IN_OBJECTIVE_UNITS & set(job.options):
        scaling = scaling._replace(objective=1.0)
    return Scaled(replace(job, scaling=scaling))


def _run(job: Job) -> Run:
    if _INTERRUPTED.is_set():
        return Run(Outcome.FAILED, "Bonmin cannot run again after Ctrl-C; restart Python, or use scip")
    scaled = _scaled(job)
    solver = build_nlpsol(scaled, "bonmin", _options(job), discrete=job.data.integer.tolist())
    bounds = {"lbx": scaled.x_lower, "ubx": scaled.x_upper, "lbg": scaled.g_lower, "ubg": scaled.g_upper}
    try:
        with passing_on_interrupts(), nullcontext() if job.tee else silenced():
            answer = solver(x0=scaled.x, p=scaled.p, **bounds)
    except RuntimeError as error:
        reason = str(error).splitlines()[-1].split(": ", 1)[-1]
        if "option" in reason.lower():
            raise InputError(f"bonmin refused its options: {reason}") from None
        return Run(Outcome.FAILED, f"Bonmin: {reason}")
    status = solver.stats()["return_status"]
    if status == "USER_INTERRUPT":
        _INTERRUPTED.set()
        raise KeyboardInterrupt
    x = scaled.unscale(answer["x"].full().ravel())[0] if float(answer["f"]) < _NO_PLAN else None
    return Run(_OUTCOMES.get(status, Outcome.FAILED), f"Bonmin: {status}", x)


_INSTALL = "this build of CasADi lacks it; install the casadi wheel, 3.8 or later"
ROUTE = Route("bonmin", _version, _run, _INSTALL, takes_integers=True)
