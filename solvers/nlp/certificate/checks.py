"""Whether a point is a strict local minimum, judged from the model alone. See docs/certificate.md."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.certificate.kkt import (
    Refined,
    System,
    estimate_multipliers,
    guess_active,
    lagrangian_gradient,
    multiplier_shares,
    refine,
    touching,
)
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.certificate.sizes import Sizes, measure, relative
from perishlot.solvers.nlp.translation.cache import exclusive, translate
from perishlot.solvers.nlp.translation.problem import Data, Nlp, Point

RESIDUAL_TOLERANCE = 1e-9  # at the refined point
STEP_TOLERANCE = 1e-7  # the Newton step that is left there
DISTANCE_TOLERANCE = 1e-6  # between that point and the one being judged


class Verdict(NamedTuple):
    certificate: Certificate
    refined: Refined | None  # the exact KKT point beside the one judged, if there is one


def certify(model: Any) -> Certificate:
    """Judge the values now in any smooth Pyomo NLP, without solving it or changing them."""
    return judge_model(model)[1].certificate


def judge_model(model: Any) -> tuple[Nlp, Verdict]:
    with exclusive():
        nlp = translate(model)
        x = nlp.values()
        if len(unset := np.flatnonzero(x != x)):
            raise InputError(f"{nlp.variables[unset[0]].name} has no value to certify")
        return nlp, judge(nlp, nlp.data(), x)


class Hints(NamedTuple):
    """What a solver knows about its answer. It only speeds up the search for the KKT point."""

    y: np.ndarray | None = None
    typical: np.ndarray | None = None  # sizes of the variables
    active: np.ndarray | None = None


def judge(
    nlp: Nlp, data: Data, x: np.ndarray, hints: Hints | None = None, reach: float = DISTANCE_TOLERANCE
) -> Verdict:
    """Look for an exact KKT point within `reach` of x, and test it."""
    hints = hints or Hints()
    inside = np.minimum(np.maximum(x, data.lower[nlp.m :]), data.upper[nlp.m :])
    y = None
    with np.errstate(all="ignore"):
        try:
            for y, active in _guesses(nlp, data, inside, hints):
                if verdict := _judge_near(
                    nlp, data, x, refine(nlp, data, inside, y, active), hints.typical, reach
                ):
                    return verdict
        except np.linalg.LinAlgError:
            return Verdict(
                Certificate(message="the KKT equations could not be factorised at this point"), None
            )
        # Solvers step a hair outside bounds, which is not what is wrong with their answer.
        if not (point := nlp.at(data, x if hints.typical is None else inside, y)).is_finite():
            return Verdict(Certificate(message="the model or a derivative is undefined at this point"), None)
        return Verdict(_refusal(nlp, data, point), None)


def _guesses(nlp: Nlp, data: Data, x: np.ndarray, hints: Hints) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Multipliers and active rows from which to try Newton's method, the cheapest first."""
    if hints.y is not None and hints.active is not None:
        yield hints.y, hints.active
    for hint in (None,) if hints.y is None else (hints.y, None):
        y = estimate_multipliers(nlp, data, x) if hint is None else hint
        if (point := nlp.at(data, x, y)).is_finite():
            yield y, (active := guess_active(nlp, data, point, hints.typical, bold=False))
            if not np.array_equal(more := guess_active(nlp, data, point, hints.typical, bold=True), active):
                yield y, more


def _judge_near(
    nlp: Nlp, data: Data, x: np.ndarray, refined: Refined | None, typical: np.ndarray | None, reach: float
) -> Verdict | None:
    if refined is None or not refined.step <= STEP_TOLERANCE:
        return None
    point, sizes = refined.point, refined.system.sizes
    scale = sizes.x * ~sizes.guessed if typical is None else np.maximum(sizes.x, typical)
    residuals = _largest(_residuals(nlp, data, point, sizes))
    if not (max(residuals.values()) <= RESIDUAL_TOLERANCE and (abs(point.x - x) <= reach * scale).all()):
        return None

    def system_of(rows: np.ndarray) -> System:
        return (
            refined.system if np.array_equal(rows, refined.system.active) else System(nlp, point, sizes, rows)
        )

    # A row with a zero multiplier does not hold the point, so the curvature must be right without it.
    if not system_of(refined.strong).saddle.positive:
        message = "second-order check fails: along some free direction the objective is flat or improves"
    elif not _is_regular(nlp, data, refined):
        message = "second-order check fails: the curvature or a constraint's gradient vanishes or jumps here"
    else:
        message = ""
    independent = system_of(
        refined.system.active | touching(data, point, sizes.rows)
    ).saddle.rows_independent()
    return Verdict(Certificate(True, not message, None, independent, residuals, message), refined)


