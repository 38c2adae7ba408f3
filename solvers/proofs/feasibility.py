"""The demands at which an item's limits leave no cycle, found without a solver."""

import numpy as np

from perishlot.models.formulations.base import Formulation
from perishlot.models.inputs.item import PAPER_KEYS, Item
from perishlot.models.inputs.limits import Limits, implied_caps
from perishlot.models.plant import rates_of


def impossible_demands(item: Item, formulation: Formulation, limits: Limits, a: np.ndarray) -> np.ndarray:
    """Which of these demands `min_cycle_time` is known to rule out, for a formulation that the closed form proves.

    A shorter cycle keeps the caps and the limit on waste more easily, so only a cycle of that length needs trying. It
    holds least stock, and wastes least, with the longest backlog allowed and the slowest rate above demand.
    """
    if not (T := limits.min_cycle_time):
        return np.zeros(len(a), dtype=bool)
    if not item.to_dict().keys() <= set(PAPER_KEYS):  # the rest is left to a solver
        return np.full(len(a), (limits.max_cycle_time or T) < T)
    caps, theta = implied_caps(item, limits.to_dict()), item.deterioration_rate
    slowest = rates_of(item)[0].of(item)
    load = a / np.where(slowest > a, slowest, item.fast_rate)
    recovery_load = load if formulation.tapers else a / item.fast_rate
    deepest = 0.0 if item.shortage_cost == np.inf else caps["max_backlog"]
    time_in_stock = np.maximum(T - deepest / (a * (1 - recovery_load)), (limits.min_fill_rate or 0.0) * T)

    with np.errstate(all="ignore"):
        grown = np.expm1(np.minimum(z := theta * time_in_stock, 500))
        span = grown / theta if theta else time_in_stock
        peak = a * (1 - load) * span / (1 + load * grown)
        lot = a * span * np.where(load * grown > 0, np.log1p(load * grown) / (load * grown), 1.0)
        lot += np.where(z > 500, a / load * (z - 500) / (theta or 1.0), 0.0)  # time spent at the ceiling
        waste = 1 - a * T / (lot + a * (T - time_in_stock))
    most_waste = 1.0 if limits.max_waste_fraction is None else limits.max_waste_fraction
    return (peak > caps["max_stock"]) | (waste > most_waste + 1e-14) | ((limits.max_cycle_time or T) < T)
