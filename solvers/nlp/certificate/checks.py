"""Judging a point: find the exact KKT point beside it, and test that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.certificate.kkt import Refined, Resolution, nearer_sides, touching
from perishlot.solvers.nlp.certificate.multipliers import estimate_multipliers, guess_active
from perishlot.solvers.nlp.certificate.newton import refine
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.certificate.residuals import (
    RESIDUAL_TOLERANCE,
    kkt_residuals,
    largest_of_each,
    refusal,
)
from perishlot.solvers.nlp.certificate.saddle import FAINT
from perishlot.solvers.nlp.certificate.second_order import second_order
from perishlot.solvers.nlp.certificate.sizes import measure, relative
from perishlot.solvers.nlp.translation.cache import exclusive, translate
from perishlot.solvers.nlp.translation.problem import Data, Nlp
from perishlot.solvers.nlp.translation.types import Mask, Model, Vector

STEP_TOLERANCE = 1e-7  # the Newton step that is left at the refined point
DISTANCE_TOLERANCE = 1e-6  # between that point and the one being judged


class Verdict(NamedTuple):
    certificate: Certificate
    refined: Refined | None  # the exact KKT point beside the one judged, if there is one


class Hints(NamedTuple):
    """What a solver knows about its answer. It only speeds up the search for the KKT point."""

    y: Vector | None = None
    typical: Vector | None = None  # sizes of the variables
    active: Mask | None = None


def certify(model: Model) -> Certificate:
    """Judge the values now in any smooth Pyomo NLP, without solving it or changing them.

    Integer variables are held at their values, and the verdict is on the rest.
    """
    return judge_model(model)[1].certificate


def judge_model(model: Model) -> tuple[Nlp, Verdict]:
    with exclusive():
        nlp = translate(model)
        x = nlp.values()
        if len(unset := np.flatnonzero(x != x)):
            raise InputError(f"{nlp.variables[unset[0]].name} has no value to certify")
        return nlp, judge(nlp, _with_integers_held(nlp, nlp.data(), x), x)


def _with_integers_held(nlp: Nlp, data: Data, x: Vector) -> Data:
    if not data.integer.any():
        return data
    rows, lower, upper = nlp.m + np.flatnonzero(data.integer), data.lower.copy(), data.upper.copy()
    lower[rows] = upper[rows] = np.clip(
        np.round(x[data.integer]), np.ceil(lower[rows]), np.floor(upper[rows])
    )
    return data._replace(lower=lower, upper=upper)


def judge(
    nlp: Nlp, data: Data, x: Vector, hints: Hints | None = None, reach: float = DISTANCE_TOLERANCE
) -> Verdict:
    """Look for an exact KKT point within `reach` of x, and test it."""
    hints = hints or Hints()
    inside = np.minimum(np.maximum(x, data.lower[nlp.m :]), data.upper[nlp.m :])
    best = None
    with np.errstate(all="ignore"):
        try:
            for refined, bounds in _candidates(nlp, data, inside, hints):
                if not _is_within(refined, x, hints.typical, reach) or not (
                    verdict := _test(bounds, refined)
                ):
                    continue
                if verdict.certificate:
                    return verdict if bounds is data else _back_on_bounds(data, bounds, verdict)
                best = best or verdict
        except np.linalg.LinAlgError:
            message = "the KKT equations could not be factorised at this point"
            return best or Verdict(Certificate(message=message), None)
        # Solvers step a hair outside bounds, which is not what is wrong with their answer.
        return best or Verdict(_explain(nlp, data, x if hints.typical is None else inside, hints.y), None)


def _explain(nlp: Nlp, data: Data, x: Vector, y: Vector | None) -> Certificate:
    point = nlp.at(data, x, estimate_multipliers(nlp, data, x) if y is None else y)
    if not point.is_finite():
        cause = nlp.explain_undefined(data, x)
        return Certificate(
            message=f"the model or a derivative is undefined at this point{f': {cause}' if cause else ''}"
        )
    return refusal(nlp, data, point)


def _candidates(nlp: Nlp, data: Data, x: Vector, hints: Hints) -> Iterator[tuple[Refined, Data]]:
    """Where Newton's method ends from each guess and at each resolution, with the bounds that it used."""
    typical = np.ones(nlp.n) if hints.typical is None else hints.typical
    ends: list[Refined] = []
    for y, active, bounds in _guesses(nlp, data, x, hints):
        if (first := refine(nlp, bounds, x, y, active, Resolution())) is None:
            if (inward := _off_undefined_bounds(nlp, bounds, x, y, active)) is bounds:
                continue
            if (first := refine(nlp, bounds := inward, x, y, active, Resolution())) is None:
                continue
        if any(_is_same(first, other) for other in ends):
            continue
        ends.append(first)
        yield first, bounds
        # A variable that is zero but for rounding has no size of its own, so it takes one from its start.
        at_zero = (abs(first.point.x) <= 1e-12 * typical) & (first.system.sizes.x < 1e-6 * typical)
        least = 1e-3 * typical * at_zero if at_zero.any() else None
        latest: Refined | None = first
        if least is not None and (latest := refine(nlp, bounds, x, y, active, Resolution(least_sizes=least))):
            yield latest, bounds
        if (latest or first).met_faint_curvature and (
            latest := refine(nlp, bounds, x, y, active, Resolution(FAINT, least))
        ):
            yield latest, bounds


def _is_same(one: Refined, other: Refined) -> bool:
    close = relative(one.point.x - other.point.x, one.system.sizes.x).max(initial=0.0) < 1e-10
    return bool(close and np.array_equal(one.system.active, other.system.active))


