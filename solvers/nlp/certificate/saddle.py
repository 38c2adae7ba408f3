"""Linear algebra for saddle-point systems  H·x + Aᵀ·y = a,  A·x = b,  scaled to entries of about 1.

A may have dependent rows, and H may be flat along some directions that A leaves free. A solve does not move
along those.
"""

from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from perishlot.solvers.nlp.translation.derivatives.sparse import Pattern
from perishlot.solvers.nlp.translation.types import Mask, Vector

FAINT = 1e-7  # from a point that is only nearly on it, a tie that bends shows this much curvature


class Curvature(Enum):
    """The lowest curvature of H along the directions that A leaves free."""

    POSITIVE = auto()
    FLAT = auto()
    NEGATIVE = auto()


class Matrix(NamedTuple):
    at: Pattern
    entries: Vector

    def times(self, vector: Vector) -> Vector:
        return self.at.times(self.entries, vector)

    def transposed_times(self, vector: Vector) -> Vector:
        return self.at.transposed_times(self.entries, vector)

    def part(self, rows: Mask, columns: Mask) -> "Matrix":
        kept = rows[self.at.rows] & columns[self.at.columns]
        places = (np.cumsum(rows) - 1)[self.at.rows[kept]], (np.cumsum(columns) - 1)[self.at.columns[kept]]
        return Matrix(Pattern(*places, int(rows.sum()), int(columns.sum())), self.entries[kept])

    def dense(self) -> np.ndarray:
        matrix = np.zeros((self.at.height, self.at.width))
        matrix[self.at.rows, self.at.columns] = self.entries
        return matrix


class Saddle(Protocol):
    curvature: Curvature
    is_faint: bool  # whether some curvature that it counts is below FAINT
    finds_the_lowest: bool  # whether `low_direction` is the one of lowest curvature

    def solve(self, a: Vector, b: Vector) -> tuple[Vector, Vector]: ...

    def rows_independent(self) -> bool: ...

    def dependent_rows(self) -> Mask:
        """Those that have a part in some dependence, and perhaps others."""

    def low_direction(self) -> Vector:
        """A free direction without positive curvature, where there is one."""


@lru_cache(maxsize=8)
def scatter(size: int) -> Vector:
    """A fixed vector with entries of size 0.5 to 1, unrelated to any model's symmetries."""
    turns = np.arange(1, size + 1) ** 2 * 0.6180339887498949 % 1 - 0.5
    return turns + np.copysign(0.5, turns)
