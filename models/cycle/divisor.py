"""Dividing by a net rate that may be infinite."""

from dataclasses import dataclass
from typing import Self

from perishlot.models.notation import Value


@dataclass(frozen=True)
class Divisor:
    """Stands in a denominator, as v does in x / (2 * v**2), and is held as its reciprocal.

    With instant replenishment the quotient is then a plain 0, and no solver is handed an infinity.
    """

    reciprocal: Value
    __array_ufunc__ = None  # so that an array divided by this comes here too

    @classmethod
    def difference(cls, slowness: Value, a: Value) -> Self:
        """p − a, from 1/p."""
        return cls(slowness / (1 - a * slowness))

    def __rmul__(self, factor: float) -> Self:
        return type(self)(self.reciprocal / factor)

    def __pow__(self, power: int) -> Self:
        return type(self)(self.reciprocal**power)

    def __rtruediv__(self, numerator: Value) -> Value:
        return self.reciprocal * numerator
