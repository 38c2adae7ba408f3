"""The parameters of one product on one line."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from perishlot.models.errors import InputError
from perishlot.models.inputs.rate_lists import RATE_KEYS, RATE_LISTS, with_rate_lists_spread
from perishlot.models.inputs.record import SMALLEST, Input, NonNegative, Positive, PositiveOrInf, Share
from perishlot.models.notation import Plant, Value
from perishlot.models.plant import (
    FAST,
    MIDDLE,
    RATES,
    lowest_unit_cost,
    net_holding_cost,
    prices,
    rates_of,
)

_PAPER_SYMBOLS = {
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
_GENERAL_SYMBOLS = {
    "rate_change_cost": "K",
    "unit_revenue": "s",
    "demand_per_stock": "b",
    "backlog_fraction": "beta",
    "cancellation_rate": "delta",
    "lost_sale_cost": "C6",
}
SYMBOLS = _PAPER_SYMBOLS | _GENERAL_SYMBOLS
PAPER_KEYS = tuple(_PAPER_SYMBOLS)
# Laws in time. No closed form holds for an item that sets one.
LAW_KEYS = ("decay_shape", "decay_delay", "exponential_impatience", "reciprocal_impatience")
# A table that has one of these gets a column `steps`, since the paper's levels may not describe its policies.
GENERAL_KEYS = (*(key for rate in MIDDLE for key in (rate.key, rate.cost_key)), *_GENERAL_SYMBOLS, *LAW_KEYS)


class Item(Input):
    """One deteriorating product on a line with one or more production rates.

    Any units will do, as long as all values share them. In place of the keys for rates and their unit costs,
    `rates=[4, 5, 6]` and `unit_costs=[15, 13.5, 13]` may list them, slowest first.

    Attributes:
        demand_rate: a, units per unit time.
        slow_rate: p1. Leave it out, with `slow_unit_cost`, for a line with one rate. A rate at or below demand
            cannot build stock, so the cycle does without it.
        fast_rate: p2, above p1 and a. `inf` is instant replenishment.
        deterioration_rate: θ, the share of the stock lost per unit time.
        setup_cost: A, once a cycle.
        holding_cost: C1, per unit in stock and unit time.
        shortage_cost: C2, per unit backlogged and unit time. `inf` forbids a backlog.
        deterioration_cost: C3, per unit lost.
        slow_unit_cost: C4, per unit made at the slow rate.
        fast_unit_cost: C5, per unit made at the fast rate.
        middle_rate_1, middle_unit_cost_1: and so on up to 6. More rates, rising, between the slow and the fast.
        rate_change_cost: K, at each change of rate within a run.
        unit_revenue: s, per unit sold. The cost counts the revenue lost or gained against selling exactly a.
        demand_per_stock: b. Demand is a + b·stock while there is stock.
        backlog_fraction: β, the share of customers who wait while there is no stock. The rest are lost.
        cancellation_rate: δ, the share of the backlog that cancels per unit time.
        lost_sale_cost: C6, per sale lost or cancelled, on top of its revenue.
        decay_shape, decay_delay: at a time t after stock rises from zero, the share that decays per unit time is
            θ·shape·(t − delay)^(shape − 1), and 0 before the delay.
        exponential_impatience, reciprocal_impatience: u and v. With the restart a time w away, the share of
            customers who wait is β·e^(−u·w)/(1 + v·w).
        scrap_fraction: the share of what the line makes that is scrapped at once. Lots and levels are good units.
        setup_time: the line is busy for this long before each run, so a cycle idles at least that long.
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
    middle_rate_1: Positive | None = None
    middle_unit_cost_1: NonNegative | None = None
    middle_rate_2: Positive | None = None
    middle_unit_cost_2: NonNegative | None = None
    middle_rate_3: Positive | None = None
    middle_unit_cost_3: NonNegative | None = None
    middle_rate_4: Positive | None = None
    middle_unit_cost_4: NonNegative | None = None
    middle_rate_5: Positive | None = None
    middle_unit_cost_5: NonNegative | None = None
    middle_rate_6: Positive | None = None
    middle_unit_cost_6: NonNegative | None = None
    rate_change_cost: NonNegative = 0.0
    unit_revenue: NonNegative = 0.0
    demand_per_stock: NonNegative = 0.0
    backlog_fraction: Share = 1.0
    cancellation_rate: NonNegative = 0.0
    lost_sale_cost: NonNegative = 0.0
    decay_shape: Positive = 1.0
    decay_delay: NonNegative = 0.0
    exponential_impatience: NonNegative = 0.0
    reciprocal_impatience: NonNegative = 0.0
    scrap_fraction: Annotated[NonNegative, Field(lt=1)] = 0.0
    setup_time: NonNegative = 0.0
    holding_cost: NonNegative

    def __init__(self, /, **values: Any) -> None:
        if not values.keys().isdisjoint(RATE_LISTS):
            values = with_rate_lists_spread(values)
        super().__init__(
            **{key: value for key, value in values.items() if value is not None or key not in DEFAULTS}
        )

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
            unit_cost = min(c for rate in RATES.values() if (c := data.get(rate.cost_key)) is not None)
            wasted = data["deterioration_rate"] * (data["deterioration_cost"] + unit_cost)
            if cost + wasted < SMALLEST and data.get("demand_per_stock") == 0:
                raise ValueError("must be greater than 0 unless decay costs something; no lot is too large")
        return cost

    @model_validator(mode="after")
    def _is_a_sound_plant(self) -> Self:
        if not self.model_fields_set.isdisjoint(DEFAULTS) and (
            faults := [*_middle_rate_faults(self), *_too_much_scrap(self)] or [*_likely_slips(self)]
        ):
            raise InputError(*faults)
        return self

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed. None takes a key back to its default."""
        replaced = () if changes.keys().isdisjoint(RATE_LISTS) else RATE_KEYS
        kept = {key: value for key, value in self.to_dict().items() if key not in replaced}
        return type(self)(**kept | changes)

    def to_dict(self) -> dict[str, float]:
        """The values that are set and are not defaults, by key, in the order of a case file."""
        values = self.__dict__
        return {key: values[key] for key, default in _LEFT_OUT if values[key] != default}

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        values = self.__dict__.items()
        return ((key, value) for key, value in values if key not in DEFAULTS or value != DEFAULTS[key])


ITEM_KEYS = (*PAPER_KEYS, *(key for key in Item.model_fields if key not in PAPER_KEYS))
# What each key beyond the paper's is when left out.
DEFAULTS = {key: Item.model_fields[key].default for key in ITEM_KEYS if key not in PAPER_KEYS}
_LEFT_OUT = [(key, DEFAULTS.get(key)) for key in ITEM_KEYS]
REQUIRED_KEYS = tuple(key for key in ITEM_KEYS if Item.model_fields[key].is_required())


def _middle_rate_faults(item: Item) -> Iterator[str]:
    for rate in MIDDLE:
        if (rate.given(item) is None) != (getattr(item, rate.cost_key) is None):
            absent = rate.key if rate.given(item) is None else rate.cost_key
            yield f"{absent}: missing; give {rate.key} and {rate.cost_key} together, or neither"
    rates = rates_of(item)
    if rates[0] in MIDDLE:
        yield f"slow_rate: missing; {rates[0].key} must lie between it and fast_rate"
    for below, rate in pairwise(rates[:-1]):
        if not below.given(item) < rate.given(item) < FAST.given(item):
            ends = " and ".join(f"{end.key} = {end.given(item):.15g}" for end in (below, FAST))
            yield f"{rate.key} = {rate.given(item):.15g}: must lie between {ends}"


def _too_much_scrap(item: Item) -> Iterator[str]:
    if FAST.of(item) <= item.demand_rate:
        yield (
            f"scrap_fraction = {item.scrap_fraction:.15g}: the fast rate then makes {FAST.of(item):.6g} good units, "
            f"which must be more than demand_rate = {item.demand_rate:.15g}"
        )


def _likely_slips(item: Item) -> Iterator[str]:
    c = lowest_unit_cost(item)
    if item.demand_per_stock and net_holding_cost(item, c) < SMALLEST:
        yield (
            f"demand_per_stock = {item.demand_per_stock:.15g}: stock would pay for itself. The sales that a unit on "
            "show brings earn at least what it costs to hold; check unit_revenue and holding_cost too"
        )
    if can_lose_sales(item) and (lost := prices(item).lost_sales) <= c:
        yield (
            f"unit_revenue = {item.unit_revenue:.15g}: with lost_sale_cost, a lost sale costs {lost:.15g}, which is "
            f"no more than making the unit, {c:.15g}"
            + "; is unit_revenue left out?"
            * (not item.unit_revenue)
        )


def optional(plant: Plant, key: str) -> Value:
    """The value of a key beyond the paper's. A block has no Param for one that its item leaves out."""
    return vars(plant).get(key, DEFAULTS[key])


def can_have_backlog(plant: Plant) -> Value:
    return (plant.shortage_cost < inf) & (optional(plant, "backlog_fraction") > 0)


def can_lose_sales(plant: Plant) -> Value:
    share = optional(plant, "backlog_fraction")
    leaving = ("cancellation_rate", "exponential_impatience", "reciprocal_impatience")
    some_leave = (share < 1) | (sum(optional(plant, key) for key in leaving) > 0)
    return (share == 0) | (can_have_backlog(plant) & some_leave)


def keys_set(values: Mapping[str, Value]) -> list[str]:
    """The item's keys that these values set. They may be columns, in which NaN is a key left out."""
    return [key for key in ITEM_KEYS if key in values and np.any(is_set(key, values[key]))]


def is_set(key: str, value: Value) -> Value:
    default = DEFAULTS.get(key)
    return value is not None and (value == value if default is None else abs(value - default) > 0)


def has_laws(item: Item) -> bool:
    return not item.model_fields_set.isdisjoint(LAW_KEYS) and not item.to_dict().keys().isdisjoint(LAW_KEYS)


def with_values(item: Item, values: Mapping[str, Value]) -> Plant:
    """The item with arrays, or other values that are not to be validated, in place of some of its own."""
    return item.model_copy(update=values)
