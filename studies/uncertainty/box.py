"""The ranges of an item's parameters, and the search for extremes within them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np

from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item, with_values
from perishlot.models.notation import Plant, Value
from perishlot.models.problems.case import Case

# Any policy's cost rises with each of the other parameters, which are all costs, and no limit involves them.
_RATES = ("demand_rate", "slow_rate", "fast_rate", "deterioration_rate")

Columns = dict[str, np.ndarray]


class Extreme(NamedTuple):
    value: float
    at: dict[str, float]  # the uncertain parameters there
    method: str


class Box:
    """An item whose parameters lie within ranges, and are valid everywhere in them."""

    def __init__(self, item: Item, ranges: Mapping[str, Sequence[float]]) -> None:
        self.item, self.ranges = item, Case(item=item).replace(ranges=dict(ranges)).ranges
        if not self.ranges:
            raise InputError(
                "ranges: there are none; add a [ranges] table, with lines such as demand_rate = [2.7, 3.3]"
            )
        for key in self.ranges:
            if getattr(item, key) in (None, inf):
                raise InputError(f"ranges.{key}: the item has no finite {key} to vary")
        self._rates = [
            key for key in _RATES if key in self.ranges and self.ranges[key][0] < self.ranges[key][1]
        ]
        # Validity is a matter of orderings and signs, so the corners decide it.
        faults: list[str] = []
        for corner in product((0, 1), repeat=len(self._rates)):
            try:
                item.replace(
                    **self._end(0)
                    | {key: self.ranges[key][end] for key, end in zip(self._rates, corner, strict=True)}
                )
            except InputError as error:
                faults += [f"ranges: they allow an invalid plant: {fault}" for fault in error.faults]
        if faults:
            raise InputError(*dict.fromkeys(faults))

    def _end(self, end: int) -> dict[str, float]:
        return {key: ends[end] for key, ends in self.ranges.items()}

    def hardest(self) -> Item:
        """The plant whose stock levels off soonest, at its highest costs."""
        lowest = {key: self.ranges[key][0] for key in ("slow_rate", "fast_rate") if key in self.ranges}
        return self.item.replace(**self._end(1) | lowest)

    def plants(self, columns: Columns) -> Plant:
        return with_values(self.item, columns)

    def draw(self, count: int, seed: int) -> Columns:
        """Independent and uniform."""
        random = np.random.default_rng(seed)
        return {key: random.uniform(low, high, count) for key, (low, high) in self.ranges.items()}

    def extreme(self, function: Callable[[Columns], Value], highest: bool, points: int = 9) -> Extreme:
        """The highest or lowest value over the ranges, of a function that rises with every cost.

        The rates are searched on a grid of `points` a side, then by compass steps from its best few points.
        """
        sign, count = 1 if highest else -1, len(self._rates)

        def columns(shares: np.ndarray) -> Columns:
            found = {key: np.full(len(shares), value) for key, value in self._end(int(highest)).items()}
            for key, share in zip(self._rates, shares.T, strict=True):
                found[key] = self.ranges[key][0] * (1 - share) + self.ranges[key][1] * share
            return found

        def merit(shares: np.ndarray) -> np.ndarray:
            values = sign * np.broadcast_to(np.asarray(function(columns(shares)), dtype=float), len(shares))
            return np.where(np.isnan(values), -inf, values)

        grid = np.array(list(product(np.linspace(0, 1, points), repeat=count))).reshape(points**count, count)
        grid = np.r_[grid, self._beside_the_slow_rate(grid, columns(grid))]
        values = merit(grid)
        climbs = (
            _climb(merit, grid[i], values[i], 0.5 / (points - 1))
            for i in np.argsort(-values, kind="stable")[:3]
        )
        value, best = max(climbs, key=lambda climb: climb[0])
        method = "every uncertain parameter is a cost, and is at the end of its range"
        if count:
            where = "a corner" if np.isin(best, (0, 1)).all() else "a point that is not a corner"
            search = f"a grid of {len(grid)} points over the rates, then a compass search"
            method = f"{search}, ending at {where}; costs at the ends of their ranges"
        return Extreme(
            float(sign * value),
            {key: float(column[0]) for key, column in columns(best[None]).items()},
            method,
        )

    def _beside_the_slow_rate(self, grid: np.ndarray, columns: Columns) -> np.ndarray:
        """Grid points moved to either side of demand = slow rate, where the optimal cost can jump."""
        moved = [grid[:0]]
        for key, other in (("demand_rate", "slow_rate"), ("slow_rate", "demand_rate")):
            if key in self._rates and self.item.slow_rate is not None:
                (low, high), level = self.ranges[key], columns.get(other, getattr(self.item, other))
                for side in (1 - 1e-9, 1 + 1e-9):
                    shares = grid.copy()
                    shares[:, self._rates.index(key)] = (side * level - low) / (high - low)
                    moved.append(shares[((shares >= 0) & (shares <= 1)).all(axis=1)])
        return np.unique(np.concatenate(moved), axis=0) if len(moved) > 1 else moved[0]


def _climb(
    merit: Callable[[np.ndarray], np.ndarray], point: np.ndarray, value: float, step: float
) -> tuple[float, np.ndarray]:
    compass = np.r_[np.eye(len(point)), -np.eye(len(point))]
    for _ in range(400):
        if not len(point) or step < 1e-7 or not np.isfinite(value):
            break
        trials = np.clip(point + step * compass, 0, 1)
        trials = trials[(trials != point).any(axis=1)]
        values = merit(trials)
        if values.max() > value + 1e-13 * abs(value):
            point, value = trials[values.argmax()], values.max()
        else:
            step /= 4
    return value, point
