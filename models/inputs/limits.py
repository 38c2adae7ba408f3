"""Limits on a cycle. A new one is one row of `Limits`."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Annotated, ClassVar, NamedTuple, Protocol

from pydantic import Field, field_validator

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.record import Input, NonNegative, NonNegativeOrInf, PositiveOrInf
from perishlot.models.notation import Value


class PerCycle(NamedTuple):
    """A quantity that is linear in a cycle's totals, by its coefficients."""

    constant: Value = 0.0
    time_in_stock: Value = 0.0
    time_short: Value = 0.0
    units_lost: Value = 0.0


@dataclass(frozen=True)
class LimitRule:
    """What a limit restricts.

    `excess(limit, demand_rate)` restates the limit as `PerCycle <= 0`, which lets the global proof price it.
    Without that, a result on which the limit binds is only locally optimal. The caps need none: the proof
    clips the levels instead.
    """

    is_maximum: ClassVar[bool]
    quantity: str  # a component of the block, and an attribute of an evaluated cycle
    excess: Callable[[float, Value], PerCycle] | None = None

    def holds(self, quantity: Value, limit: Value) -> Value:
        return quantity <= limit if self.is_maximum else quantity >= limit

    def nearly_holds(self, quantity: Value, limit: float, within: float = 1e-9) -> Value:
        """The same for computed values, which may pass a limit by rounding."""
        return self.holds(quantity, limit * (1 + (within if self.is_maximum else -within)))


class AtMost(LimitRule):
    is_maximum = True


class AtLeast(LimitRule):
    is_maximum = False


class HasQuantities(Protocol):
    def quantity(self, name: str) -> float: ...


Share = Annotated[NonNegative, Field(le=1)]


class Limits(Input):
    """Limits on a cycle, each optional. A maximum of `inf` is no limit.

    Attributes:
        max_stock: cap on S.
        max_backlog: cap on Q2.
        min_cycle_time, max_cycle_time: bounds on T.
        min_fill_rate: least share of demand met from stock, t3 / T.
        max_waste_fraction: cap on units lost / units made.
    """

    max_stock: Annotated[NonNegativeOrInf | None, AtMost("peak_stock")] = None
    max_backlog: Annotated[NonNegativeOrInf | None, AtMost("peak_backlog")] = None
    min_cycle_time: Annotated[NonNegative | None, AtLeast("cycle_time", lambda T, a: PerCycle(T, -1, -1))] = (
        None
    )
    max_cycle_time: Annotated[PositiveOrInf | None, AtMost("cycle_time", lambda T, a: PerCycle(-T, 1, 1))] = (
        None
    )
    min_fill_rate: Annotated[Share | None, AtLeast("fill_rate", lambda f, a: PerCycle(0, f - 1, f))] = None
    max_waste_fraction: Annotated[
        Share | None, AtMost("waste_fraction", lambda w, a: PerCycle(0, -w * a, -w * a, 1 - w))
    ] = None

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


LIMIT_RULES: dict[str, LimitRule] = {name: field.metadata[-1] for name, field in Limits.model_fields.items()}
LIMIT_KEYS = tuple(LIMIT_RULES)
CAPS = ("max_stock", "max_backlog")


def waste_forbids_stock(item: Item, limits: Limits) -> bool:
    """Any stock decays a little, so no waste at all means no stock at all."""
    return limits.max_waste_fraction == 0 and item.deterioration_rate > 0


def implied_caps(item: Item, limits: Limits) -> dict[str, float]:
    """The two caps, with those that other limits amount to. `inf` is no cap."""
    given = dict.fromkeys(CAPS, inf) | limits.to_dict()
    return {
        "max_stock": 0.0 if waste_forbids_stock(item, limits) else given["max_stock"],
        "max_backlog": 0.0 if limits.min_fill_rate == 1 else given["max_backlog"],
    }


def has_only_caps(limits: Limits) -> bool:
    """The closed form keeps the caps by itself, so its optimum then needs no solver."""
    return set(limits.to_dict()) <= set(CAPS)
