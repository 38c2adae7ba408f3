"""Limits on a cycle. A new one is one row of `Limits`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Annotated, ClassVar, NamedTuple, Protocol

import numpy as np
from pydantic import field_validator

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.record import (
    Input,
    NonNegative,
    NonNegativeOrInf,
    Positive,
    PositiveOrInf,
    Share,
)
from perishlot.models.notation import Plant, Value
from perishlot.models.plant import stock_drain


class PerCycle(NamedTuple):
    """A quantity that is linear in a cycle's totals, by its coefficients."""

    constant: Value = 0.0
    time_in_stock: Value = 0.0
    time_short: Value = 0.0
    units_lost: Value = 0.0
    units_made: Value = 0.0
    production_time: Value = 0.0


@dataclass(frozen=True)
class LimitRule:
    """What a limit restricts.

    `excess(limit)` restates the limit as `PerCycle <= 0`, which lets the global proof price it. Without that, a
    result on which the limit binds is only locally optimal. The caps need none: the proof clips the levels instead.
    """

    is_maximum: ClassVar[bool]
    quantity: str  # a component of the block, and an attribute of an evaluated cycle
    excess: Callable[[float], PerCycle] | None = None

    def holds(self, quantity: Value, limit: Value) -> Value:
        return quantity <= limit if self.is_maximum else quantity >= limit

    def nearly_holds(self, quantity: Value, limit: float, within: float = 1e-9) -> Value:
        """The same for computed values, which may pass a limit by rounding."""
        return self.holds(quantity, limit * (1 + (within if self.is_maximum else -within)))

    def just_holds(self, quantity: float, limit: float) -> bool:
        return abs(quantity - limit) <= 1e-8 * limit


class AtMost(LimitRule):
    is_maximum = True


class AtLeast(LimitRule):
    is_maximum = False


class MultipleOf(LimitRule):
    """A whole number of times the limit, and at least once. A quantity without end keeps it."""

    is_maximum = False

    def holds(self, quantity: Value, limit: Value) -> Value:
        return self.nearly_holds(quantity, limit)

    def nearly_holds(self, quantity: Value, limit: float, within: float = 1e-9) -> Value:
        with np.errstate(invalid="ignore"):
            times = np.divide(quantity, limit)
            return (times == inf) | (abs(times - np.maximum(np.round(times), 1)) <= max(within, 1e-9) * times)

    def just_holds(self, quantity: float, limit: float) -> bool:
        return bool(self.nearly_holds(quantity, limit, 1e-8))


class HasQuantities(Protocol):
    def quantity(self, name: str) -> float: ...


class Limits(Input):
    """Limits on a cycle, each optional. A maximum of `inf` is no limit.

    Attributes:
        max_stock: cap on S.
        max_backlog: cap on Q2.
        min_cycle_time, max_cycle_time: bounds on T.
        min_fill_rate: least share of the time with stock, t3 / T, and so of the demand a met from it.
        max_waste_fraction: cap on units lost / units made.
        max_age: shelf life, a cap on the age of the oldest unit sold.
        min_lot_size, max_lot_size: bounds on the units made in a run.
        min_run_time, max_run_time: bounds on how long the line runs without a stop.
        lot_multiple, cycle_multiple: the lot size, or T, is a whole number of times this.
    """

    max_stock: Annotated[NonNegativeOrInf | None, AtMost("peak_stock")] = None
    max_backlog: Annotated[NonNegativeOrInf | None, AtMost("peak_backlog")] = None
    min_cycle_time: Annotated[NonNegative | None, AtLeast("cycle_time", lambda T: PerCycle(T, -1, -1))] = None
    max_cycle_time: Annotated[PositiveOrInf | None, AtMost("cycle_time", lambda T: PerCycle(-T, 1, 1))] = None
    min_fill_rate: Annotated[Share | None, AtLeast("fill_rate", lambda f: PerCycle(0, f - 1, f))] = None
    max_waste_fraction: Annotated[
        Share | None, AtMost("waste_fraction", lambda w: PerCycle(units_lost=1, units_made=-w))
    ] = None
    max_age: Annotated[PositiveOrInf | None, AtMost("max_age_sold")] = None
    min_lot_size: Annotated[NonNegative | None, AtLeast("lot_size", lambda L: PerCycle(L, units_made=-1))] = (
        None
    )
    max_lot_size: Annotated[
        PositiveOrInf | None, AtMost("lot_size", lambda L: PerCycle(-L, units_made=1))
    ] = None
    min_run_time: Annotated[
        NonNegative | None, AtLeast("production_time", lambda t: PerCycle(t, production_time=-1))
    ] = None
    max_run_time: Annotated[
        PositiveOrInf | None, AtMost("production_time", lambda t: PerCycle(-t, production_time=1))
    ] = None
    lot_multiple: Annotated[Positive | None, MultipleOf("lot_size")] = None
    cycle_multiple: Annotated[Positive | None, MultipleOf("cycle_time")] = None

    @field_validator("*")
    @classmethod
    def _infinite_is_unset(cls, value: float | None) -> float | None:
        return None if value == inf else value

    def allow(self, plan: HasQuantities, within: float = 0.0) -> bool:
        """Whether a `Cycle` or a `NeverStop` keeps every limit, or passes it by at most this share."""
        return all(
            LIMIT_RULES[name].nearly_holds(plan.quantity(LIMIT_RULES[name].quantity), value, within)
            for name, value in self.to_dict().items()
        )


