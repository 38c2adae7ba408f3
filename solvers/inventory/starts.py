"""Where to start IPOPT on one item."""

from collections.abc import Iterator
from math import inf
from types import SimpleNamespace
from typing import Any

import numpy as np

from perishlot.models.blocks.cycle import place, read_cycle, textbook_start
from perishlot.models.enclosure import enclose
from perishlot.models.evaluation import LEVELS, quantities_at_levels
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import LIMIT_RULES, Limits


def starts(item: Item, formulation: str, limits: Limits, optimum: Any) -> Iterator[tuple[Any, bool]]:
    """Levels to start from, best first, each with whether it should be close to the answer.

    `optimum` has the closed form's levels under the caps alone, or is None.
    """
    yield first_start(item, formulation, limits, optimum)
    # Another regime may hide a better local optimum, so each gets a start of its own.
    for slow_share in (0.5, 0.01, 0.99) if item.slow_rate else (0.0,):
        if levels := _cheapest_on_grid(item, formulation, limits, slow_share):
            yield levels, False


def first_start(item: Item, formulation: str, limits: Limits, optimum: Any) -> tuple[Any, bool]:
    """The closed form's levels where the formulation can hold them, else the textbook's."""
    if optimum and (
        formulation != "series" or item.deterioration_rate * optimum.peak_stock < item.demand_rate
    ):
        return optimum, True
    return textbook_start(item, formulation, limits), False


def prepare_for_global(block: Any, item: Item, limits: Limits) -> None:
    """A global solver takes no start, but needs the bounds that follow from any cycle within the limits."""
    for levels, _ in starts(item, block.formulation, limits, None):
        place(block, item, levels)
        if limits.allow(cycle := read_cycle(block, item)):
            enclose(block, item, cycle.cost)
            return


def _cheapest_on_grid(item: Item, formulation: str, limits: Limits, slow_share: float) -> Any:
    """The cheapest levels that keep the limits, among many sizes of stock and backlog; None if none does."""
    around = textbook_start(item, formulation, limits)
    sizes = np.r_[np.geomspace(1e-30, 1e-2, 56, endpoint=False), np.geomspace(1e-2, 1e4, 61)]
    stocks = around.peak_stock * sizes * (limits.max_stock != 0)
    backlogs = around.peak_backlog * np.r_[0, sizes]
    S, Q2 = (grid.ravel() for grid in np.meshgrid(stocks, backlogs))
    theta = item.deterioration_rate
    ceiling = (item.slow_rate - item.demand_rate) / theta if item.slow_rate and theta else inf
    grid = SimpleNamespace(
        switch_level=slow_share * np.minimum(S, ceiling),
        peak_stock=S,
        peak_backlog=Q2,
        backlog_switch_level=slow_share * Q2 * (formulation == "tapered"),
    )
    found = quantities_at_levels(item, grid, formulation)
    allowed = np.isfinite(found["cost"])
    for name, value in limits.to_dict().items():
        allowed &= LIMIT_RULES[name].holds(found[LIMIT_RULES[name].quantity], value)
    if not allowed.any():
        return None
    best = np.where(allowed, found["cost"], inf).argmin()
    return SimpleNamespace(**{key: float(getattr(grid, key)[best]) for key in LEVELS})
