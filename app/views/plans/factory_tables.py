"""The lines, rooms and items of a plan, in words and tables. The terminal, the page and the workbook share them."""

import numpy as np
import pandas as pd

from perishlot.models.problems.factory import Factory, Room, SharedLine
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.wording import Wording, number
from perishlot.views.plans.tables import (
    DIGITS,
    LOSSES,
    Listing,
    horizon_of,
    rounded,
    run_count,
    total,
    when,
)

FULL = 0.999  # of a line's open time, or of a room


def is_shared(plan: Plan) -> bool:
    """Otherwise each item is shown by itself."""
    return bool(plan.plans and plan._factory and (plan._factory.has_lines or plan._factory.rooms))


def factory_of(plan: Plan) -> Factory:
    assert plan._factory is not None
    return plan._factory


def planned_items(plan: Plan) -> dict[str, Plan]:
    return {name: own for name, own in (plan.plans or {"": plan}).items() if len(own.periods)}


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


def room_peaks(plan: Plan) -> list[str]:
    planned, lines = planned_items(plan), []
    for room, held in room_use(plan):
        peak = f"{number(rounded(held.max(), room.capacity), DIGITS)} of {number(room.capacity)}"
        first = horizon_of(next(planned[name] for name in planned if room.weights[name]))
        day = when(first, int((held >= held.max() * (1 - 1e-9)).argmax()) + 1)
        lines.append(
            f"The stock in {room.name} peaks at {peak}, at the end of {'period ' * isinstance(day, int)}{day}."
        )
    return lines


def line_days(plan: Plan) -> list[tuple[SharedLine, pd.DataFrame]]:
    """Each line with its rows of `Plan.lines`."""
    days = dict(list(plan.lines.groupby("line"))) if len(plan.lines) else {}
    return [(line, days[line.name]) for line in planned_lines(plan)]


def is_full(days: pd.DataFrame) -> pd.Series:
    return (days["open"] > 0) & (days["setting_up"] + days["making"] >= FULL * days["open"])


def line_listing(plan: Plan) -> Listing:
    planned, is_named = planned_items(plan), len(factory_of(plan).lines) > 1

    def row(line: SharedLine, days: pd.DataFrame) -> tuple[object, ...]:
        busy = days["setting_up"] + days["making"]
        shares = (round(100 * each.sum() / (days["open"].sum() or 1)) for each in (busy, days["setting_up"]))
        runs = sum(run_count(planned[name]) for name in line.items)
        return line.name * is_named, runs, *shares, int((days["open"] > 0).sum()), int(is_full(days).sum())

    header = ["line", "runs", "load (%)", "setting up (%)", "periods open", "periods full"]
    return Listing(header, [row(*each) for each in line_days(plan)]).without_blanks()


def item_listing(plan: Plan, words: Wording) -> Listing:
    planned = planned_items(plan)
    losses = [column for column in LOSSES if total(plan, column)]

    def row(name: str) -> tuple[object, ...]:
        own, horizon = planned[name], horizon_of(planned[name])
        amounts = (
            rounded(total(own, column), horizon.demand.max(), 2) for column in ("demand", "made", *losses)
        )
        return name, run_count(own), *amounts

    header = ["item", "runs", words.label("demand", "quantity"), "made", *losses]
    return Listing(header, [row(name) for name in planned])
