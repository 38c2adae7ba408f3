"""Choosing the algebra for a saddle-point system."""

import numpy as np

from perishlot.solvers.nlp.certificate.dense_saddle import DenseSaddle
from perishlot.solvers.nlp.certificate.saddle import Curvature, Matrix, Saddle, scatter
from perishlot.solvers.nlp.certificate.sparse_saddle import SparseSaddle
from perishlot.solvers.nlp.translation.types import Mask, Vector

_DENSE_UP_TO = 250  # variables that no bound holds


def factorise(H: Matrix, A: Matrix, flat_below: float = 1e-12) -> Saddle:
    size = H.at.width
    if size <= _DENSE_UP_TO:
        return DenseSaddle(H, A, flat_below)
    counts = np.bincount(A.at.rows, A.entries != 0, A.at.height)
    if (single := (counts[A.at.rows] == 1) & (abs(A.entries) > 0.5)).any():
        return WithoutHeldVariables(H, A, np.flatnonzero(single), flat_below)
    return _factorise_large(H, A, flat_below)


def _factorise_large(H: Matrix, A: Matrix, flat_below: float) -> Saddle:
    if H.at.width > _DENSE_UP_TO:
        sparse = SparseSaddle(H, A, flat_below)
        # Dense algebra tells a faint curvature from none, so it gets a second look while that is affordable.
        if sparse.curvature is Curvature.POSITIVE or H.at.width > 2 * _DENSE_UP_TO:
            return sparse
    return DenseSaddle(H, A, flat_below)


class WithoutHeldVariables:
    """A row with one entry, such as a bound, gives its variable directly. Only the rest is factorised."""

    def __init__(self, H: Matrix, A: Matrix, single_entries: np.ndarray, flat_below: float) -> None:
        self._H, self._A = H, A
        self._held, first = np.unique(A.at.columns[single_entries], return_index=True)
        self._holding, self._slopes = A.at.rows[single_entries[first]], A.entries[single_entries[first]]
        self._free, self._others = np.ones(H.at.width, dtype=bool), np.ones(A.at.height, dtype=bool)
        self._free[self._held] = self._others[self._holding] = False
        self._rest = _factorise_large(
            H.part(self._free, self._free), A.part(self._others, self._free), flat_below
        )
        self.curvature, self.is_faint = self._rest.curvature, self._rest.is_faint
        self.finds_the_lowest = self._rest.finds_the_lowest

    def solve(self, a: Vector, b: Vector) -> tuple[Vector, Vector]:
        x, y = np.zeros(len(a)), np.zeros(len(b))
        x[self._held] = b[self._holding] / self._slopes
        x[self._free], y[self._others] = self._rest.solve(
            (a - self._H.times(x))[self._free], (b - self._A.times(x))[self._others]
        )
        y[self._holding] = (a - self._H.times(x) - self._A.transposed_times(y))[self._held] / self._slopes
        return x, y

    def rows_independent(self) -> bool:
        return self._rest.rows_independent()

    def dependent_rows(self) -> Mask:
        rows = np.zeros(len(self._others), dtype=bool)
        rows[self._others] = self._rest.dependent_rows()
        rows[self._holding] = self._A.transposed_times(rows * scatter(len(rows)))[self._held] != 0
        return rows

    def low_direction(self) -> Vector:
        direction = np.zeros(len(self._free))
        direction[self._free] = self._rest.low_direction()
        return direction
