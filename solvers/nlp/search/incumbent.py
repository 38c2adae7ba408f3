"""The best feasible point among the attempts of a search, for when none is certified."""

from collections.abc import Sequence

import numpy as np

from perishlot.solvers.nlp.certificate.checks import Verdict
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.certificate.sizes import FEASIBLE_WITHIN, measure
from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.search.attempts import Attempt, starting_from
from perishlot.solvers.nlp.translation.problem import Point
from perishlot.solvers.nlp.translation.types import Vector

_SAME_COST = 1e-6  # relative; a point can gain this much just by leaning on the tolerances
UNJUDGED = Verdict(Certificate(), None)


def in_reserve(job: Job, x: Vector) -> Attempt:
    """A point that no solver returned can still be the best feasible one."""
    return Attempt(job, Run(Outcome.FAILED, "not a solver's point", x), UNJUDGED)


def point_of(attempt: Attempt) -> Point | None:
    """Where an attempt ended: after refinement, or else within the variables' bounds."""
    job, run, verdict = attempt
    if verdict.refined is not None:
        return verdict.refined.point
    if run.x is None:
        return None
    return job.nlp.at(job.data, np.clip(run.x, job.data.lower[job.nlp.m :], job.data.upper[job.nlp.m :]))


def feasible_point(given: Job, attempt: Attempt) -> Point | None:
    """The attempt's point, if it keeps every constraint of the problem as `given`."""
    point = point_of(attempt)
    if point is None or attempt.run.outcome is Outcome.UNBOUNDED:
        return None
    nlp, data = given.nlp, given.data
    if not np.isfinite(np.r_[point.objective, point.values]).all() or (point.x[data.integer] % 1).any():
        return None
    with np.errstate(all="ignore"):
        # A point can be feasible where a derivative is undefined.
        defined = Point._make(np.nan_to_num(part, posinf=0.0, neginf=0.0) for part in point)
        sizes, at_start = measure(nlp, data, defined).rows, starting_from(given, given.x).scaling.units
    # A point that ran away makes any violation look small, and one at 0 makes rounding look large.
    sizes = np.clip(sizes, 0.1 * np.minimum(at_start, 1.0), 1e6 * np.maximum(at_start, 1.0))
    excess = np.maximum(data.lower - point.values, point.values - data.upper)
    return point if (excess <= FEASIBLE_WITHIN * sizes).all() else None


def is_clearly_better(point: Point, other: Point) -> bool:
    stake = max(
        abs(other.objective), np.nan_to_num(abs(other.gradient * other.x), posinf=0.0).max(initial=0.0)
    )
    return point.objective < other.objective - _SAME_COST * stake


def best_feasible(given: Job, attempts: Sequence[Attempt]) -> Attempt | None:
    """The attempt with the best objective. Of those that cost the same, the one of which most is proved."""
    feasible = [(attempt, point) for attempt in attempts if (point := feasible_point(given, attempt))]
    if not feasible:
        return None
    lowest = min((point for _, point in feasible), key=lambda point: point.objective)
    return max((attempt for attempt, point in feasible if not is_clearly_better(lowest, point)), key=merit)


def merit(attempt: Attempt) -> tuple[bool, ...]:
    certificate = attempt.verdict.certificate
    return bool(certificate), certificate.kkt, attempt.run.outcome is Outcome.CONVERGED
