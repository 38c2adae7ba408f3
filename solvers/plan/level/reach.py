"""The levels that a plan can pass through, or else the first period that none can serve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlot.models.problems.horizon import Horizon


class Band(NamedTuple):
    """A lowest and a highest level for the end of each period."""

    low: np.ndarray
    high: np.ndarray


class Obstacle(NamedTuple):
    period: int  # from 0
    message: str
    is_shortage: bool = True


def reachable_levels(horizon: Horizon) -> Band | Obstacle:
    """The levels that can be reached, can be gone on from, and hold nothing that no demand is left for."""
    low, high = np.empty((2, len(horizon)))
    lowest = highest = horizon.opening_level
    for t, (most, cap) in enumerate(zip(_most_made(horizon), horizon.stock_caps.tolist(), strict=True)):
        lowest, highest = horizon.after_idling(t, lowest), horizon.after_idling(t, highest) + most
        if lowest > horizon.max_stock + horizon.rounding / 2:
            return _too_much(horizon, t, lowest)
        high[t] = highest = min(highest, cap)
        if highest < -horizon.max_backlog[t] - horizon.rounding / 2:
            return _too_little(horizon, high[: t + 1])
        low[t] = lowest = max(lowest, -horizon.max_backlog[t])
    high = np.minimum(high, np.maximum(horizon.useful_stock(), low))
    for t in range(len(horizon) - 1, 0, -1):
        needed = horizon.before_idling(t, low[t] - horizon.capacity[t, -1])
        low[t - 1] = min(max(low[t - 1], needed), high[t - 1])
    return Band(np.minimum(low, high), high)


def unserved_at_best(horizon: Horizon) -> np.ndarray:
    """What is short beyond the caps in each period, though the line makes all that it can."""
    level, unserved = horizon.opening_level, np.zeros(len(horizon))
    for t, most in enumerate(_most_made(horizon)):
        level = min(horizon.after_idling(t, level) + most, horizon.max_stock, 1e100)
        unserved[t] = max(-horizon.max_backlog[t] - level, 0)
        level += unserved[t]
    return unserved


def _most_made(horizon: Horizon) -> Iterator[float]:
    finite = np.where(horizon.capacity < np.inf, horizon.capacity, 0).max(axis=1).tolist()
    may_go_on = False
    for t, first in enumerate(horizon.first_capacity[:, -1].tolist()):
        yield (most := max(first, finite[t] * may_go_on))
        may_go_on = horizon.carry_over and (first >= 0 or most > 0)


def _too_much(horizon: Horizon, t: int, level: float) -> Obstacle:
    return Obstacle(
        t,
        f"{horizon.forecast.period_name(t)} cannot keep max_stock = {horizon.max_stock:.6g}: with nothing made, the"
        f" opening level of {horizon.opening_level:.6g} falls only to {level:.6g}. Raise max_stock, or lower the"
        " opening level by what is stored elsewhere",
        is_shortage=False,
    )


def _too_little(horizon: Horizon, highest: np.ndarray) -> Obstacle:
    """`highest` has the levels of a line that makes all it can, up to the period in which that is not enough."""
    t, name = len(highest) - 1, horizon.forecast.period_name
    short, allowed = -highest[t], horizon.max_backlog[t]
    capped = f" within max_stock = {horizon.max_stock:.6g}" * bool((highest == horizon.max_stock).any())
    effort = f"though the line makes all that it can{capped}"
    if t < len(horizon) - 1:
        rule = f"max_backlog is {allowed:.6g}" if allowed else "no backlog is allowed"
        return Obstacle(t, f"{name(t)} cannot be served: {short:.6g} units are short {effort}, and {rule}")
    # Demand is served in order, so what is short at the end is the latest. The trouble began with the last backlog.
    first = int(np.flatnonzero(np.append(True, highest >= -horizon.rounding))[-1])
    never = f"the backlog that begins then is never cleared: at the end of {name(t)}, " * (first < t)
    return Obstacle(
        first,
        f"{name(first)} cannot be served: {never}{short:.6g} units are short {effort}, and no backlog may be left at"
        " the end",
    )
