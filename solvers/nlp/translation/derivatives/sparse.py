"""Sparse matrices as a pattern and a vector of entries."""

from collections.abc import Iterable
from typing import NamedTuple

import casadi as ca
import numpy as np

from perishlot.solvers.nlp.translation.types import Graph, Indices, Sparsity, Vector


class Pattern(NamedTuple):
    """Where a sparse matrix has its entries."""

    rows: Indices
    columns: Indices
    height: int
    width: int

    def times(self, entries: Vector, vector: Vector) -> Vector:
        return self.row_sums(entries * vector[self.columns])

    def transposed_times(self, entries: Vector, vector: Vector) -> Vector:
        return np.bincount(self.columns, entries * vector[self.rows], self.width).astype(float, copy=False)

    def row_sums(self, entries: Vector) -> Vector:
        return np.bincount(self.rows, entries, self.height).astype(float, copy=False)


class Entries(NamedTuple):
    """Entries of a symbolic matrix. Those in one place add up."""

    rows: Indices
    columns: Indices
    values: Graph


def assemble(entries: Iterable[Entries], height: int, width: int) -> Graph:
    if not (entries := list(entries)):
        return ca.MX(height, width)
    places = np.concatenate([part.columns * height + part.rows for part in entries])
    # CasADi leaves out the entries that it knows to be zero.
    values = ca.densify(ca.vertcat(*(part.values for part in entries)))
    unique, first, target = np.unique(places, return_index=True, return_inverse=True)
    if len(unique) == len(places):
        return ca.MX(sparsity_of(unique, height, width), gather(values, first))
    adder = ca.Sparsity(len(unique), len(places), list(range(len(places) + 1)), target.tolist())
    return ca.MX(sparsity_of(unique, height, width), ca.densify(ca.mtimes(ca.DM(adder, 1), values)))


def sparsity_of(places: Indices, height: int, width: int) -> Sparsity:
    """The places are in rising order, counted down each column in turn."""
    starts = np.searchsorted(places, np.arange(width + 1) * height)
    return ca.Sparsity(height, width, starts.tolist(), (places % height).tolist())


def gather(vector: Graph, at: Indices) -> Graph:
    return ca.vec(vector.nz[at.tolist()]) if len(at) else ca.MX(0, 1)


def nonzeros(matrix: Graph) -> Graph:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1)) if matrix.nnz() else ca.MX(0, 1)


def triplet(sparsity: Sparsity) -> tuple[Indices, Indices]:
    counts = np.diff(sparsity.colind())
    return np.array(sparsity.row(), dtype=int), np.repeat(np.arange(len(counts)), counts)
