"""A simulation as a picture."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from perishlot.models.inputs.units import Units
from perishlot.studies.simulation.record import Simulation
from perishlot.views.common.style import BLUE, GREY, SKY, VERMILION, canvas, legend, literal
from perishlot.views.common.wording import Wording, number, spaced

_CYCLES_SHOWN, _PERIODS_SHOWN = 12, 90
_CAPS = {"max_stock": 1, "max_backlog": -1}


def plot_simulation(result: Simulation, *, units: Units | None = None) -> Figure:
    """The level and the demand in a `Simulation`'s first replication, around its highest stock if it is long."""
    words, shown = Wording(units or result._units), _periods_shown(result)
    part = f"periods {shown['period'].iloc[0]:,} to {shown['period'].iloc[-1]:,} of {result.periods:,}"
    title = "The level on trial" + f": {part}" * (len(shown) < result.periods)
    figure, level = canvas(title, "", words.label("stock less backlog", "quantity"), 5.6)
    grid = figure.add_gridspec(2, 1, height_ratios=(5, 2))
    level.set_subplotspec(grid[0])
    demand = figure.add_subplot(grid[1], sharex=level)

    edges = np.r_[shown["period"].iloc[0] - 1, shown["period"]] * result.period
    places = _places(shown, edges)
    path = result.path
    first, last = path["time"].searchsorted(edges[[0, -1]] + np.array([-1e-9, 1e-9]) * result.period)
    path = path.iloc[first:last]
    _draw_level(level, result, np.interp(path["time"], edges, places), path)
    demand.stairs(shown["demand"], places, fill=True, color=GREY, alpha=0.6, linewidth=0)
    demand.set(ylabel=literal(words.label("demand", "quantity")), xlim=places[[0, -1]])
    demand.spines[["top", "right"]].set_visible(False)
    level.tick_params(labelbottom=False)
    if "date" in shown and len(shown) > 1:
        demand.xaxis_date()
        demand.xaxis.set_major_formatter(ConciseDateFormatter(demand.xaxis.get_major_locator()))
    else:
        demand.set_xlabel(literal(words.label("time", "time")))
    legend(figure)
    return figure


def _periods_shown(result: Simulation) -> pd.DataFrame:
    """Few enough for single cycles to be told apart."""
    cycle = result.promised.get("cycle_time", 0.0) / result.period
    count = int(np.ceil(_CYCLES_SHOWN * cycle)) if cycle else _PERIODS_SHOWN
    history, count = result.history, max(count, 5)
    if len(history) <= 1.5 * count:
        return history
    middle = history["highest_level"].round(9).argmax()
    first = int(np.clip(middle - count // 2, 0, len(history) - count))
    return history.iloc[first : first + count]


def _places(shown: pd.DataFrame, edges: np.ndarray) -> np.ndarray:
    """Where the periods begin and end on the axis: at their dates, if they have any."""
    if "date" not in shown or len(shown) < 2:
        return edges
    days = pd.to_datetime(shown["date"], format="ISO8601").to_numpy() - np.datetime64("1970-01-01")
    starts = days / np.timedelta64(1, "D")
    return np.r_[starts, 2 * starts[-1] - starts[-2]]


def _draw_level(axes: Axes, result: Simulation, times: np.ndarray, path: pd.DataFrame) -> None:
    levels = path["level"].to_numpy()
    running = path["rate"].to_numpy()[1:] > 0
    if running.any():
        spans = np.diff(np.r_[0, running, 0]).nonzero()[0].reshape(-1, 2)
        bars = [(times[start], times[end] - times[start]) for start, end in spans]
        where = axes.get_xaxis_transform()
        axes.broken_barh(
            bars, (0, 1), transform=where, color=SKY, alpha=0.2, linewidth=0, label="line running"
        )
    axes.plot(times, levels, color=BLUE, linewidth=1.4, label="level")
    axes.axhline(0, color="black", linewidth=0.8)
    for level, label in (
        (result.promised["highest_stock"], "promised range"),
        (-result.promised["deepest_backlog"], None),
    ):
        axes.axhline(level, color=GREY, linestyle=":", label=label)
    for name, value in zip(result.limits["limit"], result.limits["value"], strict=True):
        if name in _CAPS:
            cap = _CAPS[name] * value
            axes.axhline(cap, color=VERMILION, linestyle="--", label=f"{spaced(name)}: {number(value, 4)}")
            beyond = _CAPS[name] * levels > value
            axes.fill_between(
                times, cap, levels, where=beyond, interpolate=True, color=VERMILION, linewidth=0
            )
