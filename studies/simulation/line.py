"""A line in motion. The level follows its law exactly from one event to the next, so there is no time step."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from math import expm1, inf, log1p
from typing import TypeAlias

from perishlot.models.inputs.item import Item
from perishlot.models.plant import law
from perishlot.studies.simulation.rule import IDLE, ROUNDING, Rule

# A stretch with one rate and one demand, on one side of zero:
# its duration, the step, the units made, the level at its end, the demand rate, and whether stock meets demand.
Stretch: TypeAlias = tuple[float, int, float, float, float, bool]


class Line:
    """It opens as a run begins. `path` holds all that it has done since."""

    __slots__ = (
        "_backlog_drain",
        "_setup_time",
        "_stock_drain",
        "_waiting_share",
        "idled",
        "level",
        "path",
        "rule",
        "step",
        "waited",
    )

    def __init__(self, item: Item, rule: Rule) -> None:
        self.rule, self.level, self.step, self.waited = rule, rule.opening, 0, 0.0
        self.path: list[Stretch] = []
        self._stock_drain, self._backlog_drain = (law(item, in_stock).drain for in_stock in (True, False))
        self._waiting_share, self._setup_time = item.backlog_fraction, item.setup_time
        self.idled = 0.0  # since it stopped. The setup is done in that time, and it cannot restart sooner

    def follow_rule(self, demand: float, time: float) -> None:
        """Spend this time with the level in view."""
        while time > 0:
            time -= self._while_idle(demand, time) if self.step == IDLE else self._while_running(demand, time)

    def follow_order(self, step: int, demand: float, time: float) -> None:
        """Spend this time at one step's rate, whatever the level does."""
        self.step = step
        while time > 0:
            time -= self._move(demand, time, -inf, inf)

    def close_for(self, demand: float, time: float) -> None:
        """Spend this time closed. A run that it breaks off goes on afterwards, and pays for another setup."""
        step, idled = self.step, self.idled
        self.follow_order(IDLE, demand, time)
        self.step, self.idled = step, idled

    def make_at_once(self, step: int, units: float, demand: float) -> None:
        self.step, self.level, self.waited = step, self.level + units, 0.0
        self.idled = 0.0
        self.path.append((0.0, step, units, self.level, demand, self.level > 0))

    # Each of the rest goes on to the next event, at most for `time`, and returns how long that took.

    def _while_idle(self, demand: float, time: float) -> float:
        restart, wait = self.rule.levels[0], self.rule.wait
        if wait is None:
            if self.level > restart:
                return self._move(demand, time, restart, inf)
        elif self.level > 0:
            return self._move(demand, time, 0.0, inf)
        elif self.waited < wait:
            return self._move(demand, min(time, wait - self.waited), -inf, inf)
        if (setting_up := self._setup_time - self.idled) > ROUNDING * self._setup_time:
            return self._move(demand, min(time, setting_up), -inf, inf)
        self.step = 0
        return 0.0

    def _while_running(self, demand: float, time: float) -> float:
        levels, peak, level = self.rule.levels, self.rule.peak, self.level
        if level >= peak:
            self.step = IDLE
            return 0.0
        step = bisect_right(levels, level, 1) - 1
        if step and level == levels[step] and self._slope(step, demand, level >= 0) < 0:
            if self._slope(step - 1, demand, level > 0) >= 0:
                return self._hold(step - 1, step, demand, time)
            step -= 1
        self.step, top = step, levels[step + 1] if step + 1 < len(levels) else peak
        if self.rule.rates[step] < inf:
            return self._move(demand, time, levels[step] if step else -inf, top)
        self.make_at_once(step, top - level, demand)
        self.level = top
        return 0.0

    def _move(self, demand: float, time: float, floor: float, top: float) -> float:
        """The events are level zero, `floor` and `top`."""
        step, level = self.step, self.level
        rate = self.rule.rates[step]
        if in_stock := level > 0 or (level == 0 and rate >= demand):
            drain, slope = self._stock_drain, rate - demand - self._stock_drain * level
            floor = floor if floor > 0 else 0.0
        else:
            drain = self._backlog_drain
            slope, top = rate - self._waiting_share * demand - drain * level, top if top < 0 else 0.0
            if level == 0 and slope >= 0:
                return self._hold(step, step, demand, time)
        end = level + slope * (-expm1(-drain * time) / drain if drain else time)
        if not floor <= end <= top:
            end = top if end > top else floor
            straight = (end - level) / slope
            if drain * straight < 1:  # else the level only tends to that end
                time = min(time, -log1p(-drain * straight) / drain if drain else straight)
        self.level, self.waited = end, self.waited + time if step == IDLE and level <= 0 else 0.0
        self.idled = self.idled + time if step == IDLE else 0.0
        self.path.append((time, step, rate * time, end, demand, in_stock))
        return time

    def _slope(self, step: int, demand: float, in_stock: bool) -> float:
        if in_stock:
            return self.rule.rates[step] - demand - self._stock_drain * self.level
        return self.rule.rates[step] - self._waiting_share * demand - self._backlog_drain * self.level

    def _hold(self, below: int, above: int, demand: float, time: float) -> float:
        """The level would rise from just below here and fall from just above, so it stays, and the two share the time.

        That happens at zero when customers leave, and where a rate below demand takes over from one above it.
        """
        level, rates = self.level, self.rule.rates
        rise, fall = self._slope(below, demand, level > 0), -self._slope(above, demand, level >= 0)
        short = time * (fall / (fall + rise))
        made = rates[below] * short if rise < inf else fall * time
        self.path.append((short, below, made, level, demand, level > 0))
        if short < time:
            self.path.append((time - short, above, rates[above] * (time - short), level, demand, level >= 0))
        self.step, self.waited = above, self.waited + time if above == IDLE else 0.0
        self.idled = self.idled + time if above == IDLE else 0.0
        return time


