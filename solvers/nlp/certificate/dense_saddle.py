"""Saddle-point systems of up to a few hundred variables."""

import numpy as np

from perishlot.solvers.nlp.certificate.saddle import FAINT, Curvature, Matrix
from perishlot.solvers.nlp.translation.types import Mask, Vector


class DenseSaddle:
    """The null-space method."""

    finds_the_lowest = True
    _RANK = 1e-10

    def __init__(self, H: Matrix, A: Matrix, flat_below: float) -> None:
        self._H = H.dense()
        left, singular, right = np.linalg.svd(A.dense(), full_matrices=A.at.height < A.at.width)
        rank = np.count_nonzero(singular > self._RANK)
        self._independent = rank == A.at.height
        self._inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T
        free = right[rank:]
        curvatures, axes = np.linalg.eigh(free @ self._H @ free.T)
        self._axes, lowest = free.T @ axes, curvatures.min(initial=np.inf)
        self.curvature = (
            Curvature.POSITIVE
            if lowest > flat_below
            else Curvature.FLAT
            if lowest >= -flat_below
            else Curvature.NEGATIVE
        )
        curved = abs(curvatures) > flat_below
        self._curved, self._curvatures = self._axes[:, curved], curvatures[curved]
        self.is_faint = bool((abs(self._curvatures) < FAINT).any())

    def solve(self, a: Vector, b: Vector) -> tuple[Vector, Vector]:
        x = self._inverse.dot(b)
        x += self._curved.dot((a - self._H.dot(x)).dot(self._curved) / self._curvatures)
        return x, (a - self._H.dot(x)).dot(self._inverse)

    def rows_independent(self) -> bool:
        return bool(self._independent)

    def dependent_rows(self) -> Mask:
        return np.full(self._inverse.shape[1], not self._independent)

    def low_direction(self) -> Vector:
        return self._axes[:, 0]
