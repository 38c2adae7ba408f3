"""Models with integers: one solver chooses their values, and the rest is then solved and certified as usual."""

from dataclasses import replace

import numpy as np

from perishlot.solvers.nlp.certificate.sizes import FEASIBLE_WITHIN
from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.search.incumbent import feasible_point, in_reserve, is_clearly_better
from perishlot.solvers.nlp.search.result import WITH_INTEGERS_FIXED, Result
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.problem import Point
from perishlot.solvers.nlp.translation.types import Vector
from perishlot.solvers.status import Status

GAP_TOLERANCE = 1e-6  # the relative gap at which a plan counts as optimal
_WHOLE_WITHIN = 1e-4  # solvers return integers only to their own tolerance


def with_whole_bounds(data: Data) -> Data:
    """An integer's bounds, rounded inward. Bonmin fails on any others."""
    if not data.integer.any():
        return data
    whole = np.r_[np.zeros(len(data.lower) - len(data.integer), dtype=bool), data.integer]
    return data._replace(
        lower=np.where(whole, np.ceil(data.lower - 1e-9), data.lower),
        upper=np.where(whole, np.floor(data.upper + 1e-9), data.upper),
    )


def checked_plan(job: Job, run: Run) -> Run:
    """The run with its integers rounded; without its point, if that is no plan."""
    if run.x is None:
        return run
    if run.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED) or not np.isfinite(run.x).all():
        return run._replace(x=None)
    rounded = np.where(job.data.integer, run.x.round() + 0.0, run.x)
    if not len(fractions := np.flatnonzero(abs(rounded - run.x) > _WHOLE_WITHIN)):
        return run._replace(x=rounded)
    if run.outcome is not Outcome.CONVERGED:
        return run._replace(x=None)
    name, value = job.nlp.variables[fractions[0]].name, run.x[fractions[0]]
    return Run(
        Outcome.FAILED, f"{run.message}, but {name} = {value:.6g} is not whole; use highs, bonmin or scip"
    )


def better_plan(given: Job, x: Vector) -> Vector:
    """The solver's plan, or the user's start if that is a better one, as it can be after an early stop."""
    start = feasible_point(given, in_reserve(given, given.x))
    return given.x if start and is_clearly_better(start, given.nlp.at(given.data, x)) else x


def with_integers_fixed(job: Job, x: Vector) -> Job:
    """What is left once the integers are chosen. The user's options were for the solver that chose them."""
    nlp, integer, J = job.nlp, job.data.integer, job.nlp.jacobian
    lower, upper = job.data.lower.copy(), job.data.upper.copy()
    x = np.clip(x, lower[nlp.m :], upper[nlp.m :])
    lower[nlp.m :][integer] = upper[nlp.m :][integer] = x[integer]
    # A constraint among integers alone is now just true. Kept, it would upset a solver and get a false price.
    point = nlp.at(job.data, x)
    slack = FEASIBLE_WITHIN * J.times(abs(np.nan_to_num(point.jacobian)), abs(x))
    settled = (J.row_sums(~integer[J.columns]) == 0) & (lower - slack <= point.values)
    settled &= point.values <= upper + slack
    settled[nlp.m :] = False
    lower[settled], upper[settled] = -np.inf, np.inf
    return replace(job, data=job.data._replace(lower=lower, upper=upper), x=x, options={}).relaxed()


def judged_by_bound(result: Result, plan: Run, sign: int, point: Point) -> Result:
    """The result for the fixed integers, restated for the whole model. `point` is the result's own."""
    bound = plan.bound
    excess = np.inf if bound is None else point.objective - sign * bound
    # Where the objective is 0, or its terms all but cancel, only rounding is left of the gap.
    allowed = GAP_TOLERANCE * abs(point.objective) + 1e-12 * (abs(point.gradient * point.x).sum() or 1.0)
    if excess < -allowed:  # the plan itself refutes this bound
        bound = None
    certificate = replace(result.certificate, lower_bound=bound if sign > 0 else None)
    result = replace(result, bound=bound, certificate=certificate)
    proved = f"{WITH_INTEGERS_FIXED}, {result.message}"
    if result.status.ok and abs(excess) <= allowed:
        return replace(
            result, status=Status.OPTIMAL, message=f"{proved}; the bound proves that no plan is better"
        )
    if bound is None:
        rest = "other integers may do better, since there is no valid bound"
    else:
        rest = f"the gap to the bound {bound:.10g} is {100 * (result.gap or 0.0):.3g}%"
    stop = "" if plan.outcome is Outcome.CONVERGED else f"the search stopped early ({plan.message}); "
    return replace(result, message=f"{stop}{proved}; {rest}")
