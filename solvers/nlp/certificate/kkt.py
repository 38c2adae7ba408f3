"""The KKT equations at a point."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from perishlot.solvers.nlp.certificate.factorise import factorise
from perishlot.solvers.nlp.certificate.saddle import Matrix, scatter
from perishlot.solvers.nlp.certificate.sizes import Sizes, nearest_bounds, relative
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.derivatives.sparse import Pattern
from perishlot.solvers.nlp.translation.problem import Nlp, Point
from perishlot.solvers.nlp.translation.types import Mask, Vector

_NOISE = 1e-11  # a multiplier that so small a change in the data would undo counts as zero


class Resolution(NamedTuple):
    """How finely a point is looked at."""

    flat_below: float = 1e-12  # a relative curvature below this counts as none
    least_sizes: Vector | None = None  # for variables so near zero that their value gives no scale


class System:
    """The KKT equations with the `active` rows as equalities, linearised and factorised at a point."""

    def __init__(self, nlp: Nlp, point: Point, sizes: Sizes, active: Mask, flat_below: float = 1e-12) -> None:
        J, H = nlp.jacobian, nlp.hessian
        self.nlp, self.point, self.active, self.sizes, self.flat_below = nlp, point, active, sizes, flat_below
        kept = active[J.rows]
        A = Pattern((np.cumsum(active) - 1)[J.rows[kept]], J.columns[kept], int(active.sum()), nlp.n)
        self._columns = d = sizes.x / np.sqrt(_stakes(A, point.jacobian[kept], sizes))
        entries = point.jacobian[kept] * d[A.columns]
        norms = np.sqrt(A.row_sums(entries * entries))
        self._rows = 1 / np.where(norms > 0, norms, 1.0)
        self.saddle = factorise(
            Matrix(H, point.hessian * d[H.rows] * d[H.columns]),
            Matrix(A, entries * self._rows[A.rows]),
            flat_below,
        )
        self.curvature = self.saddle.curvature

    def holding(self, rows: Mask) -> "System":
        """The same equations with other rows active."""
        same = np.array_equal(rows, self.active)
        return self if same else System(self.nlp, self.point, self.sizes, rows, self.flat_below)

    def solve(self, gradient: Vector, gaps: Vector) -> tuple[Vector, Vector]:
        """The change in x and y that cancels a Lagrangian gradient and the active rows' gaps."""
        x, y = self.saddle.solve(-gradient * self._columns, -gaps[self.active] * self._rows)
        dy = np.zeros(len(gaps))
        dy[self.active] = y * self._rows
        return x * self._columns, dy

    def row_changes(self, move: Vector) -> Vector:
        return self.nlp.jacobian.times(self.point.jacobian, move)

    def gradient_change(self, dx: Vector, dy: Vector) -> Vector:
        H, J = self.nlp.hessian, self.nlp.jacobian
        return H.times(self.point.hessian, dx) + J.transposed_times(self.point.jacobian, dy)

    def flat_part(self, move: Vector) -> Vector:
        """The part of a move that the equations do not resist."""
        for _ in range(2):  # the second pass removes what rounding left
            move = (
                move + self.solve(self.nlp.hessian.times(self.point.hessian, move), self.row_changes(move))[0]
            )
        return move

    def flat_descent(self, gradient: Vector) -> Vector:
        """The way down along the flat directions, for a gradient that no step in the others can cancel."""
        return self.flat_part(-gradient * self._columns**2)

    def low_direction(self) -> Vector:
        """A free direction without positive curvature, which moves no variable by more than its size."""
        return at_most_unit(self.saddle.low_direction() * self._columns, self.sizes.x)

    @cached_property
    def disturbance(self) -> tuple[Vector, Vector]:
        """The change in x and y when every equation is disturbed by its own size."""
        wobble = scatter(2 * self.nlp.n).reshape(2, -1)
        return self.solve(wobble[0] * self.sizes.gradient, self.row_changes(wobble[1] * self.sizes.x))

    @cached_property
    def multiplier_noise(self) -> Vector:
        noise = _NOISE * abs(self.disturbance[1])
        # A row among costless variables has no scale of its own, and picks up the rounding of the others.
        costless = (
            self.nlp.jacobian.times(abs(self.point.jacobian), abs(self.point.gradient))[self.active] == 0
        )
        rounding = 1e-13 * (self.sizes.gradient * self._columns).max(initial=0.0)
        noise[self.active] += costless * rounding * self._rows
        return noise


def at_most_unit(move: Vector, sizes: Vector) -> Vector:
    return move / (relative(move, sizes).max(initial=0.0) or 1.0)


def _stakes(A: Pattern, entries: np.ndarray, sizes: Sizes) -> np.ndarray:
    """How much of the objective hangs on each variable.

    One with next to none borrows from the rows that it has a part in, lest it swamp them once scaled.
    """
    stakes, terms = sizes.gradient * sizes.x, abs(entries) * sizes.x[A.columns]
    in_row = np.zeros(A.height)
    np.maximum.at(in_row, A.rows, stakes[A.columns])
    np.maximum.at(stakes, A.columns, 1e-6 * in_row[A.rows] * relative(terms, A.row_sums(terms)[A.rows]) ** 2)
    return np.where(stakes > 0, stakes, 1e-10 * (stakes.max(initial=0.0) or 1.0))


class Refined(NamedTuple):
    """Where Newton's method stopped."""

    point: Point
    system: System
    next_step: Vector
    strong: Mask  # equalities, and inequalities whose multiplier is clearly not zero
    met_faint_curvature: bool  # on the way here
    way_out: Vector | None = None  # if this is no minimum, a direction in which a better point may lie


def lagrangian_gradient(nlp: Nlp, point: Point) -> Vector:
    return point.gradient + nlp.jacobian.transposed_times(point.jacobian, point.y)


def nearer_sides(data: Data, values: Vector) -> Vector:
    """+1 for a row nearer its upper bound, −1 for one nearer its lower, and 0 for an equality."""
    return np.where(data.upper - values < values - data.lower, 1.0, -1.0) * (data.lower != data.upper)


def touching(data: Data, point: Point, row_sizes: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
    """The rows that lie on a bound."""
    bounded = np.isfinite(data.lower) | np.isfinite(data.upper)
    return bounded & (abs(point.values - nearest_bounds(data, point.values)) <= tolerance * row_sizes)
