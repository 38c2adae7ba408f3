"""The figure of results/ that sets the cost against that of a change of rate."""

import pandas as pd
from matplotlib.figure import Figure

from perishlot.views.common.style import PALETTE, canvas, legend


def plot_change_cost(curves: dict[str, pd.DataFrame], ranges: pd.DataFrame) -> Figure:
    """`curves` are sweeps of the change cost. The bands are the `ranges` of the last, with its number of rates."""
    figure, axes = canvas(
        "Example 4.1: what a change of rate may cost", "cost of a change, K", "cost per unit time"
    )
    for colour, (name, curve) in zip(PALETTE, curves.items(), strict=False):
        axes.plot(curve["rate_change_cost"], curve["cost"], color=colour, label=name)
    axes.margins(x=0)
    bands = ranges.groupby("rates_used").agg({"change_cost_from": "min", "change_cost_to": "max"})
    for used, (low, high) in bands.clip(upper=axes.get_xlim()[1]).iterrows():
        axes.axvspan(low, high, color="black", alpha=0.04 * (used - 1), linewidth=0)
        words = f"{used} rates" if used > 1 else "1 rate"
        axes.text((low + high) / 2, 1.01, words, ha="center", transform=axes.get_xaxis_transform())
    legend(figure, columns=2)
    return figure
