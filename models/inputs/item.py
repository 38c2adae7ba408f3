"""The parameters of one product on one line."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from perishlot.models.inputs.record import LARGEST, SMALLEST, Input, NonNegative, Positive, PositiveOrInf
from perishlot.models.notation import Plant, Value

# Each key of an item, with its symbol in the paper.
SYMBOLS = {
    "demand_rate": "a",
    "slow_rate": "p1",
    "fast_rate": "p2",
    "deterioration_rate": "theta",
    "setup_cost": "A",
    "holding_cost": "C1",
    "shortage_cost": "C2",
    "deterioration_cost": "C3",
    "slow_unit_cost": "C4",
    "fast_unit_cost": "C5",
}
ITEM_KEYS = tuple(SYMBOLS)
SLOW_KEYS = ("slow_rate", "slow_unit_cost")  # left out together on a line with one rate


class Item(Input):
    """One deteriorating product on a line with one or two production rates.

    Any units will do, as long as all values share them.

    Attributes:
        demand_rate: a, units per unit time.
        slow_rate: p1. Leave it out, with `slow_unit_cost`, for a line with one rate. At or below demand it cannot
            build stock, so the cycle does without it.
        fast_rate: p2, above p1 and a. `inf` is instant replenishment.
        deterioration_rate: θ, the share of the stock lost per unit time.
        setup_cost: A, once a cycle.
        holding_cost: C1, per unit in stock and unit time.
        shortage_cost: C2, per unit backlogged and unit time. `inf` forbids shortages.
        deterioration_cost: C3, per unit lost.
        slow_unit_cost: C4, per unit made at the slow rate.
        fast_unit_cost: C5, per unit made at the fast rate.
    """

    # A field is checked against those above it, so their order matters.
    demand_rate: Positive
    slow_rate: Positive | None = None
    fast_rate: PositiveOrInf
    deterioration_rate: NonNegative
    setup_cost: Positive
    shortage_cost: PositiveOrInf
    deterioration_cost: NonNegative
    slow_unit_cost: NonNegative | None = Field(default=None, validate_default=True)
    fast_unit_cost: NonNegative
    holding_cost: NonNegative

    @field_validator("fast_rate")
    @classmethod
    def _is_the_highest_rate(cls, rate: float, info: ValidationInfo) -> float:
        for lower in ("slow_rate", "demand_rate"):
            floor = info.data.get(lower)
            if floor is not None and rate <= floor:
                raise ValueError(f"must be greater than {lower} = {floor:.15g}")
        return rate

    @field_validator("slow_unit_cost")
    @classmethod
    def _slow_keys_pair(cls, cost: float | None, info: ValidationInfo) -> float | None:
        if "slow_rate" in info.data and (cost is None) != (info.data["slow_rate"] is None):
            absent = "missing" if cost is None else "slow_rate is missing"
            raise ValueError(f"{absent}; give slow_rate and slow_unit_cost together, or neither")
        return cost

    @field_validator("holding_cost")
    @classmethod
    def _stock_is_not_free(cls, cost: float, info: ValidationInfo) -> float:
        data = info.data
        if {"deterioration_rate", "deterioration_cost", "fast_unit_cost"} <= data.keys():
            unit_cost = min(c for c in (data.get("slow_unit_cost"), data["fast_unit_cost"]) if c is not None)
            if cost + data["deterioration_rate"] * (data["deterioration_cost"] + unit_cost) < SMALLEST:
                raise ValueError("must be greater than 0 unless decay costs something; no lot is too large")
        return cost

    def to_dict(self) -> dict[str, float]:
        """The values that are set, by key, in the order of a case file."""
        return {key: self.__dict__[key] for key in ITEM_KEYS if self.__dict__[key] is not None}


def valid_items(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which rows `Item` would accept, for whole columns at once. NaN stands for a key left out."""
    a, p1, p2, theta, A, C1, C2, C3, C4, C5 = (columns[key] for key in ITEM_KEYS)

    def within(values: np.ndarray, lowest: float) -> np.ndarray:
        return (values >= lowest) & (values <= LARGEST)

    one_rate = np.isnan(p1) & np.isnan(C4)
    valid = one_rate | (within(p1, SMALLEST) & (p2 > p1) & within(C4, 0))
    valid &= within(a, SMALLEST) & within(A, SMALLEST) & (p2 > a)
    for values in (theta, C1, C3, C5):
        valid &= within(values, 0)
    for values in (p2, C2):
        valid &= within(values, SMALLEST) | (values == np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        return valid & (C1 + theta * (C3 + np.fmin(C4, C5)) >= SMALLEST)


def with_one_rate(item: Item) -> Item:
    return item.replace(**dict.fromkeys(SLOW_KEYS))


def with_values(item: Item, values: Mapping[str, Value]) -> Plant:
    """The item with arrays, or other values that are not to be validated, in place of some of its own."""
    return item.model_copy(update=values)
