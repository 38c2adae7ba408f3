"""A factory's plan as a Gantt chart. Under it are the lines' loads, the rooms, and the stock of a few items."""

from collections.abc import Sequence
from itertools import cycle
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from perishlot.models.problems.factory import Room, SharedLine
from perishlot.solvers.plan.record import Plan
from perishlot.views.common import style
from perishlot.views.common.style import CLOSED, GREY, SETUP, VERMILION, literal
from perishlot.views.common.wording import Wording, number
from perishlot.views.plans.factory_tables import factory_of, planned_items, planned_lines, room_use, rows_of
from perishlot.views.plans.tables import horizon_of, names_lines

# Vermilion is kept for what goes wrong.
_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY, "#7B52AB", "#8C5A2B", "#B5B135")
_MARKS = {
    "expired": ("expired", "x"),
    "lost": ("sales lost", "v"),
    "unserved": ("unserved", "o"),
}  # by column
MOST_ROWS = 40  # items that get a row each; past that, a line's items share one
_MOST_LINES = 40
_MOST_STOCKS = 8
_MOST_LOADS = 3  # lines whose load is drawn in bars; more get a row of shades each
_MOST_ROOMS = 6


def factory_figure(
    plan: Plan, title: str, words: Wording, lines: Sequence[SharedLine] = (), first: int | None = None
) -> Figure:
    """`lines` and `first` narrow it to those lines, and to so many periods."""
    every = planned_lines(plan)
    rooms = [] if lines else room_use(plan)[:_MOST_ROOMS]
    lines, planned = lines or every[:_MOST_LINES], planned_items(plan)
    names = [name for line in lines for name in line.items]
    count = min(max(len(planned[name].periods) for name in names), first or factory_of(plan).periods)
    colours = dict(zip(names, cycle(_COLOURS)))
    stocks, is_by_item = names if len(names) <= _MOST_STOCKS else [], len(names) <= MOST_ROWS
    loads = [0.55] * len(lines) if len(lines) <= _MOST_LOADS else [0.2 * len(lines)]
    rows = (0.3 if stocks else 0.19) * len(names) if is_by_item else 0.4 * len(lines)
    heights = [0.15 + rows, *loads, *[0.7] * len(rooms), *[0.55] * len(stocks)]
    figure = style.NotebookFigure(figsize=(9, sum(heights) + 0.1 * len(heights) + 2.4), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", fontsize=12)
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    gantt, below = axes[0], iter(axes[1:])

    shown = _draw_slots(gantt, plan, lines, colours, is_by_item)
    if len(lines) <= _MOST_LOADS:
        for line in lines:
            _draw_load(next(below), rows_of(plan.lines, line), line.name if len(every) > 1 else "")
    else:
        _shade_loads(next(below), plan, lines)
    _heading(axes[1], "Load, as a share of the open time")
    for room, held in rooms:
        shown |= _draw_room(next(below), room, held)
    for name in stocks:
        shown |= _draw_stock(next(below), planned[name], name, colours[name], count)
    if rooms:
        _heading(axes[1 + len(loads)], "Room used at the end of each period")
    if stocks:
        _heading(axes[-len(stocks)], words.label("Stock at the end of each period", "quantity"))
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(length=0, which="both", labelsize=8)
    _label_periods(axes, plan, lines, count)
    if shown:
        style.legend(figure, shown.values(), shown.keys(), columns=7)
    return figure


def _heading(axes: Axes, text: str) -> None:
    axes.set_title(literal(text), loc="left", fontsize=10)


def _name(axes: Axes, name: str) -> None:
    axes.set_ylabel(literal(name, 20), rotation=0, ha="right", va="center", fontsize=9)


def _draw_slots(
    axes: Axes, plan: Plan, lines: Sequence[SharedLine], colours: dict[str, str], is_by_item: bool
) -> dict[str, Artist]:
    """The axis counts periods. The closed part of a period is drawn at its end."""
    factory, labels = factory_of(plan), list[str]()
    shown: dict[str, Artist] = {}
    if plan.timetable["setting_up"].any():
        shown["setup and changeover"] = Patch(color=SETUP)
    for line in lines:
        top, slots = len(labels), rows_of(plan.timetable, line)
        labels += line.items if is_by_item else [line.name]
        horizon = factory.horizons[line.items[0]]
        if closed := [
            (t + share, 1 - share) for t, share in enumerate(horizon.forecast.available) if share < 1
        ]:
            shown["line closed"] = axes.broken_barh(
                closed, (top - 0.5, len(labels) - top), color=CLOSED, linewidth=0
            )
        for at, name in enumerate(line.items):
            own, band = slots[slots["name"] == name], (top + at * is_by_item - 0.36, 0.72)
            start, setting_up, end = (
                own[key].to_numpy(float) / horizon.period for key in ("start", "setting_up", "end")
            )
            begin = own["period"].to_numpy(float) - 1 + start
            axes.broken_barh(np.c_[begin, setting_up].tolist(), band, color=SETUP, linewidth=0, zorder=3)
            # The edge shows a lot that is made at once.
            making = np.c_[begin + setting_up, end - start - setting_up].tolist()
            axes.broken_barh(making, band, color=colours[name], linewidth=0.6, zorder=2)
        if top:
            axes.axhline(top - 0.5, color=GREY, linewidth=0.6)
        if is_by_item and names_lines(plan) and len(lines) > 1:
            place = (1.005, (top + len(labels) - 1) / 2)
            axes.text(
                *place, literal(line.name, 14), transform=axes.get_yaxis_transform(), va="center", fontsize=9
            )
    axes.set_yticks(range(len(labels)), [literal(label, 24) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    left_out = len(lines) == _MOST_LINES < len(planned_lines(plan))
    _heading(
        axes,
        "Timetable"
        + f" of the first {_MOST_LINES} lines" * left_out
        + ", coloured by item" * (not is_by_item),
    )
    return shown


def _shares(days: pd.DataFrame, column: str) -> np.ndarray:
    return (days[column] / days["open"].where(days["open"] > 0)).to_numpy()


def _draw_load(axes: Axes, days: pd.DataFrame, name: str) -> None:
    setting_up, making = (np.nan_to_num(_shares(days, column)) for column in ("setting_up", "making"))
    edges = np.arange(len(days) + 1)
    axes.stairs(setting_up + making, edges, fill=True, color="#b9c3cc")
    axes.stairs(setting_up, edges, fill=True, color=SETUP)
    axes.axhline(1, color=GREY, linewidth=0.5)
    axes.set_yticks([0, 1], ["0", "100%"])
    axes.set_ylim(0, 1.05)
    _name(axes, name)


def _shade_loads(axes: Axes, plan: Plan, lines: Sequence[SharedLine]) -> None:
    loads = np.full((len(lines), factory_of(plan).periods), np.nan)
    for row, line in zip(loads, lines, strict=True):
        days = rows_of(plan.lines, line)
        row[: len(days)] = _shares(days, "setting_up") + _shares(days, "making")
    extent = (0, loads.shape[1], len(lines) - 0.5, -0.5)
    image = axes.imshow(
        loads, cmap="Blues", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="none"
    )
    axes.set_facecolor(CLOSED)
    axes.set_yticks(range(len(lines)), [literal(line.name, 24) for line in lines])
    scale = axes.figure.colorbar(image, cax=axes.inset_axes((1.01, 0, 0.012, 1)))
    scale.set_ticks([0, 1], labels=["0", "100%"], fontsize=8)


def _draw_room(axes: Axes, room: Room, held: np.ndarray) -> dict[str, Artist]:
    axes.stairs(held, np.arange(len(held) + 1), fill=True, color="#b9c3cc")
    # A capacity that is far out of reach would flatten the rest.
    top = room.capacity if room.capacity < 3 * held.max() or not held.any() else held.max()
    axes.set_ylim(0, 1.1 * max(top, held.max()) or 1)
    axes.set_yticks([0, top], ["0", number(top, 3)])
    _name(axes, room.name)
    if top < room.capacity:
        return {}
    return {"capacity": axes.axhline(room.capacity, color=VERMILION, linestyle="--", linewidth=1)}


def _draw_stock(axes: Axes, plan: Plan, name: str, colour: str, count: int) -> dict[str, Artist]:
    periods, shown = plan.periods.iloc[:count], dict[str, Artist]()
    level, edges = periods["level"].to_numpy(), np.arange(len(periods) + 1)
    axes.stairs(level.clip(min=0), edges, fill=True, color=colour, alpha=0.6)
    if level.min() < 0:
        shown["backlog"] = axes.stairs(level.clip(max=0), edges, fill=True, color=VERMILION, alpha=0.45)
    if (safety := horizon_of(plan).safety_stock[:count]).any():
        shown["safety stock"] = axes.stairs(safety, edges, baseline=None, color="black", linestyle=":")
    shown |= mark_losses(axes, periods, edges)
    if abs(level).max() <= horizon_of(plan).rounding and not shown:
        axes.set_ylim(0, 1)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.locator_params(axis="y", nbins=2)
    _name(axes, name)
    return shown


def mark_losses(axes: Axes, periods: pd.DataFrame, edges: np.ndarray) -> dict[str, Artist]:
    """Each at the height of its amount, in the middle of its period."""
    shown, middles = dict[str, Artist](), (edges[:-1] + edges[1:]) / 2
    for column, (label, marker) in _MARKS.items():
        if column in periods and (found := (amounts := periods[column].to_numpy()[: len(middles)]) > 0).any():
            (shown[label],) = axes.plot(
                middles[found], amounts[found], marker, color=VERMILION, markersize=5, clip_on=False
            )
    return shown


def _label_periods(axes: Sequence[Axes], plan: Plan, lines: Sequence[SharedLine], count: int) -> None:
    """By date or label if the lines agree on them, and otherwise by number."""
    first, *others = (factory_of(plan).horizons[line.items[0]].forecast for line in lines)
    is_common = all((each.dates, each.labels) == (first.dates, first.labels) for each in others)
    step, days = ceil(count / 14), first.days_apart or 1
    step = 7 * ceil(step / 7) if step > 2 and first.dates and days == 1 else step
    if is_common and first.dates:
        form = "%H:%M\n{} %b" if days < 1 else "%a\n{} %b" if days < 7 else "{} %b\n%Y"
        labels = [day.strftime(form.format(day.day)) for day in first.dates[:count:step]]
    elif is_common and first.labels:
        labels = [literal(label, 9) for label in first.labels[:count:step]]
    else:
        labels = [str(t + 1) for t in range(0, count, step)]
        axes[-1].set_xlabel("period")
    axes[-1].set_xticks(np.arange(0, count, step) + 0.5, labels)
    axes[-1].set_xticks(np.arange(0, count + 1, 1 if count <= 45 else step), minor=True)
    axes[-1].set_xlim(0, count)
    axes[0].tick_params(labelbottom=True)
    for panel in axes:
        panel.grid(axis="x", which="minor", color="#dddddd", linewidth=0.5)
        panel.set_axisbelow(True)
