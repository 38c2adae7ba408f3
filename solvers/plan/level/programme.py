"""Dynamic programming over the level.

The cost still to come is a piecewise-linear function of the level, one for each state of the line, and is worked out
exactly from the last period back. Where it has too many pieces it is replaced by a simpler function that lies under
it. So its value at the opening level is always a lower bound, and following it forward gives a plan.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from perishlot.models.problems.horizon import Horizon
from perishlot.models.timetable.slots import IDLE, Slots
from perishlot.solvers.plan.level.piecewise import Piecewise, lowest, simplified, with_straight_tails
from perishlot.solvers.plan.level.reach import Band


class NoPlan(Exception):
    """The levels can be reached, but not with the time that the setups take."""


class Detail(NamedTuple):
    """Where, and how closely, the cost to come is followed."""

    band: Band  # within it, exactly, unless that takes more pieces than these
    pieces: int


class Outlook(NamedTuple):
    """The cost of ending a period at a level, and of all that follows, less a constant."""

    stopped: Piecewise
    going_on: list[
        Piecewise
    ]  # if the run may go on, by its rate; one function for all where changes are free


def look_back(horizon: Horizon, reach: Band, detail: Detail) -> tuple[list[Outlook], float]:
    """The outlook from the end of each period, and the constant that the first one leaves out."""
    low, high = reach.low - horizon.rounding, reach.high + horizon.rounding
    functions, constant = [Piecewise.zero_between(low[-1], high[-1])] * 2, 0.0
    outlooks = []
    for t in reversed(range(len(horizon))):
        # So far these are functions of what is left after the next period's decay, which is charged here.
        keep, decay = (horizon.keep, horizon.decay_cost[t + 1]) if t + 1 < len(horizon) else (1.0, 0.0)
        holding = horizon.holding_cost[t] + (1 - keep) * decay
        functions = [
            _simpler(f.bent_at_zero(-horizon.shortage_cost[t], holding, keep), detail, t) for f in functions
        ]
        outlooks.append(outlook := Outlook(functions[0], functions[1:]))
        if t == 0:
            break
        span = horizon.after_idling(t, low[t - 1]), horizon.after_idling(t, high[t - 1])
        functions = _best_choices(horizon, t, outlook, *span)
        # Values stay small, and so precise, however many periods follow.
        taken = next((value for f in functions if (value := f.lowest_value()) < inf), 0.0)
        functions = [f.ahead(-horizon.demand[t]).plus(-taken) for f in functions]
        constant += taken
    return outlooks[::-1], constant


def _simpler(f: Piecewise, detail: Detail, t: int) -> Piecewise:
    low, high = detail.band.low[t], detail.band.high[t]
    if len(f.height) < 3:  # it has no value: a line that stops here cannot be set up again in time
        return f

    def weight(levels: np.ndarray) -> np.ndarray:
        """A plan seldom comes near the ends of the band."""
        return 1 / (1 + 50 * np.where(levels > 0, levels / high, levels / low) ** 4)

    f = with_straight_tails(f, low, high, (high - low) / 8)
    return simplified(f, detail.pieces, weight) if len(f.height) - 2 > detail.pieces else f


def _open_rates(horizon: Horizon, t: int) -> list[tuple[int, float, float, float]]:
    """Each rate's place, its capacity without and with a setup, and its unit cost. There are none on a closed day."""
    columns = (each[t].tolist() for each in (horizon.capacity, horizon.first_capacity, horizon.unit_cost))
    # No run goes on at an instant rate, which is just what is wanted of every rate where none is carried over.
    return [
        (r, most if horizon.carry_over else inf, first, price)
        for r, (most, first, price) in enumerate(zip(*columns, strict=True))
        if most > 0
    ]


