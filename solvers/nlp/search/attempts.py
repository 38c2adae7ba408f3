"""Which attempts a search makes, and in what order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from perishlot.solvers.nlp.certificate.checks import Verdict
from perishlot.solvers.nlp.certificate.kkt import touching
from perishlot.solvers.nlp.certificate.multipliers import multipliers_on
from perishlot.solvers.nlp.certificate.saddle import Matrix, scatter
from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.scaling import Scaling
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.problem import Nlp
from perishlot.solvers.nlp.translation.types import Vector

_MAX_ESCAPES = 4
_DENSE_UP_TO = 100  # variables


class Attempt(NamedTuple):
    """What a solver was given, what it returned, and what the certificate made of that."""

    job: Job
    run: Run
    verdict: Verdict


class Progress(Protocol):
    """A search under way. `job` is the problem as the user gave it."""

    route: Route
    job: Job
    best: Attempt
    latest: Attempt


def jobs_to_try(search: Progress, starts_near_answer: bool | None) -> Iterator[Job]:
    """Each job is run before the next is asked for, and none is asked for once an answer is certified."""
    escapes = 0
    for job in _fresh_jobs(search, starts_near_answer):
        yield job
        while (
            search.route.retries
            and escapes < _MAX_ESCAPES
            and (x := _beside_saddle(search.latest)) is not None
        ):
            escapes += 1
            yield starting_from(search.job, x)


def _beside_saddle(attempt: Attempt) -> Vector | None:
    """A start some way down from a KKT point that is no minimum; None if the attempt did not end at one."""
    refined, job = attempt.verdict.refined, attempt.job
    if refined is None or refined.way_out is None:
        return None
    nlp, point = job.nlp, refined.point
    # The small extra push breaks the symmetries that could hold the solver on another saddle.
    push = 0.01 * scatter(nlp.n) * refined.system.sizes.x
    lower, upper = job.data.lower[nlp.m :], job.data.upper[nlp.m :]
    starts = [np.clip(point.x + 0.3 * sign * refined.way_out + push, lower, upper) for sign in (1, -1)]

    def lagrangian(x: Vector) -> float:
        there = nlp.at(job.data, x)
        return there.objective + point.y @ there.values if there.is_finite() else np.inf

    return min(starts, key=lagrangian)


def _fresh_jobs(search: Progress, starts_near_answer: bool | None) -> Iterator[Job]:
    given = search.job
    nlp, start = given.nlp, given.x
    last_x, last_y, last_scaling = nlp.cache.get("last", (None, None, None))
    if search.route.retries and nlp.n and not given.options:
        if starts_near_answer is None and last_x is not None and np.array_equal(last_x, start):
            yield replace(given, y=last_y, scaling=last_scaling)
        elif starts_near_answer:
            yield _all_but_solved(given)
    yield starting_from(given, start)
    if search.route.retries:
        # A model that our scaling keeps the solver from finishing gets the solver's own settings next, not last.
        stock = replace(given, scaling=Scaling.declared(nlp, given.model), stock_settings=True)
        if stuck := search.latest.run.outcome is Outcome.ITERATION_LIMIT:
            yield stock
        # A start far from the answer gives a poor scaling, which the point reached can improve on.
        if (reached := search.best.run.x) is not None and np.isfinite(reached).all():
            yield starting_from(given, reached)
        if starts_near_answer is None and not np.array_equal(fresh := _fresh_start(given), start):
            yield starting_from(given, start := fresh)
        # A heavier objective weakens the barrier, which can swamp a small part or push it on to a plateau.
        # Heavier rows leave the solver less room to pass their bounds, which shows better which of them are active.
        job = starting_from(given, start)
        for objective, rows in ((1e-3, 1.0), (1e-6, 1e-4)):
            heavier = Scaling(job.scaling.x, rows * job.scaling.rows, objective * job.scaling.objective)
            yield replace(job, scaling=heavier)
        if not stuck:
            yield stock


def starting_from(job: Job, x: np.ndarray) -> Job:
    """The job started at x, and scaled for it."""
    with np.errstate(all="ignore"):
        return (
            replace(job, x=x, scaling=Scaling.at(job.nlp, job.data, job.nlp.at(job.data, x)))
            if job.nlp.n
            else job
        )


def _fresh_start(job: Job) -> np.ndarray:
    """The start that blocks with a `fresh_start` function propose for the present Params."""
    before = job.nlp.values()
    for block in job.model.block_data_objects(active=True):
        if callable(restart := vars(block).get("fresh_start")):
            restart(block)
    fresh = start_point(job.nlp, job.data)
    job.nlp.load(before)
    return fresh


@np.errstate(all="ignore")
def _all_but_solved(job: Job) -> Job:
    """The job scaled for its start, with least-squares multipliers on the rows that touch a bound."""
    point, J = job.nlp.at(job.data, job.x), job.nlp.jacobian
    scaling = Scaling.at(job.nlp, job.data, point, is_answer=True)
    units = scaling.units
    held = touching(job.data, point, units)
    slopes, y = Matrix(J, point.jacobian * scaling.x[J.columns] / units[J.rows]), np.zeros(J.height)
    if not point.is_finite():
        return replace(job, y=y, scaling=scaling)
    if J.width > _DENSE_UP_TO:
        return replace(job, y=multipliers_on(job.nlp, job.data, point, held), scaling=scaling, at_answer=True)
    y[held] = np.linalg.lstsq(slopes.dense()[held].T, -point.gradient * scaling.x)[0]
    return replace(job, y=y / units, scaling=scaling)


def start_point(nlp: Nlp, data: Data) -> np.ndarray:
    """The variables' values within their bounds. One without a value starts at 0, or just inside its bound."""
    x, lower, upper = nlp.values(), data.lower[nlp.m :], data.upper[nlp.m :]
    if (unset := x != x).any():
        inset = np.minimum(1.0, (upper - lower) / 2)
        x[unset] = np.clip(0.0, lower + inset, upper - inset)[unset]
    return np.minimum(np.maximum(x, lower), upper)
