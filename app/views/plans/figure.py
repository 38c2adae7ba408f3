"""A plan as a figure. That of a factory is in gantt.py."""

from datetime import timedelta
from math import ceil, inf

import numpy as np
from matplotlib import dates as mdates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perishlot.models.errors import InputError
from perishlot.models.inputs.units import Units
from perishlot.models.plant import RATES
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.style import (
    CLOSED,
    GREY,
    RATE_COLOURS,
    VERMILION,
    NotebookFigure,
    legend,
    literal,
)
from perishlot.views.common.wording import Wording
from perishlot.views.plans.factory_tables import is_shared
from perishlot.views.plans.gantt import factory_figure, mark_losses
from perishlot.views.plans.tables import fallback, flaw, horizon_of, shown_in_full

MOST_BARS = 120  # a longer plan has several periods in a bar


def plot_plan(plan: Plan, *, title: str = "Production plan", units: Units | None = None) -> Figure:
    """What is made in each period against its demand, and under it the level. Several items stand in a column.

    Items that share lines or rooms get a Gantt chart, with the loads and the rooms under it. Where there is no plan,
    the one that leaves least unserved is drawn, and marked as such.
    """
    shown, words = fallback(plan), Wording(units or plan._units)
    if shown.periods.empty:
        raise InputError(f"there is no plan to draw: {plan.status}: {plan.message}")
    if is_shared(shown):
        return factory_figure(shown, marked(title, shown), words)
    return items_figure(shown_in_full(shown), marked(title, shown), words)


def marked(title: str, plan: Plan) -> str:
    """A figure travels without its message, so its title must say if demand is left unserved."""
    return f"{literal(title, 70)}\n{flaw(plan)}".rstrip()


def items_figure(plans: dict[str, Plan], title: str, words: Wording, first: int | None = None) -> Figure:
    figure = NotebookFigure(figsize=(7.5, 1.6 + 3.4 * len(plans)), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", fontsize=12)
    panels, shown = figure.subplots(2 * len(plans)).reshape(-1, 2), dict[str, Artist]()
    for (name, plan), (upper, lower) in zip(plans.items(), panels, strict=True):
        edges = _edges(plan)[: first and first + 1]
        shown |= _draw_production(upper, plan, edges, words, len(plans) == 1) | _draw_level(
            lower, plan, edges
        )
        upper.set_title(literal(name), loc="left", fontsize=11)
        upper.sharex(lower)
        upper.tick_params(labelbottom=False)
        for axes, text in ((upper, "made"), (lower, "level")):
            axes.set_ylabel(literal(words.label(text, "quantity"), 24))
            axes.spines[["top", "right"]].set_visible(False)
            if closed := _shade_closed(axes, plan, edges):
                shown["line closed"] = closed
        _label_periods(lower, plan, edges)
    legend(figure, shown.values(), shown.keys(), columns=3 if max(map(len, shown)) > 28 else 4)
    return figure


def _edges(plan: Plan) -> np.ndarray:
    """Where each period begins on the axis, and where the last ends. Its date or number stands in its middle."""
    forecast = horizon_of(plan).forecast
    if not forecast.dates:
        return np.arange(len(forecast) + 1) + 0.5
    step = forecast.days_apart or 1
    return mdates.date2num([*forecast.dates, forecast.dates[-1] + timedelta(days=step)]) - step / 2


def _periods_in_a_bar(plan: Plan, count: int) -> int:
    """Days go together in whole weeks, so that the weekends do not show as noise."""
    size = ceil(count / MOST_BARS)
    return 7 * ceil(size / 7) if size > 1 and horizon_of(plan).forecast.days_apart == 1 else size


def _draw_production(
    axes: Axes, plan: Plan, edges: np.ndarray, words: Wording, is_alone: bool
) -> dict[str, Artist]:
    horizon, periods, shown = horizon_of(plan), plan.periods.iloc[: len(edges) - 1], dict[str, Artist]()
    size = _periods_in_a_bar(plan, len(periods))
    bars, edges = np.arange(len(periods)) // size, np.append(edges[:-1:size], edges[-1])
    middles, widths, top = (edges[:-1] + edges[1:]) / 2, 0.86 * np.diff(edges), np.zeros(len(edges) - 1)
    for rate in horizon.rates:
        speed, colour = rate.given(horizon.item), RATE_COLOURS[list(RATES).index(rate.name)]
        made = periods["made"].where(periods["rate"] == speed, 0).groupby(bars).mean().to_numpy()
        if (used := made > 0).any():
            own = "made at once" if speed == inf else f"made at {words.rate(speed)}"
            label = literal(own if is_alone else f"{rate.name.replace('_', ' ')} rate", 40)
            shown[label] = axes.bar(middles[used], made[used], widths[used], top[used], color=colour)[0]
            top += made
    demand = periods["demand"].groupby(bars).mean()
    label = "demand" if size == 1 else f"demand (means of {size} periods)"
    shown[label] = axes.stairs(demand, edges, baseline=None, color="black", linewidth=1.3)
    if size == 1 and (starts := periods["setup"].to_numpy()).any():
        (shown["run starts"],) = axes.plot(middles[starts], top[starts], marker=7, linestyle="", color=GREY)
    axes.set_ylim(0, 1.12 * max(top.max(), demand.max()) or 1)
    return shown


def _draw_level(axes: Axes, plan: Plan, edges: np.ndarray) -> dict[str, Artist]:
    horizon, shown = horizon_of(plan), dict[str, Artist]()
    level = np.append(horizon.opening_level, plan.periods["level"])[: len(edges)]
    axes.plot(edges, level, color="black", linewidth=1.3 if len(edges) <= MOST_BARS else 0.6)
    for label, side, colour in (("stock", level > 0, GREY), ("backlog", level < 0, VERMILION)):
        if side.any():
            shown[label] = axes.fill_between(
                edges, level, where=side, interpolate=True, color=colour, alpha=0.35, linewidth=0
            )
    axes.axhline(0, color="black", linewidth=0.8)
    if (safety := horizon.safety_stock[: len(edges) - 1]).any():
        (shown["safety stock"],) = axes.plot(edges[1:], safety, color="black", linestyle=":", linewidth=1)
    shown |= mark_losses(axes, plan.periods, edges)
    # A cap that is far out of reach would flatten the rest.
    for cap in (horizon.max_stock, -horizon.max_backlog.max()):
        if 0 < abs(cap) <= 2 * abs(level).max():
            shown["cap"] = axes.axhline(cap, color=VERMILION, linewidth=1, linestyle="--")
    return shown


def _shade_closed(axes: Axes, plan: Plan, edges: np.ndarray) -> Artist | None:
    is_closed = horizon_of(plan).forecast.available[: len(edges) - 1] == 0
    if not is_closed.any() or len(is_closed) > MOST_BARS:
        return None
    spans = list(zip(edges[:-1][is_closed], np.diff(edges)[is_closed], strict=True))
    return axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=CLOSED, zorder=0)


def _label_periods(axes: Axes, plan: Plan, edges: np.ndarray) -> None:
    forecast = horizon_of(plan).forecast
    axes.set_xlim(edges[0], edges[-1])
    if forecast.dates:
        locator = mdates.AutoDateLocator(minticks=min(len(edges) - 1, 5), maxticks=12)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        return
    axes.set_xlabel("period")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if labels := forecast.labels:
        axes.xaxis.set_major_formatter(
            lambda x, _: literal(labels[int(x) - 1], 10) if 1 <= x <= len(labels) else ""
        )