def _with_closed_time(demands: Iterable[float], closed_for: Iterable[float]) -> Iterator[tuple[float, float]]:
    return zip(demands, chain(closed_for, repeat(0.0)), strict=False)


def watched(
    line: Line, demands: Iterable[float], period: float, closed_for: Iterable[float] = ()
) -> Iterator[None]:
    """Run the line for a period at each demand rate, and pause after each. Each ends with its `closed_for`."""
    for demand, closed in _with_closed_time(demands, closed_for):
        line.follow_rule(demand, period - closed)
        if closed:
            line.close_for(demand, closed)
        yield


def reviewed(
    line: Line,
    demands: Iterable[float],
    period: float,
    review: float,
    item: Item,
    closed_for: Iterable[float] = (),
) -> Iterator[None]:
    """The same, with the level seen only every `review`.

    A second line then follows the rule at the expected demand. What it does is the timetable for the real one.
    """
    forecast, expected, noise = Line(item, line.rule), item.demand_rate, line.rule.noise
    timetable, due, step, sliver = forecast.path, 0.0, IDLE, 1e-12 * min(period, review)
    for demand, closed in _with_closed_time(demands, closed_for):
        left = period - closed
        while left > sliver:
            if due <= 0:
                if not timetable:
                    if abs(line.level - forecast.level) <= noise:  # rounding must not undo a step just taken
                        line.level = forecast.level
                    forecast.level, forecast.step, forecast.waited = line.level, line.step, line.waited
                    forecast.idled = line.idled
                    forecast.follow_rule(expected, review)
                    timetable.reverse()
                due, step, made = timetable.pop()[:3]
                if not due:
                    line.make_at_once(step, made, demand)
                    continue
            span = due if due < left + sliver else left
            line.follow_order(step, demand, span)
            due, left = due - span, left - span
        if closed:  # the level is seen afresh when the line opens
            line.close_for(demand, closed)
            timetable.clear()
            due = 0.0
        yield