class Rules(Limits):
    """All that a cycle must keep: the user's limits, and the one that is a key of the item."""

    setup_time: Annotated[
        Positive | None, AtLeast("idle_time", lambda t: PerCycle(t, -1, -1, production_time=1))
    ] = None


def rules_for(item: Item, limits: Limits) -> Limits:
    """The limits, with the item's setup time among them if it has one."""
    if not item.setup_time:
        return users_limits(limits)
    return Rules.model_construct(None, **vars(limits) | {"setup_time": item.setup_time})


def users_limits(rules: Limits) -> Limits:
    if not isinstance(rules, Rules):
        return rules
    return Limits(**{key: getattr(rules, key) for key in LIMIT_KEYS})


NO_LIMITS = Limits()
LIMIT_RULES: dict[str, LimitRule] = {name: field.metadata[-1] for name, field in Rules.model_fields.items()}
LIMIT_KEYS = tuple(Limits.model_fields)
CAPS = ("max_stock", "max_backlog", "max_age")
MULTIPLES = tuple(name for name, rule in LIMIT_RULES.items() if isinstance(rule, MultipleOf))


def waste_forbids_stock(item: Item, limits: Limits) -> bool:
    """Any stock decays a little, so no waste at all means no stock at all."""
    return limits.max_waste_fraction == 0 and item.deterioration_rate > 0


def implied_caps(plant: Plant, limits: Mapping[str, Value]) -> dict[str, Value]:
    """The caps, with those that other limits amount to, for numbers or columns. inf or NaN is no cap."""
    caps = {name: limits.get(name, inf) for name in CAPS}
    if "max_waste_fraction" in limits:
        no_waste = (limits["max_waste_fraction"] == 0) & (plant.deterioration_rate > 0)
        caps["max_stock"] = np.where(no_waste, 0.0, caps["max_stock"])[()]
    if "min_fill_rate" in limits:
        caps["max_backlog"] = np.where(limits["min_fill_rate"] == 1, 0.0, caps["max_backlog"])[()]
    return caps


def highest_stock(plant: Plant, caps: Mapping[str, Value]) -> Value:
    """The cap on S, for numbers or arrays. The oldest unit sold is as old as the run-down is long."""
    age, cap = caps.get("max_age", inf), caps.get("max_stock", inf)
    if type(age + cap) is float and age == inf:
        return cap
    cap = np.fmin(cap, inf)
    if not np.isfinite(age).any():
        return cap
    with np.errstate(invalid="ignore", over="ignore"):
        z = stock_drain(plant) * np.asarray(age)
        return np.fmin(cap, plant.demand_rate * age * np.where(z > 0, np.expm1(z) / z, 1.0))


def has_only_caps(limits: Limits) -> bool:
    """The closed form keeps the caps by itself, so its optimum then needs no solver."""
    return set(limits.to_dict()) <= set(CAPS)
