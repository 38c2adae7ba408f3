"""The KKT points that Newton's method finds beside a given point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlot.solvers.nlp.certificate.kkt import Refined, Resolution, nearer_sides, touching
from perishlot.solvers.nlp.certificate.multipliers import estimate_multipliers, guess_active
from perishlot.solvers.nlp.certificate.newton import refine
from perishlot.solvers.nlp.certificate.saddle import FAINT
from perishlot.solvers.nlp.certificate.sizes import measure, relative
from perishlot.solvers.nlp.certificate.steep_bounds import moved_inward
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.problem import Nlp, Point
from perishlot.solvers.nlp.translation.types import Mask, Vector


class Hints(NamedTuple):
    """What a solver knows about its answer. It only speeds up the search for the KKT point."""

    y: Vector | None = None
    typical: Vector | None = None  # sizes of the variables
    active: Mask | None = None


def candidates(nlp: Nlp, data: Data, x: Vector, hints: Hints) -> Iterator[tuple[Refined, Data]]:
    """Where Newton's method ends from each guess and at each resolution, with the bounds that it used."""
    typical = np.ones(nlp.n) if hints.typical is None else hints.typical
    ends: list[Refined] = []
    for y, active, bounds in _guesses(nlp, data, x, hints):
        first = refine(nlp, bounds, x, y, active, Resolution())
        if first is None and (inward := moved_inward(nlp, bounds, x, y, active)) is not bounds:
            first, bounds = refine(nlp, inward, x, y, active, Resolution()), inward
        if first is None or any(_is_same(first, other) for other in ends):
            continue
        ends.append(first)
        yield first, bounds
        # A variable that is zero but for rounding has no size of its own, so it takes one from its start.
        at_zero = abs(first.point.x) <= 1e-12 * typical
        least = 1e-3 * typical * at_zero if (first.system.sizes.x < 1e-3 * typical)[at_zero].any() else None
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
        on_bound = (point.values == data.lower) | (point.values == data.upper)
        data = moved_inward(nlp, data, x, nearer_sides(data, point.values) * on_bound, on_bound)
        x = np.clip(x, data.lower[nlp.m :], data.upper[nlp.m :])
    tried: list[Mask] = []
    for hint in (None,) if hints.y is None else (hints.y, None):
        y = estimate_multipliers(nlp, data, x) if hint is None else hint
        if not (point := nlp.at(data, x, y)).is_finite():
            return
        for signed, active in _active_sets(nlp, data, point, hints.typical, estimated=hint is None):
            if not any(np.array_equal(active, known) for known in tried):
                tried.append(active)
                yield signed, active, data


def _active_sets(
    nlp: Nlp, data: Data, point: Point, typical: Vector | None, estimated: bool
) -> Iterator[tuple[Vector, Mask]]:
    def by_position() -> tuple[Vector, Mask]:
        """Least squares can give a row on its bound the wrong sign, above all where such rows are dependent."""
        active = (data.lower == data.upper) | touching(data, point, measure(nlp, data, point).rows, 1e-7)
        return np.where(nearer_sides(data, point.values) * point.y < 0, 0.0, point.y), active

    # An interior-point solver never lands on a bound exactly, so such a point has been refined before.
    exact = estimated and ((point.values == data.lower) ^ (point.values == data.upper)).any()
    if exact:
        yield by_position()
    for bold in (False, True):
        yield point.y, guess_active(nlp, data, point, typical, bold)
    if estimated and not exact:
        yield by_position()
