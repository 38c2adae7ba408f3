"""Cutting a phase into pieces on which the laws are smooth.

A law can break, as decay does at its delay. The break may fall in any phase, so every phase has a piece on each side
of it, and a piece has no length where the phase does not reach that far. One model then holds all the cases.

A law can also be rough at an end, as t^0.5 is at 0. The piece is then crossed by a variable s from 0 to 1, with time
in proportion to s^q. That turns t^0.5·dt into a multiple of s²·ds for q = 2, which is smooth.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import count
from math import comb
from typing import NamedTuple, Self

from perishlot.models.cycle.phases import Phase
from perishlot.models.inputs.item import Item, optional
from perishlot.models.laws.functions import Functions
from perishlot.models.laws.rates import Moment, Rates
from perishlot.models.notation import Value, is_zero

LEAST_SHAPE = 0.1  # below it, much of the decay happens at times too small for a double
_DELAY = None  # stands for the plant's `decay_delay` among the breaks
_HAIR = 1e-20
# Breaks in a law are moved later by this factor. With round data, a phase often ends exactly on such a kink,
# where no optimum can be certified.
_LATE = 1 + 1e-10


class Grading(NamedTuple):
    """The power q at each end of a piece."""

    start: int = 1
    end: int = 1

    def at(self, s: float) -> tuple[float, float, float]:
        """The share of the piece's time that is past at s, the share that is left, and the slope of the first."""
        degree, r = self.start + self.end - 1, 1 - s
        terms = [ways * s**k * r ** (degree - k) for k, ways in enumerate(_binomials(degree))]
        slope = self.start * _binomials(degree)[self.start] * s ** (self.start - 1) * r ** (self.end - 1)
        return sum(terms[self.start :]), sum(terms[: self.start]), slope


@cache
def _binomials(degree: int) -> list[int]:
    return [comb(degree, k) for k in range(degree + 1)]


class Piece(NamedTuple):
    """`t` and `age` are those at its start, and `wait` that at its end. None is a clock that does not run."""

    length: Value
    grading: Grading
    t: Value
    age: Value = None
    wait: Value = None

    def at(self, s: float) -> tuple[Moment, Value]:
        """The moment at s, and dt/ds."""
        past, left, slope = self.grading.at(s)
        t = self._clock(self.t, past, self.grading.start > 1)
        age = self._clock(self.age, past, True)
        wait = 0.0 if self.wait is None else self._clock(self.wait, left, self.grading.end > 1)
        return Moment(t, age, wait), slope * self.length

    def _clock(self, least: Value, share: float, is_rough: bool) -> Value:
        """A rough law has no value, or no slope, at 0 and below. Its clock is kept a hair above."""
        if least is None:
            return None
        reading = least + share * self.length
        return abs(reading) + _HAIR * share if is_rough else reading


class Timing(NamedTuple):
    """Where a plant's laws break, and how rough they are."""

    functions: Functions
    stock_breaks: tuple[float | None, ...]
    stock_grading: Grading
    wait_grading: Grading
    run_down_grading: Grading | None  # by level, not by time, where demand has a root of the stock

    @classmethod
    def of(cls, item: Item, functions: Functions, replaced: Collection[str] = ()) -> Self:
        """`replaced` has the keys that may take any value later."""
        in_stock = [each for each in functions[:3] if each]
        breaks: dict[float, float | None] = {t: t for each in in_stock for t in each.breaks}
        powers = [power for each in in_stock for power in each.clock_powers]
        if not functions.decay:
            powers += [item.decay_shape - 1, *[0.01] * ("decay_shape" in replaced)]
            if item.decay_delay or "decay_delay" in replaced:
                breaks[item.decay_delay] = _DELAY
        roots = functions.demand.stock_powers if functions.demand else ()
        start = max(_smoothing_power(powers), 4 if roots else 1)
        share = functions.backlog_share
        impatient = share or {*item.to_dict(), *replaced} & {
            "exponential_impatience",
            "reciprocal_impatience",
        }
        return cls(
            functions,
            tuple(breaks[t] for t in sorted(breaks)),
            Grading(start, 4 if roots and breaks else 1),
            # In a long wait nearly all who stay come at its end.
            Grading(1, max(_smoothing_power(share.clock_powers if share else ()), 2 if impatient else 1)),
            Grading(_smoothing_power(powers), _smoothing_power([*roots, *(-each for each in roots)]))
            if roots and not breaks
            else None,
        )

    def pieces(self, rates: Rates, phase: Phase, began: Value, duration: Value) -> list[Piece]:
        """In order of time."""
        late = 1.0 if rates.in_numbers else _LATE
        if phase.in_stock:
            return self._in_stock(optional(rates.plant, "decay_delay"), late, began, duration)
        demand, share = self.functions.demand, self.functions.backlog_share
        if phase.rate is None and share and share.breaks and not (demand and demand.breaks):
            return [
                Piece(length, self.wait_grading, began + duration - (at + since + length), wait=at + since)
                for at, since, length in reversed(_cut([late * each for each in share.breaks], 0, duration))
            ]
        pieces, left, breaks = [], 0, [late * each for each in demand.breaks] if demand else []
        for at, since, length in reversed(_cut(breaks, began, duration)):
            # With no stock at all, t is 0 where the backlog begins.
            start = _smoothing_power(demand.clock_powers) if demand else 1
            grading = Grading(start, 1 if phase.rate else self.wait_grading.end)
            pieces.append(Piece(length, grading, at + since, wait=None if phase.rate else left))
            left = left + length
        return pieces[::-1]

    def _in_stock(self, delay: Value, late: float, began: Value, duration: Value) -> list[Piece]:
        breaks = [late * (delay if each is _DELAY else each) for each in self.stock_breaks]
        first = self.stock_breaks.index(_DELAY) + 1 if _DELAY in self.stock_breaks else 0
        pieces = []
        for n, (at, since, length) in enumerate(_cut(breaks, began, duration)):
            t = at + since
            age = t if not first else None if n < first else since if n == first else t - delay
            pieces.append(Piece(length, self.stock_grading, t, age))
        return pieces

    def is_straight(self, rates: Rates, phase: Phase) -> bool:
        """Whether the level moves at a constant speed."""
        if self.functions.demand or phase.in_stock or not is_zero(optional(rates.plant, "cancellation_rate")):
            return False
        return phase.rate is not None or self.wait_grading == Grading()


def _cut(breaks: Sequence[Value], began: Value, duration: Value) -> list[tuple[Value, Value, Value]]:
    """For each span between breaks: where it opens, how far into it the phase begins, and how long it stays."""
    if not breaks:
        return [(0, began, duration)]
    opening, closing = (
        [t, *(0 if is_zero(t) else _positive_part(t - each) for each in breaks), 0]
        for t in (began, began + duration)
    )
    spans = []
    for n, at in enumerate([0, *breaks]):
        since = opening[n] - opening[n + 1]
        spans.append((at, since, closing[n] - closing[n + 1] - since))
    return spans


def _positive_part(z: Value) -> Value:
    return (z + abs(z)) / 2


def _smoothing_power(powers: Iterable[float]) -> int:
    """The least q for which each t^power·dt is a whole power of s, or so high a one that it is all but smooth."""
    shapes = [max(1 + power, LEAST_SHAPE) for power in powers if power % 1]
    smooth = (q for q in count(2) if all(abs(q * k - round(q * k)) < 1e-9 or q * k >= 3 for k in shapes))
    return next(smooth) if shapes else 1
