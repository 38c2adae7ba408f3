"""A policy as the rule that an operator follows, at whatever level the line is found."""

from math import inf
from typing import NamedTuple, Self

from perishlot.models.cycle.law import deepest_backlog
from perishlot.models.cycle.never_stop import IDLE as MAKES_NOTHING
from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.record import Cycle
from perishlot.models.cycle.steps import Steps
from perishlot.models.inputs.item import Item
from perishlot.models.plant import RATES

IDLE = -1  # in place of a step's number
ROUNDING = 1e-9
_SETTLED = 0.99  # of the deepest backlog: a level so near to it is no guide to the time


class Rule(NamedTuple):
    """An idle line restarts at `levels[0]`, takes step n from `levels[n]`, and stops at `peak`.

    Attributes:
        rates, unit_costs: of each step, for good units, and then 0, so that IDLE is an index too.
        wait: how long after running out the line restarts, where no level tells that. Otherwise None.
        opening: the level at which a simulation begins.
        noise: a difference in level that is only rounding.
    """

    levels: tuple[float, ...]
    peak: float
    rates: tuple[float, ...]
    unit_costs: tuple[float, ...]
    wait: float | None
    opening: float
    noise: float

    @classmethod
    def of_cycle(cls, item: Item, steps: Steps, cycle: Cycle) -> Self:
        run, rests = steps.run(), steps.rest > ROUNDING * cycle.cycle_time
        rests |= steps.peak_backlog > _SETTLED * deepest_backlog(item)
        return cls(
            levels=tuple(float(step.level) for step in run),
            peak=float(steps.peak_stock),
            rates=(*(step.rate.of(item) for step in run), 0.0),
            unit_costs=(*(step.rate.unit_cost(item) for step in run), 0.0),
            wait=cycle.durations["backlog_grows"] if rests else None,
            opening=float(run[0].level),
            noise=ROUNDING * float(steps.peak_stock + steps.peak_backlog),
        )

    @classmethod
    def of_never_stop(cls, item: Item, run: NeverStop) -> Self:
        """One step without end, whose rate may be 0."""
        unit_cost = 0.0 if run.speed == MAKES_NOTHING else RATES[run.speed].unit_cost(item)
        level = float(run.stock_level)
        return cls(
            (-inf,),
            inf,
            (run.quantity("units_made"), 0.0),
            (unit_cost, 0.0),
            None,
            level,
            ROUNDING * abs(level),
        )

    @property
    def stops(self) -> bool:
        return self.peak < inf
