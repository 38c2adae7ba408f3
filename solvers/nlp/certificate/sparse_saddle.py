"""Saddle-point systems that are too large for dense algebra."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from perishlot.solvers.nlp.certificate.saddle import FAINT, Curvature, Matrix, scatter
from perishlot.solvers.nlp.translation.types import Mask, Vector

Solve: TypeAlias = Callable[[Vector, Vector], tuple[Vector, Vector]]


class SparseSaddle:
    """LDLᵀ factorisations of H + ρ·AᵀA + shift, which is positive definite only if H + shift is on A's null space.

    A long row would fill that matrix, so it borders it instead and must add exactly one negative pivot.
    """

    finds_the_lowest = False
    _PENALTY, _LONG_ROW = 1e7, 40

    def __init__(self, H: Matrix, A: Matrix, flat_below: float) -> None:
        from scipy import sparse

        self._H, self._A = (
            sparse.csr_array((each.entries, each.at[:2]), shape=each.at[2:]) for each in (H, A)
        )
        self._long = np.diff(self._A.indptr) > self._LONG_ROW
        self._short = self._A[~self._long]
        self.curvature, self.is_faint = Curvature.POSITIVE, False
        self._direct: Solve | None = None
        if self._is_positive(self._PENALTY, -1e-8):
            return
        # Rounding fakes a curvature of about 1e-15 times the penalty, so a lighter one resolves a fainter curvature.
        if flat_below < FAINT and self._is_positive(1e3, -1e-12):
            self.is_faint = True
            return
        self.curvature = Curvature.FLAT if self._is_positive(self._PENALTY, FAINT) else Curvature.NEGATIVE
        if self.curvature is Curvature.FLAT:
            self._direct = self._factorise_whole(FAINT, 1e-14)

    def _is_positive(self, penalty: float, shift: float) -> bool:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._penalty, border = penalty, self._A[self._long]
        core = (
            self._H
            + self._penalty * (self._short.T @ self._short)
            + shift * sparse.eye_array(self._H.shape[0])
        )
        corner = sparse.eye_array(border.shape[0]) / -self._penalty
        matrix = sparse.block_array([[core, border.T], [border, corner]], format="csc")
        try:
            self._factor = splu(matrix, diag_pivot_thresh=0, options={"SymmetricMode": True, "Equil": False})
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        symmetric = np.array_equal(self._factor.perm_r, self._factor.perm_c)
        return bool(symmetric and np.count_nonzero(self._factor.U.diagonal() <= 0) == border.shape[0])

    def _approximate(self, a: Vector, b: Vector) -> tuple[Vector, Vector]:
        short = b[~self._long]
        solution = self._factor.solve(np.r_[a + self._penalty * (self._short.T @ short), b[self._long]])
        x, y = solution[: len(a)], np.empty(len(b))
        y[self._long], y[~self._long] = solution[len(a) :], self._penalty * (self._short @ x - short)
        return x, y

    def _refined(self, a: Vector, b: Vector) -> tuple[Vector, Vector]:
        """Iterative refinement, which takes the penalty and the shift out of the answer."""
        approximate = self._direct or self._approximate
        x, y = approximate(a, b)
        change = np.inf
        for _ in range(20):
            dx, dy = approximate(a - self._H @ x - self._A.T @ y, b - self._A @ x)
            last, change = change, abs(dx).max()
            if not change < 0.9 * last:
                break
            x, y = x + dx, y + dy
            if change <= 1e-6 * abs(x).max():
                return x, y
        # A long chain of rows, as in a stock balance over many periods, is too weak for the penalty to enforce.
        if self._direct is None and self.curvature is Curvature.POSITIVE and change > 1e-4 * abs(x).max():
            self._direct = self._factorise_whole(0.0, 1e-20)
            return self._refined(a, b)
        return x, y

    def _factorise_whole(self, shift: float, slack: float) -> Solve:
        """LU factors of the system itself. They are more exact, but tell no curvature, and a long row fills them."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        if self._long.any():
            return self._approximate
        height, width = self._A.shape
        core, corner = self._H + shift * sparse.eye_array(width), -slack * sparse.eye_array(height)
        try:
            whole = splu(sparse.block_array([[core, self._A.T], [self._A, corner]], format="csc"))
        except RuntimeError:
            return self._approximate

        def solve(a: Vector, b: Vector) -> tuple[Vector, Vector]:
            solution = whole.solve(np.r_[a, b])
            return solution[: len(a)], solution[len(a) :]

        return solve

    def solve(self, a: Vector, b: Vector) -> tuple[Vector, Vector]:
        x, y = self._refined(a, b)
        # Any slope along a flat direction has sent x far along it. Multiplying out and solving again drops that.
        for _ in range(0 if self.curvature is Curvature.POSITIVE else 2):
            before = abs(x).max()
            x, y = self._refined(self._H @ x + self._A.T @ y, self._A @ x)
            if before <= 10 * abs(x).max():
                break
        return x, y

    @cached_property
    def _misses(self) -> Vector:
        """How far each row stays from an arbitrary right-hand side. Independent rows can meet any."""
        b = scatter(self._A.shape[0])
        x, _ = self._refined(np.zeros(self._A.shape[1]), b)
        return abs(self._A @ x - b)

    def rows_independent(self) -> bool:
        return bool(self._misses.max(initial=0) < 1e-3)

    def dependent_rows(self) -> Mask:
        missed, pattern = self._misses > 1e-5, abs(self._short)
        # A row can have a very small part in a dependence, so the neighbours count too.
        missed[~self._long] |= pattern @ (pattern.T @ missed[~self._long]) > 0
        return missed

    def low_direction(self) -> Vector:
        size = self._H.shape[0]
        if self.curvature is Curvature.FLAT:
            return scatter(size) - self.solve(self._H @ scatter(size), self._A @ scatter(size))[0]
        # Along L⁻ᵀ·e, the matrix curves as the pivot at e does.
        places = self._factor.perm_c[:size]
        pivot = places[self._factor.U.diagonal()[places].argmin()]
        return self._factor.solve(self._factor.L[:, [pivot]].toarray().ravel()[self._factor.perm_r])[:size]