def _is_regular(nlp: Nlp, data: Data, refined: Refined) -> bool:
    """Whether the KKT equations are close to linear some way around the point, as Kantorovich's theorem asks.

    Just beside an inflection or a cusp the curvature has the right sign, and only this test tells.
    """
    point, system = refined.point, refined.system
    sizes, (dx, dy) = system.sizes.x, refined.disturbance
    length = relative(dx, sizes).max(initial=0.0)
    gradient = lagrangian_gradient(nlp, point)

    def is_linear(factor: float) -> bool:
        probe = nlp.at(data, point.x + factor * dx, point.y + factor * dy)
        back, _ = system.solve(lagrangian_gradient(nlp, probe) - gradient, probe.values - point.values)
        return bool(relative(back + factor * dx, sizes).max() <= 0.02 * abs(factor) * length)

    radii = (
        radius for radius in (1e-6, 1e-4, 1e-8, 1e-10, 1e-13, 1e-2, 1e-16) if radius >= 10 * refined.step
    )
    return length == 0 or any(is_linear(radius / length) and is_linear(-radius / length) for radius in radii)


def _residuals(nlp: Nlp, data: Data, point: Point, sizes: Sizes) -> dict[str, np.ndarray]:
    above, below = point.values - data.upper, data.lower - point.values
    share = multiplier_shares(nlp, point, sizes) * (data.lower != data.upper)
    slack = np.minimum(abs(above), abs(below))
    wrong_way = np.where(point.y > 0, above < below, below < above)
    return {
        "feasibility": relative(np.maximum(np.maximum(above, below), 0.0), sizes.rows),
        "stationarity": relative(lagrangian_gradient(nlp, point), sizes.gradient),
        "multiplier_signs": share * wrong_way,
        "complementarity": np.minimum(share, relative(slack, sizes.rows)),
    }


def _largest(residuals: dict[str, np.ndarray]) -> dict[str, float]:
    return {name: min(float(values.max(initial=0.0)), 1e300) for name, values in residuals.items()}


def _refusal(nlp: Nlp, data: Data, point: Point) -> Certificate:
    """Say why there is no KKT point here."""
    sizes = measure(nlp, data, point)
    point = point._replace(y=point.y * (touching(data, point, sizes.rows, 1e-5) | (data.lower == data.upper)))
    residuals = _residuals(nlp, data, point, sizes)
    largest = _largest(residuals)
    check = (
        "feasibility"
        if largest["feasibility"] > DISTANCE_TOLERANCE
        else max(largest, key=largest.__getitem__)
    )
    if largest[check] <= RESIDUAL_TOLERANCE:
        message = "stationarity fails: the slope is small, but the objective is flat and its optimum lies further on"
    else:
        worst = int(residuals[check].argmax())
        where = nlp.variables[worst].name if check == "stationarity" else nlp.row_name(worst)
        message = f"{check.replace('_', ' ')} check fails at {where} (relative error {largest[check]:.1e})"
    return Certificate(residuals=largest, message=message)


def kkt_residual(nlp: Nlp, data: Data, x: np.ndarray, verdict: Verdict) -> float | None:
    """The largest relative residual at x itself, before any refinement."""
    if verdict.refined is None:
        return max(verdict.certificate.residuals.values(), default=None)
    point = nlp.at(data, x, verdict.refined.point.y)
    return max(_largest(_residuals(nlp, data, point, verdict.refined.system.sizes)).values())
