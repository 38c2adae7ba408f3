"""A cycle as a list of phases, and what happens in each."""

from collections.abc import Iterator
from typing import NamedTuple

from perishlot.models.cycle.steps import Step, Steps
from perishlot.models.notation import Value
from perishlot.models.plant import Rate


class Phase(NamedTuple):
    """The level moves from `start` to `end` (negative in backlog) while the line holds one rate."""

    name: str
    rate: Rate | None  # None while the line is idle
    start: Value
    end: Value
    in_stock: bool
    rest: Value = 0.0  # time spent at level zero besides, where nobody waits


class Flow(NamedTuple):
    """What happens during a phase. `area` lies between the level and zero."""

    phase: Phase
    duration: Value
    made: Value
    area: Value
    decayed: Value = 0
    turned_away: Value = 0  # sales lost or cancelled
    drawn: Value = 0  # sales beyond a, to customers drawn by the stock on show


def phases(steps: Steps) -> list[Phase]:
    """The cycle, from the moment the backlog is cleared."""
    return [
        *_rising(steps.in_stock, steps.peak_stock, "build", in_stock=True),
        Phase("run_down", None, steps.peak_stock, 0, in_stock=True),
        Phase("backlog_grows", None, 0, steps.in_backlog[0].level, in_stock=False, rest=steps.rest),
        *_rising(steps.in_backlog, 0, "recovery", in_stock=False),
    ]


def _rising(steps: tuple[Step, ...], top: Value, name: str, in_stock: bool) -> Iterator[Phase]:
    ends = [*(step.level for step in steps[1:]), top]
    for (start, rate), end in zip(steps, ends, strict=True):
        yield Phase(f"{rate.name}_{name}", rate, start, end, in_stock)
