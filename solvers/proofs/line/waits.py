"""How long each item can do without the line, and so how long any other item's run can be."""

from dataclasses import replace

import numpy as np

from perishlot.models.inputs.item import can_lose_sales
from perishlot.models.plant import FAST, law
from perishlot.solvers.proofs.line.items import LineItems
from perishlot.solvers.proofs.line.load import longest_idle_times


@np.errstate(all="ignore")
def longest_waits(items: LineItems) -> np.ndarray:
    """From the end of a run to the start of the next, at most: its stock runs down, and then its backlog grows."""
    plant, limit = items.plant, items.limit
    a, p, T = law(plant, in_stock=True).demand, FAST.of(plant), limit("max_cycle_time", np.inf)
    running_down, growing = longest_idle_times(items)
    # A run raises the level by at most what it makes beyond demand, and demand then lowers it again.
    by_lot = np.fmin(limit("max_lot_size", np.inf), p * limit("max_run_time", np.inf)) * (1 - a / p) / a
    running_down = np.fmin(running_down, np.fmin(by_lot, T * (1 - a / p)))
    fill = limit("min_fill_rate", 0.0)
    growing = np.fmin(growing, np.fmin(T * (1 - fill), np.where(can_lose_sales(plant), np.inf, by_lot)))
    return running_down + growing


def _longest_runs(items: LineItems) -> tuple[np.ndarray, np.ndarray]:
    """For each item, how long it can be made at a stretch, and the other item that allows no more."""
    gaps = longest_waits(items) - items.setup_time
    first, second = np.argsort(gaps, kind="stable")[:2]
    other = np.where(np.arange(len(items)) == first, second, first)
    return gaps[other] - items.setup_time, other


def with_runs_that_fit(items: LineItems) -> LineItems:
    """With a `max_run_time` that every schedule keeps, since a run must fit between two of each other item's."""
    if len(items) < 2:
        return items
    longest = np.where((longest := _longest_runs(items)[0]) > 0, longest, np.inf)
    if np.isinf(longest).all():
        return items
    most = np.fmin(items.limit("max_run_time", np.inf), longest)
    return replace(items, columns={**items.columns, "max_run_time": most})


def blockage(items: LineItems) -> str | None:
    """Why one item's shortest run is too long for another to wait. None unless that is proved."""
    if len(items) < 2:
        return None
    p, (longest, other) = FAST.of(items.plant), _longest_runs(items)
    lot = np.fmax(
        items.limit("min_lot_size", 0.0), items.plant.demand_rate * items.limit("min_cycle_time", 0.0)
    )
    # An item that can lose its sales need not be made at all.
    shortest = np.fmax(items.limit("min_run_time", 0.0), lot / p)
    excess = np.where(can_lose_sales(items.plant), -np.inf, shortest * (1 - 1e-9) - longest)
    if excess[at := int(excess.argmax())] <= 0:
        return None
    name, waiting, setups = items.names[at], items.names[other[at]], items.setup_time[[at, other[at]]].sum()
    return (
        f"the limits of {waiting} let it wait at most {longest[at] + setups:.4g} between runs, but the shortest run of "
        f"{name} and the setups of both take {shortest[at] + setups:.4g}. Ease a limit of either, or shorten a setup."
    )
