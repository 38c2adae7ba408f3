"""What a search on prices needs of the items: their cycles at given prices, and how those would respond."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from perishlot.solvers.proofs.line.items import SharedLimit
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.portfolio.charged_cycles import Cycles, joined

NUDGE = 1e-6  # for differences, relative


class Market:
    """The resources that have prices. `quantities` are those that they limit, each once."""

    def __init__(self, limits: Sequence[SharedLimit], items: int) -> None:
        self.quantities = list(dict.fromkeys(each.quantity for each in limits))
        self.places = [self.quantities.index(each.quantity) for each in limits]
        self.weights = np.array([each.weights for each in limits]).reshape(-1, items)
        self.capacities = np.array([each.capacity for each in limits])

    def charges(self, prices: np.ndarray) -> np.ndarray:
        """A row for each quantity, with what each item pays for a unit of it."""
        return (np.equal.outer(range(len(self.quantities)), self.places) * prices) @ self.weights

    def uses(self, amounts: np.ndarray) -> np.ndarray:
        """Of each resource, from a row for each quantity."""
        return np.nansum(self.weights * amounts[self.places], axis=1)

    def by_price(self, by_charge: np.ndarray) -> np.ndarray:
        """Slopes with each resource's price, from those with each quantity's charge."""
        return by_charge[self.places] * self.weights[:, None]


class Response(ABC):
    """Each item has unknowns of its own, which Newton's method finds together with the prices.

    A round is `visit`, then `linearised`, then `advance`.

    Attributes:
        cycles: those last visited, for each chunk of the items.
    """

    market: Market
    cycles: list[Cycles]

    @abstractmethod
    def visit(self, prices: np.ndarray, stalling: bool) -> tuple[np.ndarray, float]:
        """Find the cycles. Returns how far each is from its first-order conditions, and any error that they share.

        The search is `stalling` once it is near the answer, or makes no headway. Choices of rates are then settled.
        """

    @abstractmethod
    def linearised(self, wanted: set[str]) -> tuple[np.ndarray, np.ndarray] | None:
        """The uses once the items have corrected their own errors, and their slopes with the prices.

        Only the `wanted` quantities' charges need be varied. None if there is no way on.
        """

    @abstractmethod
    def advance(self, prices: np.ndarray) -> None:
        """Move each item's unknowns to where they should be at these prices."""

    def quantity(self, name: str) -> np.ndarray:
        return np.concatenate([each.quantities[name] for each in self.cycles])

    def amounts(self) -> np.ndarray:
        """A row for each of the market's quantities."""
        rows = list(map(self.quantity, self.market.quantities))
        return np.array(rows).reshape(-1, self.market.weights.shape[1])

    def levels(self) -> Optima:
        return joined([each.levels for each in self.cycles])


class Strides:
    """How far each item may move in a round, as a share of the most. It shrinks while the item swings to and fro."""

    def __init__(self, items: int) -> None:
        self._shares, self._last = np.ones(items), np.zeros(items)

    def limited(self, moves: np.ndarray) -> np.ndarray:
        """`moves` are in units of the most."""
        swings = (moves * self._last < 0) & (abs(moves) > 0.7 * abs(self._last)) & (abs(self._last) > 1e-2)
        self._shares = np.where(swings, 0.6 * abs(self._last), np.minimum(3 * self._shares, 1.0))
        self._last = np.clip(moves, -self._shares, self._shares)
        return self._last
