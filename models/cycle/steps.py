"""A policy as a list of steps: the levels at which the line takes each rate."""

from collections.abc import Callable
from typing import NamedTuple

from perishlot.models.inputs.rates import FAST, SLOW, Rate, rates_of
from perishlot.models.notation import Plant, Value


class Step(NamedTuple):
    """On the way up, the line takes `rate` at `level`, which is negative in backlog."""

    level: Value
    rate: Rate


class Steps(NamedTuple):
    """The line starts at the first step, takes the others as the level rises, and stops at `peak_stock`.

    The list is split at level zero, where the law changes, since a Pyomo variable has no sign to test.
    """

    in_backlog: tuple[Step, ...]
    in_stock: tuple[Step, ...]  # the first is at level 0
    peak_stock: Value

    def top_of(self, rate: Rate) -> Value:
        """The stock up to which the line runs at this rate; 0 if it builds none at it."""
        tops = [*(step.level for step in self.in_stock[1:]), self.peak_stock]
        return next((top for step, top in zip(self.in_stock, tops, strict=True) if step.rate == rate), 0.0)

    def moved(self, move: Callable[[Value, Rate], Value]) -> "Steps":
        """With each level replaced by `move(level, the rate that brings the line up to it)`."""
        steps = (*self.in_backlog, *self.in_stock)
        before = (steps[0], *steps)
        new = tuple(
            Step(move(step.level, below.rate), step.rate) for step, below in zip(steps, before, strict=False)
        )
        zero = len(self.in_backlog)
        return Steps(new[:zero], new[zero:], move(self.peak_stock, steps[-1].rate))

    # The paper's names, for a line with two rates.

    @property
    def switch_level(self) -> Value:
        return self.top_of(SLOW)

    @property
    def peak_backlog(self) -> Value:
        return 0 - self.in_backlog[0].level

    @property
    def backlog_switch_level(self) -> Value:
        return next((0 - step.level for step in self.in_backlog if step.rate == SLOW), 0.0)


def two_rate_steps(plant: Plant, Q1: Value, S: Value, Q2: Value, Q3: Value = None) -> Steps:
    """The steps for the paper's levels. Without Q3, the whole backlog is cleared at the fast rate."""
    if SLOW not in rates_of(plant):
        return Steps((Step(-Q2, FAST),), (Step(0, FAST),), S)
    taper = () if Q3 is None else (Step(-Q3, SLOW),)
    return Steps((Step(-Q2, FAST), *taper), (Step(0, SLOW), Step(Q1, FAST)), S)
