"""Pictures of the studies' tables."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from perishlot.models.cycle.policy import OUTPUT_SYMBOLS
from perishlot.models.cycle.regime import REGIMES
from perishlot.models.errors import InputError, suggest
from perishlot.models.inputs.units import Units
from perishlot.studies.sensitivity.changes import HELD_AT_ONE
from perishlot.studies.uncertainty.record import Uncertainty
from perishlot.views.common.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PINK,
    SKY,
    VERMILION,
    YELLOW,
    canvas,
    legend,
    literal,
)
from perishlot.views.common.wording import Wording, number, spaced

_REGIME_COLOURS = dict(
    zip(
        (*REGIMES, "no answer"),
        (
            YELLOW,
            ORANGE,
            PINK,
            GREEN,
            SKY,
            BLUE,
            "#C9B6E4",
            "#7B52AB",
            "#D9B38C",
            "#8C5A2B",
            GREY,
            "#333333",
            "#EEEEEE",
        ),
        strict=True,
    )
)


def plot_tornado(changes: pd.DataFrame, output: str = "cost", *, step: float = 20) -> Figure:
    """How far one output moves when each parameter falls or rises by `step` percent, from `sensitivity`."""
    if f"{output}_percent" not in changes:
        raise InputError(
            f"output = {output!r}: {suggest(output, [name for name in changes if f'{name}_percent' in changes])}"
        )
    changes = changes.drop_duplicates(["parameter", "change_percent"])
    moves = changes.pivot(index="parameter", columns="change_percent", values=f"{output}_percent")
    capped = (
        changes[changes["note"].str.startswith(HELD_AT_ONE, na=False)] if "note" in changes else changes[:0]
    )
    if not {-step, step} <= set(moves.columns):
        raise InputError(f"step = {step}: the table has no changes of both −{step} and +{step} percent")
    moves = moves[[-step, step]]
    moves = moves.loc[moves.abs().max(axis=1).fillna(0).sort_values(kind="stable").index]
    figure, axes = canvas(
        f"What moves the optimal {spaced(output)}",
        f"change in {spaced(output)} (%)",
        "",
        1.6 + 0.32 * len(moves),
    )
    rows = np.arange(len(moves))
    for change, shift, colour in ((-step, 0.19, BLUE), (step, -0.19, ORANGE)):
        bars = axes.barh(
            rows + shift,
            moves[change].fillna(0),
            0.38,
            color=colour,
            label=f"parameter {change:+g}%".replace("-", "−"),
        )
        held = set(capped["parameter"][capped["change_percent"] == change])
        labels = [
            "invalid plant, or no answer"
            if np.isnan(move)
            else f"{move:+.2f}".replace("-", "−") + f" ({HELD_AT_ONE})" * (name in held)
            for name, move in moves[change].items()
        ]
        axes.bar_label(bars, labels, padding=3, fontsize=8)
    axes.set_yticks(rows, [literal(spaced(name), 40) for name in moves.index])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.14, y=0.02)
    legend(figure)
    return figure


def plot_regimes(grid: pd.DataFrame, *, units: Units | None = None) -> Figure:
    """The regime at each point of a `sweep` over two parameters."""
    across, up = grid.columns[:2]
    if up == "status":
        raise InputError("a map of regimes needs a sweep over two parameters")
    names = list(_REGIME_COLOURS)
    codes = grid.assign(code=grid["regime"].fillna("no answer").map(names.index)).pivot_table(
        "code", up, across, "first"
    )
    units = units or Units(**grid.attrs.get("units", {}))
    labels = (Wording(units).label(spaced(key), str(key)) for key in (across, up))
    figure, axes = canvas("Which cycle is cheapest", next(labels), next(labels), 4.8)
    colours = ListedColormap(list(_REGIME_COLOURS.values()))
    axes.pcolormesh(
        codes.columns,
        codes.index,
        codes.to_numpy(),
        cmap=colours,
        vmin=-0.5,
        vmax=len(names) - 0.5,
        rasterized=True,
    )
    present = [names[int(code)] for code in np.unique(codes.to_numpy())]
    legend(
        figure,
        [Patch(facecolor=_REGIME_COLOURS[name]) for name in present],
        present,
        columns=2 + (max(map(len, present)) < 26),
    )
    return figure


def plot_uncertainty(result: Uncertainty, *, units: Units | None = None) -> Figure:
    """The spread of the optimal cost in an `Uncertainty`, with its bounds and each policy's worst case."""
    costs = result.draws["cost"].dropna()
    if costs.empty:
        raise InputError("there is nothing to draw: no draw has an optimum")
    figure, axes = canvas(
        "Cost under uncertainty",
        Wording(units or result._units).label("cost per unit time", "cost"),
        "share of draws",
    )
    spread = np.ptp(costs) > 1e-9 * costs.max()
    weights = np.full(len(costs), 1 / len(costs))
    axes.hist(
        costs,
        min(50, max(len(costs) // 20, 5)) if spread else 1,
        weights=weights,
        color=SKY,
        label="optimal cost of each draw",
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    lines = (
        ("lowest optimal cost", result.optimal_cost_range[0], GREY, ":"),
        ("optimum at nominal values", result.nominal.nominal_cost, "black", "-"),
        ("nominal policy at its worst", result.nominal.worst_cost, VERMILION, "--"),
        ("robust policy at its worst", result.robust.worst_cost, BLUE, "-."),
    )
    for label, cost, colour, style in lines:
        if cost is not None and np.isfinite(cost):
            axes.axvline(cost, color=colour, linestyle=style, label=f"{label}: {number(cost, 5)}")
    legend(figure, columns=2)
    return figure


def plot_profile(profile: pd.DataFrame) -> Figure:
    """A `performance_profile`. Higher is better: on the left for speed, on the right for reliability."""
    figure, axes = canvas(
        "Performance profile", "effort, as a multiple of the best solver's on each case", "cases solved", 4.5
    )
    end = 1.3 * max(profile["ratio"].max() if len(profile) else 1, 2)
    colours, styles = cycle(colour for colour in PALETTE if colour != YELLOW), cycle(("-", "--", "-.", ":"))
    for (solver, rows), colour, style in zip(
        profile.groupby("solver", sort=False), colours, styles, strict=False
    ):
        shares = rows["share"].tolist()
        axes.step(
            [1, *rows["ratio"], end],
            [0, *shares, shares[-1]],
            where="post",
            color=colour,
            linestyle=style,
            linewidth=2,
            label=literal(str(solver)),
        )
    axes.set_xscale("log", base=2)
    axes.set(xlim=(1, end), ylim=(0, 1.02))
    axes.xaxis.set(
        major_formatter=FuncFormatter(lambda ratio, _: f"{ratio:g}"), minor_formatter=NullFormatter()
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if len(profile):
        legend(figure)
    return figure


def plot_series_error(errors: pd.DataFrame) -> Figure:
    figure, axes = canvas(
        "The series' error as decay grows (Example 4.1)",
        "deterioration rate θ",
        "error against the exact optimum (%)",
    )
    lines = {key: symbol for key, symbol in OUTPUT_SYMBOLS.items() if f"{key}_error_percent" in errors}
    for (key, symbol), colour, marker in zip(lines.items(), PALETTE, "os^Dv", strict=False):
        axes.loglog(
            errors["deterioration_rate"],
            errors[f"{key}_error_percent"].abs(),
            color=colour,
            marker=marker,
            label=f"{symbol}",
        )
    legend(figure, columns=5)
    return figure
