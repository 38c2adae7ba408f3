"""A plan for items that share lines or rooms, in words and tables. The terminal and the page share them."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from perishlot.models.problems.factory import Factory, Room, SharedLine
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.wording import Wording, number
from perishlot.views.plans.tables import (
    DIGITS,
    LOSSES,
    Listing,
    counted,
    horizon_of,
    rounded,
    run_count,
    shelf_life,
    span,
    total,
    when,
)

GOES_ON = "+"  # before a slot that has no setup
_FULL = 0.999  # of a line's open time


def is_shared(plan: Plan) -> bool:
    """Otherwise each item is shown by itself."""
    return bool(plan.plans and plan._factory and (plan._factory.has_lines or plan._factory.rooms))


def factory_of(plan: Plan) -> Factory:
    assert plan._factory is not None
    return plan._factory


def planned_items(plan: Plan) -> dict[str, Plan]:
    return {name: own for name, own in plan.plans.items() if len(own.periods)}


def planned_lines(plan: Plan) -> list[SharedLine]:
    planned = planned_items(plan)
    return [line for line in factory_of(plan).lines if line.items[0] in planned]


def rows_of(table: pd.DataFrame, line: SharedLine) -> pd.DataFrame:
    return table[table["line"] == line.name]


def room_use(plan: Plan) -> list[tuple[Room, np.ndarray]]:
    """What each room holds at the end of each period."""
    planned, found = planned_items(plan), []
    for room in factory_of(plan).rooms:
        weights = {name: weight for name, weight in room.weights.items() if weight}
        if weights.keys() <= planned.keys():
            held = [weight * planned[name].periods["level"].clip(lower=0) for name, weight in weights.items()]
            found.append((room, np.sum(held, axis=0)))
    return found


def headlines(plan: Plan, words: Wording) -> list[str]:
    factory, planned = factory_of(plan), planned_items(plan)
    longest = max(factory.horizons.values(), key=len)
    where = (
        f"on {counted(len(planned_lines(plan)), 'line')}" if factory.has_lines else "on lines of their own"
    )
    runs = counted(sum(map(run_count, planned.values())), "run")
    lines = [f"{span(longest, words)}: {runs} of {counted(len(planned), 'item')} {where}."]
    for room, held in room_use(plan):
        peak = f"{number(rounded(held.max(), room.capacity), DIGITS)} of {number(room.capacity)}"
        first = horizon_of(next(planned[name] for name in planned if room.weights[name]))
        day = when(first, int((held >= held.max() * (1 - 1e-9)).argmax()) + 1)
        lines.append(
            f"The stock in {room.name} peaks at {peak}, at the end of {'period ' * isinstance(day, int)}{day}."
        )
    return lines


def day_listing(plan: Plan, lines: Sequence[SharedLine], words: Wording, periods: float = inf) -> Listing:
    """What these lines make in each of their first periods, in order."""
    horizons = factory_of(plan).horizons
    calendars = {line.name: horizons[line.items[0]] for line in lines}
    timetable, days = (
        table[table["line"].isin(calendars) & (table["period"] <= periods)]
        for table in (plan.timetable, plan.lines)
    )
    slots: dict[tuple[str, int], list[str]] = {}
    for slot in timetable.itertuples():
        horizon = horizons[slot.name]
        made = number(rounded(slot.made, horizon.demand.max() or slot.made, 2), DIGITS)
        rate = f" at {number(slot.rate)}" * (len(horizon.rates) > 1 and slot.rate < inf)
        text = f"{GOES_ON * (not slot.setup)}{slot.name} ({made}{rate})"
        slots.setdefault((slot.line, slot.period), []).append(text)
    rows = [
        (
            when(calendars[day.line], day.period),
            day.line if len(lines) > 1 else "",
            round(100 * (day.setting_up + day.making) / day.open) if day.open else None,
            ", ".join(slots.get((day.line, day.period), ["idle" if day.open else "closed"])),
        )
        for day in days.sort_values("period", kind="stable").itertuples()
    ]
    return Listing(
        ["period", "line", "load (%)", words.label("makes, in order", "quantity")], rows
    ).without_blanks()


def slot_listing(plan: Plan, line: SharedLine, words: Wording) -> Listing:
    """The same with a row for each slot, and its times."""
    horizons = factory_of(plan).horizons

    def row(slot: Any) -> tuple[object, ...]:
        horizon = horizons[slot.name]
        return (
            when(horizon, slot.period),
            slot.name,
            rounded(slot.start, horizon.period),
            rounded(slot.setting_up, horizon.period) if slot.setup else None,
            rounded(slot.end, horizon.period),
            "instant" if slot.rate == inf else slot.rate,
            rounded(slot.made, horizon.demand.max()),
        )

    labels = {"start": "time", "setting up": "time", "end": "time", "rate": "rate", "make": "quantity"}
    header = ["period", "item", *(words.label(text, key) for text, key in labels.items())]
    return Listing(header, [row(slot) for slot in rows_of(plan.timetable, line).itertuples()])


def line_listing(plan: Plan) -> Listing:
    def row(line: SharedLine) -> tuple[object, ...]:
        days = rows_of(plan.lines, line)
        busy, is_open = days["setting_up"] + days["making"], days["open"] > 0
        shares = (round(100 * each.sum() / (days["open"].sum() or 1)) for each in (busy, days["setting_up"]))
        runs, full = (
            sum(run_count(plan.plans[name]) for name in line.items),
            is_open & (busy >= _FULL * days["open"]),
        )
        return line.name, len(line.items), runs, *shares, is_open.sum(), full.sum()

    header = ["line", "items", "runs", "load (%)", "setting up (%)", "periods open", "periods full"]
    return Listing(header, [row(line) for line in planned_lines(plan)])


def item_listing(plan: Plan, words: Wording, most: int | None = None) -> Listing:
    """If there are more than `most`, those that leave most unsold come first."""
    planned = planned_items(plan)
    losses = [column for column in LOSSES if total(plan, column)]
    names = list(planned)
    if most is not None and len(names) > most:
        unsold = {name: sum(total(own, column) for column in losses) for name, own in planned.items()}
        names = sorted(names, key=lambda name: -unsold[name])[:most]

    def row(name: str) -> tuple[object, ...]:
        own, horizon = planned[name], horizon_of(planned[name])
        amounts = (
            rounded(total(own, column), horizon.demand.max(), 2) for column in ("demand", "made", *losses)
        )
        under = int((own.periods["under_safety"] > 0).sum()) if "under_safety" in own.periods else 0
        owing = int((own.periods["level"] < 0).sum())
        counts = (owing or None, under or None)
        return name, run_count(own), *amounts, *counts, own.oldest_age, shelf_life(horizon)

    header = [
        *("item", "runs", words.label("demand", "quantity"), "made", *losses),
        *(
            "periods in backlog",
            "periods under safety stock",
            words.label("oldest stock", "time"),
            "shelf life",
        ),
    ]
    return Listing(header, [row(name) for name in names]).without_blanks()
