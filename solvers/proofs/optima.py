"""The closed form's answers for many plants."""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from math import isnan
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.law import flow_between_levels
from perishlot.models.cycle.phases import Phase
from perishlot.models.cycle.steps import Steps
from perishlot.models.cycle.totals import Totals, add_up
from perishlot.models.inputs.columns import Columns, with_every_rate
from perishlot.models.notation import Plant, is_zero
from perishlot.models.plant import SLOW, Rate, lowest_unit_cost, prices

MARGIN = 1e-12  # each trial lies this far below the best cost, so that a proof is clear of rounding


class Optima(NamedTuple):
    """One value for each plant. Levels are NaN where never stopping is best; all is NaN without a proof.

    Attributes:
        depths, tops: the backlog at which each rate begins, and the stock at which it ends; 0 if it is skipped.
        makes_nothing: where there is no cycle, whether the line should stand idle, and not run, for ever.
    """

    cost: np.ndarray
    lower_bound: np.ndarray
    cycle_time: np.ndarray
    depths: Mapping[Rate, np.ndarray]
    tops: Mapping[Rate, np.ndarray]
    makes_nothing: np.ndarray

    @property
    def peak_stock(self) -> np.ndarray:
        return reduce(np.maximum, self.tops.values())

    @property
    def peak_backlog(self) -> np.ndarray:
        return reduce(np.maximum, self.depths.values())

    @property
    def switch_level(self) -> np.ndarray:
        return self.tops.get(SLOW, 0 * self.cycle_time)

    @property
    def backlog_switch_level(self) -> np.ndarray:
        return self.depths.get(SLOW, 0 * self.cycle_time)

    def with_rows(self, rows: np.ndarray, other: "Optima") -> "Optima":
        """With the plants of `other` at these rows. It writes into its own arrays."""
        for ours, theirs in zip(self._arrays(), other._arrays(), strict=True):
            ours[rows] = theirs
        return self

    def head(self, count: int) -> "Optima":
        sides = ({rate: each[:count] for rate, each in side.items()} for side in (self.depths, self.tops))
        cost, bound, T = (each[:count] for each in (self.cost, self.lower_bound, self.cycle_time))
        return Optima(cost, bound, T, next(sides), next(sides), self.makes_nothing[:count])

    @np.errstate(all="ignore")
    def totals(self, plant: Plant) -> Totals:
        """Of each plant's cycle; NaN where it has none."""
        changes = 0 if is_zero(prices(plant).rate_changes) else self.changes()
        every_rate = with_every_rate(plant)
        flows = [flow_between_levels(every_rate, phase) for phase in self.phases()]
        return add_up(every_rate, flows, lowest_unit_cost(plant), changes)

    def _arrays(self) -> list[np.ndarray]:
        return [*self[:3], *self.depths.values(), *self.tops.values(), self.makes_nothing]

    def steps(self, row: int) -> Steps | None:
        """None where there is no cycle."""
        if isnan(self.cycle_time[row]):
            return None
        sides = self.depths, self.tops
        return Steps.of_extents(*({rate: float(each[row]) for rate, each in side.items()} for side in sides))

    def starts(self) -> dict[Rate, np.ndarray]:
        """The stock at which each rate begins, which is where the one before it ends."""
        tops = np.array(list(self.tops.values()))
        return {rate: np.where(tops < top, tops, 0.0).max(axis=0) for rate, top in self.tops.items()}

    def phases(self) -> list[Phase]:
        """In no particular order, since each plant has its own. A rate that is skipped has no length."""
        depths, starts = np.array(list(self.depths.values())), self.starts()
        ends = {
            rate: np.where(depths < depth, depths, 0.0).max(axis=0) for rate, depth in self.depths.items()
        }
        return [
            *(Phase(f"{rate.name}_build", rate, starts[rate], top, True) for rate, top in self.tops.items()),
            Phase("run_down", None, self.peak_stock, 0, True),
            Phase("backlog_grows", None, 0, -self.peak_backlog, False),
            *(
                Phase(f"{rate.name}_recovery", rate, -each, -ends[rate], False)
                for rate, each in self.depths.items()
            ),
        ]

    def changes(self) -> np.ndarray:
        """The number of changes of rate in each plant's run."""
        return np.maximum(self._runs()[2].sum(axis=1) - 1, 0)

    def listed_steps(self, columns: Columns) -> list[list[list[float]] | None]:
        """[level, rate] from the restart upward, for each plant that has a cycle."""
        levels, rates, taken = self._runs()
        rates = np.take_along_axis(np.array([columns[rate.key] for rate in self.tops]).T, rates, axis=1)
        steps, ends = np.c_[levels[taken], rates[taken]].tolist(), taken.sum(axis=1).cumsum().tolist()
        return [steps[start:end] or None for start, end in pairwise([0, *ends])]

    def _runs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A row for each plant: the levels in order, which rate begins at each, and whether that is a step."""
        rising = [phase for phase in self.phases() if phase.rate]
        levels = np.array([np.where(phase.start < phase.end, phase.start, np.inf) for phase in rising]).T
        order = levels.argsort(axis=1)
        levels, rates = np.take_along_axis(levels, order, axis=1), order % len(self.tops)
        return levels, rates, (levels < np.inf) & (np.diff(rates, prepend=-1) != 0)
