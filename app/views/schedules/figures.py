"""A schedule as a Gantt chart with the stock under it, and as a page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from perishlot.models.errors import InputError
from perishlot.models.inputs.units import Units
from perishlot.models.plant import FAST
from perishlot.models.problems.line import ROOM
from perishlot.models.problems.portfolio import Portfolio, Resource
from perishlot.solvers.line.record import Schedule
from perishlot.solvers.line.timetable import Timetable
from perishlot.views.common import style
from perishlot.views.common.certificate import checks
from perishlot.views.common.page import render_page
from perishlot.views.common.wording import Wording, number
from perishlot.views.schedules.terminal import headlines, readable, resource_table, timetable

_MAKING = style.BLUE  # each item has a row with its name, and needs no colour of its own
_MOST_CURVES = 12


def plot_schedule(schedule: Schedule, *, units: Units | None = None) -> Figure:
    """A Gantt chart of one cycle. Under it are the levels of the 12 dearest items, and the use of each room."""
    if (table := schedule._timetable) is None or not table.runs:
        raise InputError(f"there are no runs to draw: {schedule.status}: {schedule.message}")
    words, names = Wording(units or schedule._units), [name for name, runs in table.by_item.items() if runs]
    dearest = sorted(names, key=lambda name: -table.quantity(name, "cost"))[:_MOST_CURVES]
    drawn, rooms = (
        [name for name in names if name in dearest],
        [r for r in table.line.resources if r.quantity == ROOM],
    )
    row = 0.24 if len(names) <= 30 else 0.11
    heights = [0.3 + row * len(names), *[0.5] * len(drawn), *[1.1] * len(rooms)]
    figure = style.NotebookFigure(figsize=(9, 1.1 * sum(heights) + 1.6), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.03, hspace=0)  # type: ignore[call-arg, union-attr]
    gantt, *below = axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    title = f"One cycle of the line: {words.time(table.cycle_time)}"
    figure.suptitle(style.literal(title), x=0.01, ha="left", fontweight="bold", fontsize=12)

    _draw_runs(gantt, table, names, 9 if len(names) <= 30 else 6)
    times = _times(table)
    for name, panel in zip(drawn, below, strict=False):
        _draw_level(panel, times, table.level(name, times), name)
    for room, panel in zip(rooms, below[len(drawn) :], strict=True):
        _draw_room(panel, times, table.in_room(room, times), room)
    which = "" if len(drawn) == len(names) else f" of the {len(drawn)} dearest items"
    below[0].set_title(
        style.literal(words.label(f"Stock{which}", "quantity")), loc="left", fontsize=10, pad=10
    )
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="x", color="#e5e5e5", linewidth=0.6)
        panel.set_axisbelow(True)
    axes[-1].set(xlim=(0, table.cycle_time), xlabel=style.literal(words.label("time", "time")))
    return figure


def _draw_runs(axes: Axes, table: Timetable, names: list[str], size: int) -> None:
    """A run at less than the fast rate is paler. Each bar has an edge, so that an instant run shows."""
    slower = False
    for row, name in enumerate(names):
        runs, band = table.by_item[name], (row - 0.38, 0.76)
        setups = [
            (run.start - setup.time, setup.time)
            for run, setup in zip(table.runs, table.setups, strict=True)
            if run.name == name
        ]
        making = [
            (phase.rate == FAST, (begin, duration))
            for run in runs
            for phase, begin, duration in run.timed_phases()
            if phase.rate and phase.end > phase.start
        ]
        axes.broken_barh(setups, band, color=style.SETUP, linewidth=0)
        axes.broken_barh([bar for fast, bar in making if fast], band, color=_MAKING, linewidth=0.5)
        if slow := [bar for fast, bar in making if not fast]:
            axes.broken_barh(slow, band, color=_MAKING, alpha=0.45, linewidth=0)
            slower = True
    axes.set_yticks(range(len(names)), [style.literal(name, 24) for name in names], fontsize=size)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.tick_params(axis="x", labelbottom=True)
    keys = [
        Patch(color=style.SETUP, label="setup" + " and changeover" * bool(table.line.changeovers)),
        Patch(color=_MAKING, label="making"),
    ]
    keys += [Patch(color=_MAKING, alpha=0.45, linewidth=0, label="making, at a slower rate")] * slower
    axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)


def _times(table: Timetable) -> np.ndarray:
    """Even steps for the curves, and both sides of each corner."""
    T = table.cycle_time
    corners = np.array([begin for run in table.runs for _, begin, _ in run.timed_phases()])
    return np.unique(np.r_[np.linspace(0, T, 300), corners % T, (corners - 1e-9 * T) % T])


def _draw_level(axes: Axes, times: np.ndarray, levels: np.ndarray, name: str) -> None:
    axes.fill_between(times, levels, color=_MAKING, alpha=0.25, linewidth=0)
    axes.plot(times, levels, color=_MAKING, linewidth=1.1)
    axes.axhline(0, color=style.GREY, linewidth=0.5)
    _label(axes, name, [0, levels.max()] if levels.max() > -levels.min() else [levels.min(), 0])
    axes.spines["bottom"].set_visible(False)
    axes.tick_params(axis="x", length=0)


def _draw_room(axes: Axes, times: np.ndarray, held: np.ndarray, room: Resource) -> None:
    axes.fill_between(times, held, color=style.GREY, alpha=0.2, linewidth=0)
    axes.plot(times, held, color=style.GREY, linewidth=1.1)
    top = room.capacity if room.capacity < 3 * held.max() else held.max()
    axes.axhline(room.capacity, color=style.VERMILION, linestyle="--", linewidth=1)
    axes.set_ylim(0, 1.1 * top or 1)
    axes.set_title(style.literal(f"{room.name}: capacity {number(room.capacity)}"), loc="left", fontsize=10)
    _label(axes, "in use", [0, top])


def _label(axes: Axes, name: str, ticks: list[float]) -> None:
    axes.set_ylabel(style.literal(name, 24), rotation=0, ha="right", va="center", fontsize=9)
    axes.set_yticks(ticks, [number(tick, 3) for tick in ticks], fontsize=7)
    axes.yaxis.set_label_coords(-0.06, 0.5)


def schedule_page(portfolio: Portfolio, schedule: Schedule) -> str:
    words = Wording(portfolio.units)
    return render_page(
        "schedules/page.html",
        portfolio.name,
        portfolio.units,
        schedule.solver,
        schedule=schedule,
        headlines=headlines(schedule, words),
        figure=plot_schedule(schedule, units=portfolio.units) if len(schedule.runs) else None,
        runs=readable(timetable(schedule, 5), words),
        items=readable(schedule.items, words),
        resources=resource_table(portfolio, schedule),
        checks=checks(schedule.certificate, schedule.cost),
    )
