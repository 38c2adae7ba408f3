"""A policy as a list of steps: the levels at which the line takes each rate."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from operator import neg
from typing import NamedTuple, Self

from perishlot.models.notation import Plant, Value
from perishlot.models.plant import FAST, SLOW, Rate, rates_of


class Step(NamedTuple):
    """On the way up, the line takes `rate` at `level`, which is negative in backlog."""

    level: Value
    rate: Rate


class Steps(NamedTuple):
    """The line starts at the first step, takes the others as the level rises, and stops at `peak_stock`.

    The list is split at level zero, where the law changes, since a Pyomo variable has no sign to test.
    Neither part is empty, but a step may have no length.
    """

    in_backlog: tuple[Step, ...]
    in_stock: tuple[Step, ...]  # the first is at level 0
    peak_stock: Value
    rest: Value = 0.0  # the time out of stock where nobody waits, which no level tells

    @classmethod
    def of_run(cls, run: Sequence[Step], peak_stock: float) -> Self:
        """From one list, from the restart upward."""
        at_zero = [step.rate for step in run if step.level <= 0][-1]
        in_backlog = tuple(step for step in run if step.level < 0) or (Step(0.0, FAST),)
        return cls(in_backlog, (Step(0.0, at_zero), *(step for step in run if step.level > 0)), peak_stock)

    @classmethod
    def of_extents(cls, depths: Mapping[Rate, float], tops: Mapping[Rate, float]) -> Self:
        """From the backlog at which each rate begins and the stock at which it ends; 0 where it is not used."""
        run = sorted(Step(-depth, rate) for rate, depth in depths.items() if depth > 0)
        level = 0.0
        for top, rate in sorted((top, rate) for rate, top in tops.items() if top > 0):
            run.append(Step(level, rate))
            level = top
        return cls.of_run(run, level)

    @property
    def sequence(self) -> "RateSequence":
        below, above = (tuple(step.rate for step in side) for side in (self.in_backlog, self.in_stock))
        return RateSequence(below, above)

    @property
    def depths(self) -> list[Value]:
        """The backlog at which each step in backlog begins."""
        return [0 - step.level for step in self.in_backlog]

    @property
    def tops(self) -> list[Value]:
        """The stock at which each step in stock ends."""
        return [*(step.level for step in self.in_stock[1:]), self.peak_stock]

    def extents(self) -> tuple[dict[Rate, float], dict[Rate, float]]:
        """What `of_extents` takes, for the steps that have some length."""
        depths, tops = pairwise([*self.depths, 0.0]), pairwise([0.0, *self.tops])
        return (
            {step.rate: far for step, (far, near) in zip(self.in_backlog, depths, strict=True) if far > near},
            {step.rate: far for step, (near, far) in zip(self.in_stock, tops, strict=True) if far > near},
        )

    def run(self) -> list[Step]:
        """What the line really does: the steps that have some length and change the rate."""
        steps = (*self.in_backlog, *self.in_stock)
        ends = (*(step.level for step in steps[1:]), self.peak_stock)
        taken = [step for step, end in zip(steps, ends, strict=True) if end > step.level]
        return taken[:1] + [step for before, step in pairwise(taken) if step.rate != before.rate]

    def moved(self, move: Callable[[Value, Rate], Value]) -> "Steps":
        """With each level replaced by `move(level, the rate that brings the line up to it)`."""
        steps = (*self.in_backlog, *self.in_stock)
        before = (steps[0], *steps)
        new = tuple(
            Step(move(step.level, below.rate), step.rate) for step, below in zip(steps, before, strict=False)
        )
        zero = len(self.in_backlog)
        return Steps(new[:zero], new[zero:], move(self.peak_stock, steps[-1].rate), self.rest)

    # The paper's names.

    @property
    def switch_level(self) -> Value:
        """Where the slow rate ends."""
        return next(
            (top for step, top in zip(self.in_stock, self.tops, strict=True) if step.rate == SLOW), 0.0
        )

    @property
    def peak_backlog(self) -> Value:
        return 0 - self.in_backlog[0].level

    @property
    def backlog_switch_level(self) -> Value:
        """Where the slow rate begins."""
        return next((0 - step.level for step in self.in_backlog if step.rate == SLOW), 0.0)


class RateSequence(NamedTuple):
    """The rates of a run in their order, without the levels. A block holds one, and pays for all its changes."""

    in_backlog: tuple[Rate, ...]
    in_stock: tuple[Rate, ...]
    has_backlog: bool = True  # if not, the line restarts at level 0, and `in_backlog` is never used

    @property
    def changes(self) -> int:
        run = (*self.in_backlog, *self.in_stock) if self.has_backlog else self.in_stock
        return sum(before != after for before, after in pairwise(run))

    @property
    def depth_names(self) -> list[str]:
        """What a block calls the backlog at which each rate begins."""
        return ["peak_backlog", *[_named(rate, "backlog_switch_level") for rate in self.in_backlog[1:]]]

    @property
    def top_names(self) -> list[str]:
        """What a block calls the stock at which each rate ends."""
        return [*[_named(rate, "switch_level") for rate in self.in_stock[:-1]], "peak_stock"]

    def steps(self, depths: Iterable[Value], tops: Sequence[Value], rest: Value = 0.0) -> Steps:
        in_backlog = tuple(map(Step, map(neg, depths), self.in_backlog))
        return Steps(in_backlog, tuple(map(Step, [0, *tops[:-1]], self.in_stock)), tops[-1], rest)

    def among(self, rates: Sequence[Rate]) -> "RateSequence":
        """Without any other rate. The fast one serves on a side that would have none."""
        sides = (
            tuple(rate for rate in side if rate in rates) or (FAST,)
            for side in (self.in_backlog, self.in_stock)
        )
        return RateSequence(next(sides), next(sides), self.has_backlog)

    def holds(self, steps: Steps) -> bool:
        """Whether these steps take its rates in its order, though they may skip some."""
        depths, tops = steps.extents()
        ours = iter(self.in_backlog if self.has_backlog else ()), iter(self.in_stock)
        return all(rate in rates for taken, rates in zip((depths, tops), ours, strict=True) for rate in taken)

    def fit(self, steps: Steps) -> Steps:
        """The same policy in this sequence, if it `holds` it; else one with the same peaks."""
        return self.at_extents(*steps.extents())._replace(rest=steps.rest)

    def at_extents(self, depths: Mapping[Rate, float], tops: Mapping[Rate, float]) -> Steps:
        """A rate that these do not name gets no length."""
        outward = _outward(self.in_backlog[::-1], depths if self.has_backlog else {})
        return self.steps(outward[::-1], _outward(self.in_stock, tops))


def _named(rate: Rate, level: str) -> str:
    return level if rate == SLOW else f"{rate.name}_{level}"


def _outward(rates: Sequence[Rate], extents: Mapping[Rate, float]) -> list[float]:
    """How far from zero each rate goes. One that is skipped ends where the one before it did."""
    inner = accumulate((extents.get(rate, 0.0) for rate in rates[:-1]), max)
    return [*inner, max(extents.values(), default=0.0)]


def two_rate_steps(plant: Plant, Q1: Value, S: Value, Q2: Value, Q3: Value) -> Steps:
    """The steps for the paper's levels."""
    if SLOW not in rates_of(plant):
        return RateSequence((FAST,), (FAST,)).steps([Q2], [S])
    return RateSequence((FAST, SLOW), (SLOW, FAST)).steps([Q2, Q3], [Q1, S])
