"""Linear algebra for saddle-point systems  H·x + Aᵀ·y = a,  A·x = b,  scaled to entries of about 1.

Both kinds allow dependent rows in A, and tell whether H is positive definite on the null space of A.
"""

from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from perishlot.solvers.nlp.translation.sparse import Pattern

_DENSE_UP_TO = 250


class Saddle(Protocol):
    positive: bool

    def solve(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def rows_independent(self) -> bool: ...


def factorise(H: Pattern, h: np.ndarray, A: Pattern, entries: np.ndarray) -> Saddle:
    return (DenseSaddle if H.width <= _DENSE_UP_TO else SparseSaddle)(H, h, A, entries)


@lru_cache(maxsize=8)
def scatter(size: int) -> np.ndarray:
    """A fixed vector with entries of size 0.5 to 1, unrelated to any model's symmetries."""
    turns = np.arange(1, size + 1) ** 2 * 0.6180339887498949 % 1 - 0.5
    return turns + np.copysign(0.5, turns)


class DenseSaddle:
    """The null-space method. Directions without curvature are left alone."""

    _RANK, _CURVATURE = 1e-10, 1e-12

    def __init__(self, H: Pattern, h: np.ndarray, A: Pattern, entries: np.ndarray) -> None:
        self._H, matrix = np.zeros((H.width, H.width)), np.zeros((A.height, A.width))
        self._H[H.rows, H.columns] = h
        matrix[A.rows, A.columns] = entries
        left, singular, right = np.linalg.svd(matrix)
        rank = np.count_nonzero(singular > self._RANK)
        self._independent = rank == A.height
        self._inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T
        free = right[rank:]
        curvatures, axes = np.linalg.eigh(free @ self._H @ free.T)
        self.positive = bool((curvatures > self._CURVATURE).all())
        curved = abs(curvatures) > self._CURVATURE
        axes = free.T @ axes[:, curved]
        self._reduced_inverse = (axes / curvatures[curved]) @ axes.T

    def solve(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = self._inverse @ b
        x += self._reduced_inverse @ (a - self._H @ x)
        return x, (a - self._H @ x) @ self._inverse

    def rows_independent(self) -> bool:
        return bool(self._independent)


class SparseSaddle:
    """One LDLᵀ factorisation of H + ρ·AᵀA, which is positive definite only if H is so on A's null space.

    A long row would fill that matrix, so it borders it instead and must add exactly one negative pivot.
    """

    _PENALTY, _CURVATURE, _LONG_ROW = 1e7, 1e-8, 40

    def __init__(self, H: Pattern, h: np.ndarray, A: Pattern, entries: np.ndarray) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._H = sparse.csr_array((h, (H.rows, H.columns)), shape=(H.width, H.width))
        self._A = sparse.csr_array((entries, (A.rows, A.columns)), shape=(A.height, A.width))
        self._long = np.diff(self._A.indptr) > self._LONG_ROW
        self._short, border = self._A[~self._long], self._A[self._long]
        core = (
            self._H
            + self._PENALTY * (self._short.T @ self._short)
            - self._CURVATURE * sparse.eye_array(H.width)
        )
        corner = sparse.eye_array(border.shape[0]) / -self._PENALTY
        matrix = sparse.block_array([[core, border.T], [border, corner]], format="csc")
        try:
            self._factor: Any = splu(
                matrix, diag_pivot_thresh=0, options={"SymmetricMode": True, "Equil": False}
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        symmetric = np.array_equal(self._factor.perm_r, self._factor.perm_c)
        self.positive = bool(
            symmetric and np.count_nonzero(self._factor.U.diagonal() <= 0) == border.shape[0]
        )

    def _approximate(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        short = b[~self._long]
        solution = self._factor.solve(np.r_[a + self._PENALTY * (self._short.T @ short), b[self._long]])
        x, y = solution[: len(a)], np.empty(len(b))
        y[self._long], y[~self._long] = solution[len(a) :], self._PENALTY * (self._short @ x - short)
        return x, y

    def solve(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = self._approximate(a, b)
        last = np.inf
        for _ in range(20):
            dx, dy = self._approximate(a - self._H @ x - self._A.T @ y, b - self._A @ x)
            change = abs(dx).max()
            if not change < last:
                break
            x, y, last = x + dx, y + dy, 0.9 * change
            if change <= 1e-6 * abs(x).max():
                break
        return x, y

    def rows_independent(self) -> bool:
        b = scatter(self._A.shape[0])
        x, _ = self.solve(np.zeros(self._A.shape[1]), b)
        return bool(abs(self._A @ x - b).max(initial=0) < 1e-3)
