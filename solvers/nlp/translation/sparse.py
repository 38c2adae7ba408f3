"""Sparse matrices as a pattern and a vector of entries."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np


class Pattern(NamedTuple):
    """Where a sparse matrix has its entries."""

    rows: np.ndarray
    columns: np.ndarray
    height: int
    width: int

    def times(self, entries: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return self.row_sums(entries * vector[self.columns])

    def transposed_times(self, entries: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return np.bincount(self.columns, entries * vector[self.rows], self.width).astype(float, copy=False)

    def row_sums(self, entries: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows, entries, self.height).astype(float, copy=False)


def nonzeros(matrix: Any) -> Any:
    return ca.vec(matrix.nz[:]) if matrix.nnz() else ca.MX(0, 1)


def triplet(sparsity: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.array(sparsity.row(), dtype=int), np.array(sparsity.get_col(), dtype=int)
