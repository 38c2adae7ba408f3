"""What a simulated line did, as arrays with an entry for each stretch."""

from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from perishlot.studies.simulation.line import Line
from perishlot.studies.simulation.rule import IDLE


class Path(NamedTuple):
    duration: np.ndarray
    step: np.ndarray
    made: np.ndarray
    start_level: np.ndarray
    end_level: np.ndarray
    demand: np.ndarray  # a rate
    in_stock: np.ndarray
    end_time: np.ndarray

    @classmethod
    def of(cls, line: Line) -> Self:
        duration, step, made, level, demand, in_stock = (
            np.fromiter(chain.from_iterable(line.path), float, 6 * len(line.path)).reshape(-1, 6).T
        )
        levels = np.r_[line.rule.opening, np.where(abs(level) > line.rule.noise, level, 0.0)]
        # Rounding leaves moments on the wrong side of zero, which would show as lost sales.
        duration[(levels[:-1] == 0) & (levels[1:] == 0) & (duration < 1e-13 * duration.sum())] = 0.0
        return cls(
            duration, step.astype(int), made, levels[:-1], levels[1:], demand, in_stock > 0, duration.cumsum()
        )

    def first(self, count: int) -> "Path":
        return Path(*(column[:count] for column in self))

    @property
    def start_time(self) -> np.ndarray:
        return self.end_time - self.duration

    def restarts(self) -> np.ndarray:
        """The stretch with which each cycle begins. The first takes in any closed time before it."""
        return np.r_[0, np.flatnonzero((self.step != IDLE) & np.r_[True, self.step[:-1] == IDLE])[1:]]

    def periods(self, period: float) -> np.ndarray:
        """The number of each stretch's period, from 0."""
        numbers = ((self.end_time - self.duration / 2) / period + 1e-9).astype(int)
        return np.minimum(numbers, max(int(np.ceil(self.end_time[-1] / period - 1e-6)) - 1, 0))
