"""The picture of today's policy against the optimum."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perishlot.models.cycle.record import Cycle
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.units import Units
from perishlot.studies.appraisal import Appraisal
from perishlot.views.common.style import BLUE, GREEN, GREY, ORANGE, VERMILION, canvas, literal
from perishlot.views.common.wording import Wording, number, spaced
from perishlot.views.cycles.cycle_figures import stock_label, whole_path

_MOST_CYCLES = 100  # of the shorter policy; more would fill the picture with ink
_CAPS = {"max_stock": 1, "max_backlog": -1}


def plot_appraisal(
    appraisal: Appraisal, *, title: str = "Today against the optimum", units: Units | None = None
) -> Figure:
    """The stock under both policies of an `Appraisal`, and under it what the optimum saves on each part."""
    words, optimum, compared = (
        Wording(units or appraisal.optimum._units),
        appraisal.optimum,
        appraisal.saving is not None,
    )
    lower = (0.6 + 0.25 * len(appraisal.parts)) * compared  # inches
    figure, axes = canvas(title, words.label("time", "time"), stock_label(words), 4.2 + lower)
    best = optimum.cycle if compared else None
    lengths = [cycle.cycle_time for cycle in (appraisal.cycle, best) if cycle]
    span = min(2 * max(lengths), _MOST_CYCLES * min(lengths))
    label = f"today (cost {number(appraisal.cost)})"
    axes.plot(*_repeated(optimum.item, appraisal.cycle, span), color=ORANGE, linewidth=2, label=label)
    label = f"optimum (cost {number(appraisal.optimal_cost)})"
    if best:
        axes.plot(*_repeated(optimum.item, best, span), color=BLUE, linewidth=2, label=label)
    elif compared and (endless := optimum.never_stop):
        axes.plot(
            [0, span], [endless.stock_level] * 2, color=BLUE, linewidth=2, label=f"{label}: {endless.regime}"
        )
    for check in appraisal.limits:
        if check.limit in _CAPS and check.value <= 2 * np.abs(axes.dataLim.intervaly).max():
            colour, label = GREY if check.kept else VERMILION, f"{spaced(check.limit)} {number(check.value)}"
            axes.axhline(
                _CAPS[check.limit] * check.value, color=colour, linestyle="--", linewidth=1, label=label
            )
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xlim(0, span)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    if compared:
        grid = figure.add_gridspec(2, 1, height_ratios=(2.9, lower - 0.2))
        axes.set_subplotspec(grid[0])
        _draw_savings(figure.add_subplot(grid[1]), appraisal, words)
    return figure


def _repeated(item: Item, cycle: Cycle, span: float) -> tuple[np.ndarray, np.ndarray]:
    times, levels = whole_path(item, cycle)
    starts = cycle.cycle_time * np.arange(ceil(span / cycle.cycle_time))
    return np.add.outer(starts, times).ravel(), np.tile(levels, len(starts))


def _draw_savings(axes: Axes, appraisal: Appraisal, words: Wording) -> None:
    savings = {spaced(each.part): each.saving or 0.0 for each in appraisal.parts if each.cost or each.saving}
    colours = [*(GREEN if saving > 0 else VERMILION for saving in savings.values()), GREY]
    savings["total"] = appraisal.saving or 0.0
    bars = axes.barh(list(savings), list(savings.values()), color=colours)
    axes.bar_label(bars, [number(saving, 4).replace("-", "−") for saving in savings.values()], padding=4)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel(literal(words.label("the optimum's saving per unit time", "cost"), 90))
    axes.spines[["top", "right"]].set_visible(False)
    axes.use_sticky_edges = False
    axes.margins(x=0.15)
    axes.invert_yaxis()
