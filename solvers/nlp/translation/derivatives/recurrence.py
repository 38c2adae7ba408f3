"""Solving X = B + A·X for sparse symbolic matrices, where A is strictly triangular.

This is the chain rule through the intermediates. All the nonzeros of X are the unknowns of one triangular
system, so the size of CasADi's graph does not depend on how deep the chain is.
"""

from collections.abc import Sequence
from itertools import chain, pairwise

import casadi as ca
import numpy as np

from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.derivatives.sparse import (
    Entries,
    assemble,
    gather,
    nonzeros,
    sparsity_of,
    triplet,
)
from perishlot.solvers.nlp.translation.types import Graph, Indices


class Recurrence:
    """One A, for any number of B."""

    def __init__(self, A: Graph, deadline: Deadline) -> None:
        self._A, self._deadline = A, deadline
        self._sources = _by_row(A)
        self._order = range(A.size1())[:: 1 if A.is_tril() else -1]

    def solve(self, B: Graph, limit: float, wanted: Indices | None = None) -> Graph | None:
        """X, or None if it has more than `limit` nonzeros. Rows that are not `wanted` may be left out."""
        if not self._A.nnz() or not B.nnz():
            return B
        order = self._order if wanted is None else self._leading_to(wanted)
        if (reach := self._reach(B, order, limit)) is None:
            return None
        height, width = B.shape
        counts = np.array(list(map(len, reach)))
        if not (size := int(counts.sum())):
            return ca.MX(height, width)
        columns = np.fromiter(chain.from_iterable(reach), int, size)
        places = np.sort(np.repeat(np.arange(height), counts) * width + columns)
        pattern = sparsity_of(places, width, height)  # of Xᵀ, whose nonzeros go row by row of X
        unknowns = ca.solve(self._system(places, counts, width), nonzeros(ca.project(B.T, pattern)))
        return ca.MX(pattern, ca.densify(unknowns)).T

    def _leading_to(self, wanted: Indices) -> list[int]:
        needed = set(wanted.tolist())
        for row in reversed(self._order):
            if row in needed:
                needed.update(self._sources[row])
        return [row for row in self._order if row in needed]

    def _reach(self, B: Graph, order: Sequence[int], limit: float) -> list[set[int]] | None:
        """The columns in which each row of X has nonzeros."""
        own, size = _by_row(B), 0
        reach: list[set[int]] = [set()] * len(own)
        for row in order:
            self._deadline.check()
            reach[row] = found = set(own[row]).union(*map(reach.__getitem__, self._sources[row]))
            if (size := size + len(found)) > limit:
                return None
        return reach

    def _system(self, places: Indices, counts: Indices, width: int) -> Graph:
        """I − A, with a copy of A's entry (k, l) for each nonzero in row l of X."""
        targets, sources = triplet(self._A.sparsity())
        copies = counts[sources] * (counts[targets] > 0)
        entry = np.repeat(np.arange(len(copies)), copies)
        within = np.arange(len(entry)) - (np.cumsum(copies) - copies)[entry]
        columns = (np.cumsum(counts) - counts)[sources[entry]] + within
        rows = np.searchsorted(places, targets[entry] * width + places[columns] % width)
        self._deadline.check()
        size = len(places)
        return ca.MX.eye(size) + assemble(
            [Entries(rows, columns, gather(-nonzeros(self._A), entry))], size, size
        )


def _by_row(matrix: Graph) -> list[list[int]]:
    starts, columns = matrix.sparsity().get_crs()
    return [columns[start:end] for start, end in pairwise(starts)]
