"""Many items at once, as a column of floats for each key. NaN, or no column, stands for a key left out."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from perishlot.models.inputs.item import (
    DEFAULTS,
    ITEM_KEYS,
    Item,
    can_lose_sales,
    optional,
    with_values,
)
from perishlot.models.inputs.record import LARGEST, SMALLEST
from perishlot.models.notation import Plant
from perishlot.models.plant import FAST, RATES, SLOW, lowest_unit_cost, net_holding_cost, prices, rates_of

Columns: TypeAlias = Mapping[str, np.ndarray]

_NO_VALUES = Item.model_construct()


def plants_in(columns: Columns) -> Plant:
    """One plant whose values are the columns. A rate that a row lacks is NaN there."""
    values: dict[str, np.ndarray | None] = {key: columns[key] for key in ITEM_KEYS if key in columns}
    for key, default in DEFAULTS.items():
        if key in values and default is not None:
            values[key] = np.where(np.isnan(columns[key]), default, columns[key])
    for rate in RATES.values():
        if rate != FAST and (rate.key not in values or rate.cost_key not in values):
            values[rate.key] = None
    return with_values(_NO_VALUES, values)


def with_every_rate(plant: Plant) -> Plant:
    """The fast rate stands in for one that a row lacks, so that a phase of no length can be priced at it."""
    values = {
        key: np.where(np.isnan(rate.given(plant)), getattr(plant, fast), getattr(plant, key))
        for rate in rates_of(plant)[:-1]
        for key, fast in ((rate.key, FAST.key), (rate.cost_key, FAST.cost_key))
    }
    return with_values(plant, values)  # type: ignore[arg-type]


@np.errstate(all="ignore")
def valid_items(columns: Columns) -> np.ndarray:
    """Which rows `Item` would accept, of those that set no law in time."""
    plant = plants_in(columns)
    valid = _valid_rates(columns) & (FAST.of(plant) > plant.demand_rate)
    valid &= _within(plant.demand_rate, SMALLEST) & _within(plant.setup_cost, SMALLEST)
    valid &= _within(plant.shortage_cost, SMALLEST) | (plant.shortage_cost == np.inf)
    numbers = [getattr(plant, key) for key in columns.keys() & DEFAULTS.keys() if DEFAULTS[key] is not None]
    for values in (plant.deterioration_rate, plant.holding_cost, plant.deterioration_cost, *numbers):
        valid &= _within(values, 0)
    c = lowest_unit_cost(plant)
    valid &= net_holding_cost(plant, c) >= SMALLEST
    if numbers:
        valid &= (optional(plant, "backlog_fraction") <= 1) & (optional(plant, "scrap_fraction") < 1)
        valid &= ~(can_lose_sales(plant) & (prices(plant).lost_sales <= c))
    return valid


def _within(values: np.ndarray, lowest: float) -> np.ndarray:
    return (values >= lowest) & (values <= LARGEST)


def _valid_rates(columns: Columns) -> np.ndarray:
    """The rates rise, each has its unit cost, and there is no middle one without a slow one."""
    fast = columns[FAST.key]
    valid = (_within(fast, SMALLEST) | (fast == np.inf)) & _within(columns[FAST.cost_key], 0)
    below = absent = np.full(len(fast), np.nan)
    for rate in RATES.values():
        if rate != FAST and (rate.key in columns or rate.cost_key in columns):
            p, c = columns.get(rate.key, absent), columns.get(rate.cost_key, absent)
            fits = _within(p, SMALLEST) & _within(c, 0) & (p < fast) & ((p > below) | (rate == SLOW))
            valid &= fits | (np.isnan(p) & np.isnan(c))
            below = np.fmax(below, p)
    return valid
