"""Whether the flat directions at a KKT point are a real tie.

Zero curvature proves nothing, as x³ shows. So move along the flat directions, solve the KKT equations in all the
others, and see whether a slope is left. If none is, the point lies on a surface of KKT points with one objective,
and the curvature is positive across that surface. It is then a local minimum (the Morse–Bott lemma).

The move is an arbitrary mix of the flat directions. A smooth slope that is not zero everywhere on the surface is
zero at almost no point of it.
"""

from enum import Enum, auto

import numpy as np

from perishlot.solvers.nlp.certificate.kkt import System, at_most_unit, lagrangian_gradient
from perishlot.solvers.nlp.certificate.saddle import scatter
from perishlot.solvers.nlp.certificate.sizes import Sizes, measure, relative
from perishlot.solvers.nlp.translation.problem import Data
from perishlot.solvers.nlp.translation.types import Vector

# In units of the variables' sizes. A far probe magnifies a faint slope, and a near one can follow a curved tie.
_DISTANCES = (1e3, 3.0, 0.3, 0.03, 1e-3, 1e-5)
_DISTANCES_WITHOUT_SIZE = (1e12, 1e8, 1e-8, 1e-12, 1e-16)
_CONVINCING = 0.03  # nearer than this, the slope of a high power could hide in rounding
_LEVEL = 1e-12  # a relative slope below this is rounding
_MAX_CORRECTIONS = 30


class _Finding(Enum):
    TIES = auto()
    DIFFERS = auto()
    OUT_OF_REACH = auto()


def is_real_tie(data: Data, system: System) -> bool:
    """For a system whose curvature is flat, at a KKT point."""
    x, sizes = system.point.x, system.sizes.x
    direction = at_most_unit(system.flat_part(scatter(len(x)) * sizes), sizes)
    # Far out, e^−x and its slope underflow to 0. Going back towards the origin tells that from a tie.
    if _probe(data, system, system.flat_part(-0.999 * x)) is _Finding.DIFFERS:
        return False
    convinced, unsized = False, (system.sizes.guessed * direction)[system.nlp.hessian.rows].any()
    for distance in _DISTANCES + _DISTANCES_WITHOUT_SIZE * bool(unsized):
        found = {_probe(data, system, sign * distance * direction) for sign in (1, -1)}
        if _Finding.DIFFERS in found:
            return False
        convinced |= found == {_Finding.TIES} and distance >= _CONVINCING
    return convinced and bool(direction.any())


def _probe(data: Data, system: System, move: Vector) -> _Finding:
    nlp, origin = system.nlp, system.point
    x, y, changes = origin.x + move, origin.y, [np.inf] * 3
    # A variable's rounding is that of the largest value which it has had.
    least = np.where(system.sizes.x > system.sizes.own, system.sizes.x, abs(origin.x))
    for _ in range(_MAX_CORRECTIONS):
        if not (point := nlp.at(data, x, y)).is_finite():
            break
        sizes = measure(nlp, data, point, least := np.maximum(least, abs(x)))
        gradient, gaps = lagrangian_gradient(nlp, point), (point.values - origin.values) * system.active
        error = _relative_error(gradient, gaps, sizes)
        if error <= _LEVEL:
            rounding = 1e-10 * (abs(origin.objective) + sizes.gradient @ sizes.x)
            return _Finding.TIES if abs(point.objective - origin.objective) <= rounding else _Finding.DIFFERS
        dx, dy = system.solve(gradient, gaps)
        changes.append(
            _relative_error(system.gradient_change(dx, dy), system.row_changes(dx) * system.active, sizes)
        )
        if changes[-1] <= 1e-3 * error and error > 10 * _LEVEL:
            return _Finding.DIFFERS  # no correction is left to make, and the error stays
        if not changes[-1] < 0.5 * changes[-4]:
            break
        x, y = x + dx, system.without_noise(y + dy)
    return _Finding.OUT_OF_REACH


def _relative_error(gradient: Vector, gaps: Vector, sizes: Sizes) -> float:
    return float(max(relative(gradient, sizes.gradient).max(), relative(gaps, sizes.rows).max()))
