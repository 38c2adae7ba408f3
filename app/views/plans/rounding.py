"""A plan's amounts as a line can make them. An amount is rounded only if the timetable then still keeps its rules."""

from collections.abc import Iterator
from itertools import product
from math import ceil, floor, log10

import numpy as np

from perishlot.models.problems.factory import Factory, SharedLine
from perishlot.models.problems.horizon import Horizon
from perishlot.models.timetable.accounts import Accounts, account_of
from perishlot.models.timetable.rules import item_breaches
from perishlot.models.timetable.slots import IDLE, Slots
from perishlot.solvers.plan.record import Plan

_MOST_REPLAYED = 100_000  # periods in all, as each amount that is tried replays its item's ledger
# The places that an amount may have beyond its item's. One that is rounded down may make room for another.
_PASSES = (0, 0, 1, 2)


def places_of(horizon: Horizon, made: np.ndarray) -> int:
    """Whole units, unless both the batches and the demand come in fractions of a few."""
    largest = made.max(initial=0)
    if not largest or (largest >= 1 and horizon.demand.any() and not (horizon.demand % 1).any()):
        return 0
    return max(1 - floor(log10(largest)), 0)


def with_round_amounts(plan: Plan, factory: Factory) -> Accounts:
    """Those of `factory`, which has the plan's lines that have a timetable. A long plan is rounded from its start."""
    accounts = Accounts(factory, _timetable(plan, factory))
    slots = [
        (t, name, line)
        for line in factory.lines
        for name in line.items
        for t in np.flatnonzero(accounts.timetable[name].made).tolist()
    ]
    replayed = 0
    for finer, (t, name, line) in product(_PASSES, sorted(slots, key=lambda slot: slot[0])):
        for made in _roundings(factory.horizons[name], accounts.items[name].slots.made, t, finer):
            replayed += len(made) + 50  # a replay has some work of its own, however short
            if _take(accounts, line, name, made):
                break
        if replayed > _MOST_REPLAYED:
            break
    return Accounts(factory, {name: account.slots for name, account in accounts.items.items()})


def _timetable(plan: Plan, factory: Factory) -> dict[str, Slots]:
    timetable, rows = {}, dict(list(plan.timetable.groupby("name")))
    for name, horizon in factory.horizons.items():
        slots = Slots(
            np.full(len(horizon), IDLE), *(np.zeros(len(horizon), kind) for kind in (bool, float, int))
        )
        if (own := rows.get(name)) is not None:
            t, rates = own["period"].to_numpy() - 1, [rate.given(horizon.item) for rate in horizon.rates]
            slots.rate[t], slots.turn[t] = [rates.index(rate) for rate in own["rate"]], own.index
            slots.setup[t], slots.made[t] = own["setup"], own["made"]
        timetable[name] = slots
    return timetable


def _roundings(horizon: Horizon, made: np.ndarray, t: int, finer: int) -> Iterator[np.ndarray]:
    """The item's amounts with that of period t rounded, the likeliest first. A neighbour may make up for it."""
    places, amount = places_of(horizon, made) + finer, float(made[t])
    if round(amount, places) == amount:
        return
    earlier, later = np.flatnonzero(made[:t])[-1:], t + 1 + np.flatnonzero(made[t + 1 :])[:1]
    step, is_next_round = 10.0**-places, (made[later].round(places) == made[later]).all()
    down, up = (round(way(amount / step) * step, places) for way in (floor, ceil))
    for new in sorted((down, up), key=lambda each: abs(each - amount)):
        for passed_on in (0.0,) if is_next_round else (amount - new, 0.0):
            yield _changed(made, t, new, later, made[later] + passed_on)
    if len(earlier):  # a full line makes less, and the batch before it more
        yield _changed(made, t, down, earlier, (made[earlier] + step).round(12))


def _changed(made: np.ndarray, t: int, amount: float, other: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    made = made.copy()
    made[t], made[other] = amount, theirs
    return made


def _take(accounts: Accounts, line: SharedLine, name: str, made: np.ndarray) -> bool:
    """Give the item these amounts, unless they break a rule, fall short anew, or overfill its line or a room."""
    factory, old = accounts.factory, accounts.items[name]
    horizon, slots = factory.horizons[name], old.slots._replace(made=made)
    more_time = slots.time_used(horizon) - old.slots.time_used(horizon)
    busy = accounts.setting_up(line) + sum(
        accounts.items[each].slots.time_used(factory.horizons[each]) for each in line.items
    )
    if ((more_time > 0) & (busy + more_time > horizon.open_for + 1e-12 * horizon.period)).any():
        return False
    new = account_of(horizon, slots)._replace(setting_up=old.setting_up)
    is_served = old.days.lost == 0  # where sales are lost anyway, a fraction of a unit more may be
    more = (
        (new.days.lost - old.days.lost) * is_served,
        *(new.days[column] - old.days[column] for column in ("unserved", "under_safety")),
    )
    if np.max(more) > horizon.rounding:
        return False
    if not all(breach.is_shortfall for breach in item_breaches(horizon, new)):
        return False
    more_stock = new.days.stock - old.days.stock
    for room in (room for room in factory.rooms if room.weights[name]):
        filled = accounts.filled(room) + room.weights[name] * more_stock
        if ((more_stock > horizon.rounding) & (filled > room.capacity)).any():
            return False
    accounts.items[name] = new
    return True