def _best_choices(horizon: Horizon, t: int, after: Outlook, low: float, high: float) -> list[Piecewise]:
    """The cost from period t on, for a stopped line and then for each run that may go on.

    These are functions of the level at which the period would end if nothing were made.
    """
    starting, going_on = [after.stopped], [list[Piecewise]() for _ in horizon.rates]
    for r, most, first, price in _open_rates(horizon, t):
        kept_going = after.going_on[r % len(after.going_on)]
        filling = [kept_going.ahead(most, price)] if most < inf else []
        ways = [kept_going] * (first >= 0 and r < len(after.going_on))
        if first > 0:
            ways += [kept_going.best_edge_within(first, price)]
            ways += filling if first == most else [kept_going.ahead(first, price)]
        starting += [way.plus(horizon.setup_cost[t]) for way in ways]
        if most < inf:
            ending = [after.stopped.best_edge_within(most, price), after.stopped.ahead(most, price)]
            going_on[r] = [*ending, *filling]
            if horizon.may_waste:
                kept_parts = (kept_going, kept_going.best_edge_within(most, 0))
                going_on[r] += [way.plus(price * most) for way in kept_parts]
    stopped = lowest(starting, low, high)
    at_any_rate = [way for ways in going_on for way in ways]
    if not at_any_rate:
        return [stopped, stopped]
    changing = lowest([stopped, *(way.plus(horizon.change_cost[t]) for way in at_any_rate)], low, high)
    if not horizon.change_cost[t]:
        return [stopped, changing]
    return [stopped, *(lowest([changing, *ways], low, high) if ways else changing for ways in going_on)]


class _Choice(NamedTuple):
    cost: float
    level: float
    rate: int
    setup: bool
    goes_on: bool


def follow(horizon: Horizon, outlooks: list[Outlook]) -> tuple[Slots, float]:
    """The plan that the outlooks point to, and its cost as the first of them sees it."""
    level, running = horizon.opening_level, IDLE
    rows, promised = [], []
    for t, after in enumerate(outlooks):
        idle = horizon.after_idling(t, level)
        choices = list(_choices(horizon, t, after, idle, running))
        least = min(choices)
        if least.cost == inf:
            raise NoPlan
        promised.append(least.cost)
        # Of choices that differ only by rounding, the first is the plainest.
        price = 0 if least.rate == IDLE else horizon.unit_cost[t, least.rate]
        tie = least.cost + 1e-12 * abs(least.cost) + 4 * horizon.rounding * price
        best = next(choice for choice in choices if choice.cost <= tie)
        rows.append((best.rate, best.setup, max(best.level - idle, 0) * (best.rate != IDLE)))
        level, running = best.level, best.rate if best.goes_on else IDLE
    decayed = (1 - horizon.keep) * max(horizon.opening_level, 0)
    return Slots.alone(*map(np.array, zip(*rows, strict=True))), promised[0] + horizon.decay_cost[0] * decayed


def _choices(horizon: Horizon, t: int, after: Outlook, idle: float, running: int) -> Iterator[_Choice]:
    """`idle` is the level if nothing is made, and `running` the rate of a run that may go on."""
    within = horizon.rounding / 16
    yield _Choice(*after.stopped.least(idle, 0, 0, within), IDLE, False, False)
    rates = [(*each, after.going_on[each[0] % len(after.going_on)]) for each in _open_rates(horizon, t)]
    for r, most, _, price, kept_going in sorted(rates, key=lambda each: each[0] != running):
        if running != IDLE and most < inf:
            change = horizon.change_cost[t] * (r != running)
            cost, level = kept_going.least(idle + most, 0, price, within)
            yield _Choice(change + price * most + cost, level, r, False, True)
            cost, level = after.stopped.least(idle, most, price, within)
            yield _Choice(change + cost, level, r, False, False)
            if horizon.may_waste:
                cost, level = kept_going.least(idle, most, 0, within)
                yield _Choice(change + price * most + cost, level, r, False, True)
    for r, _, first, price, kept_going in rates:
        if first >= 0:
            cost, level = kept_going.least(idle, first, price, within)
            yield _Choice(horizon.setup_cost[t] + cost, level, r, True, True)
