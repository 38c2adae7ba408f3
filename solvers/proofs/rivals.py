"""The choices of rates that may still beat a cost, under limits that the closed form does not keep by itself.

Where changes of rate cost something, one price for each limit seldom rules them all out, since each choice needs a
price of its own. So every choice is a plant of its own here, and any price that proves it dearer removes it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from perishlot.models.cycle.steps import RateSequence
from perishlot.models.inputs.limits import Limits, PerCycle
from perishlot.models.plant import FAST
from perishlot.solvers.proofs.closed_form import proves
from perishlot.solvers.proofs.limit_prices import ruled_out
from perishlot.solvers.proofs.plants import Plants
from perishlot.solvers.proofs.side import VALUE, Side

_AT_ONCE = 1000  # choices for which prices are searched


class Rivals:
    def __init__(self, plant: Plants, limits: Limits) -> None:
        """List every choice of rates for `plant`, which has one row.

        Each policy falls under some choice that does not overcharge it, so bounding all choices bounds all policies.
        """
        self._limits, self._penalty = limits, PerCycle()
        K, (below, above) = plant.change_cost[0], (_bits(side) for side in (plant.backlog, plant.stock))
        self._taken = _subsets([*below, *above])[1:] if K else np.array([sum(below) + sum(above)])
        counts = (np.bitwise_count(self._taken & sum(side)).astype(int) for side in (below, above))
        # Changes within a side are paid whether they are made or not. That at level zero is paid if it is made.
        changes = sum(np.maximum(count - 1, 0) for count in counts)
        copies = plant.take(np.zeros(len(self._taken), dtype=int)).limited_to(self._taken)
        self._plants = replace(copies, setup_cost=copies.setup_cost + K * changes, changes_prepaid=bool(K))

    def __bool__(self) -> bool:
        return len(self._taken) > 0

    def remove_dearer(self, cost: float, penalty: PerCycle) -> None:
        """Remove the choices that this penalty proves to cost no less than `cost`."""
        self._penalty = penalty
        self._keep(~proves(self._plants.priced(penalty), cost))

    def try_other_prices(self, cost: float) -> None:
        """The same for any prices that can be found. High ones remove a choice that cannot keep the limits."""
        if 0 < len(self._taken) <= _AT_ONCE:
            self._keep(~ruled_out(self._plants, self._limits, cost))

    def sequences(self, cost: float) -> Iterator[RateSequence]:
        """One for each choice that is left, with the slowest rates nearest to zero; the most promising first."""
        plants = self._plants.priced(self._penalty)
        gain = (
            plants.setup_cost + plants.best_path(np.fmin(cost - plants.steady, plants.endless_cost()))[VALUE]
        )
        for taken in self._taken[np.argsort(gain, kind="stable")]:
            below, above = (
                [rate for rate in plants.rates if taken & plants.bit(rate, side)] for side in (False, True)
            )
            yield RateSequence(
                tuple(below[::-1]) or (FAST,), tuple(above or below[:1]), has_backlog=bool(below)
            )

    def _keep(self, kept: np.ndarray | np.bool) -> None:
        self._taken, self._plants = self._taken[kept], self._plants.take(np.flatnonzero(kept))


def _bits(side: Side) -> list[int]:
    """Those of the rates that can be used on this side of one plant."""
    return side.terms.bit[(side.terms.rate > 0) & (side.reach > 0)].astype(int).tolist()


def _subsets(bits: list[int]) -> np.ndarray:
    sums = np.zeros(1, dtype=np.int64)
    for bit in bits:
        sums = np.r_[sums, sums + bit]
    return sums