def _guesses(nlp: Nlp, data: Data, x: Vector, hints: Hints) -> Iterator[tuple[Vector, Mask, Data]]:
    """Multipliers and active rows from which to try Newton's method, the cheapest first."""
    if hints.y is not None and hints.active is not None:
        yield hints.y, hints.active, data
    if not (point := nlp.at(data, x, hints.y)).is_finite():
        everywhere = np.r_[
            np.zeros(nlp.m, dtype=bool), (x == data.lower[nlp.m :]) | (x == data.upper[nlp.m :])
        ]
        data = _off_undefined_bounds(nlp, data, x, nearer_sides(data, point.values) * everywhere, everywhere)
        x = np.clip(x, data.lower[nlp.m :], data.upper[nlp.m :])
    tried: list[Mask] = []
    for hint in (None,) if hints.y is None else (hints.y, None):
        y = estimate_multipliers(nlp, data, x) if hint is None else hint
        if not (point := nlp.at(data, x, y)).is_finite():
            return
        for bold in (False, True):
            active = guess_active(nlp, data, point, hints.typical, bold)
            if not any(np.array_equal(active, known) for known in tried):
                tried.append(active)
                yield y, active, data
    # Where the rows on their bounds are dependent, least squares can give any of them the wrong sign.
    active = (data.lower == data.upper) | touching(data, point, measure(nlp, data, point).rows, 1e-7)
    if not any(np.array_equal(active, known) for known in tried):
        yield np.where(nearer_sides(data, point.values) * y < 0, 0.0, y), active, data


def _off_undefined_bounds(nlp: Nlp, data: Data, x: Vector, y: Vector, active: Mask) -> Data:
    """Bounds on which a derivative is infinite, as that of x^1.5 is at 0, moved inward by next to nothing."""
    own, J, H = slice(nlp.m, None), nlp.jacobian, nlp.hessian
    lower, upper = data.lower.copy(), data.upper.copy()
    at_upper = (y[own] > 0) & (lower[own] < upper[own])
    x = np.where(active[own], np.where(at_upper, upper[own], lower[own]), x)
    point = nlp.at(data, x, y)
    broken = ~np.isfinite(point.gradient) | (not np.isfinite(point.objective))
    broken[J.columns[~np.isfinite(point.jacobian)]] = broken[H.columns[~np.isfinite(point.hessian)]] = True
    if not (broken := broken & active[own]).any():
        return data
    moved = x + np.where(at_upper, -1, 1) * np.maximum(4 * np.spacing(abs(x)), 1e-60)
    held = lower[own] == upper[own]
    np.copyto(lower[own], moved, where=broken & ~at_upper)
    np.copyto(upper[own], moved, where=broken & (at_upper | held))
    return data._replace(lower=lower, upper=upper)


def _back_on_bounds(data: Data, inward: Data, verdict: Verdict) -> Verdict:
    """Report the bounds' own values, where the objective is defined on them."""
    assert verdict.refined is not None
    nlp, point = verdict.refined.system.nlp, verdict.refined.point
    x = point.x
    for moved, bound in ((inward.upper, data.upper), (inward.lower, data.lower)):
        x = np.where(point.x == moved[nlp.m :], bound[nlp.m :], x)
    if not np.isfinite((there := nlp.at(data, x)).objective + there.values.sum()):
        return verdict
    return verdict._replace(
        refined=verdict.refined._replace(point=point._replace(x=x, objective=there.objective))
    )


def _is_within(refined: Refined, x: Vector, typical: Vector | None, reach: float) -> bool:
    nlp, point, sizes = refined.system.nlp, refined.point, refined.system.sizes
    distance = abs(point.x - x)
    if typical is not None:
        return bool((distance <= reach * np.maximum(sizes.x, typical)).all())
    # Near zero, only a move too small for the objective to register is no move.
    H = nlp.hessian
    unseen = 1e-8 * np.sqrt(abs(point.objective) / H.row_sums(abs(point.hessian) * (H.rows == H.columns)))
    unseen = np.clip(np.nan_to_num(unseen, posinf=0.0), 1e-15, reach)
    return bool((distance <= np.maximum(reach * sizes.own * ~sizes.guessed, unseen)).all())


def _test(data: Data, refined: Refined) -> Verdict | None:
    """None if it is not a KKT point."""
    point, system = refined.point, refined.system
    if not relative(refined.next_step, system.sizes.x).max(initial=0.0) <= STEP_TOLERANCE:
        return None
    residuals = largest_of_each(kkt_residuals(system.nlp, data, point, system.sizes))
    if not max(residuals.values()) <= RESIDUAL_TOLERANCE:
        return None
    on_bounds = system.active | touching(data, point, system.sizes.rows)
    failure, strict, way_out = second_order(data, refined, on_bounds)
    certificate = Certificate(
        kkt=True,
        second_order=not failure,
        constraint_qualification=system.holding(on_bounds).saddle.rows_independent(),
        residuals=residuals,
        message=failure and f"second-order check fails: {failure}",
        strict=strict,
    )
    return Verdict(certificate, refined._replace(way_out=way_out))


def kkt_residual(nlp: Nlp, data: Data, x: Vector, verdict: Verdict) -> float | None:
    """The largest relative residual at x itself, before any refinement."""
    if verdict.refined is None:
        return max(verdict.certificate.residuals.values(), default=None)
    point = nlp.at(data, x, verdict.refined.point.y)
    return max(largest_of_each(kkt_residuals(nlp, data, point, verdict.refined.system.sizes)).values())
