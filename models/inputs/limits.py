"""Limits on a cycle. A new kind is one field of `Limits` and one row of `LIMIT_RULES`."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator

from perishlot.models.inputs.record import Input, NonNegative, NonNegativeOrInf, PositiveOrInf


class Limits(Input):
    """Limits on a cycle, each optional. A maximum of `inf` is no limit.

    Attributes:
        max_stock: cap on S.
        max_backlog: cap on Q2.
        min_cycle_time, max_cycle_time: bounds on T.
        min_fill_rate: least share of demand met from stock, t3 / T.
        max_waste_fraction: cap on units lost / units made.
    """

    max_stock: NonNegativeOrInf | None = None
    max_backlog: NonNegativeOrInf | None = None
    min_cycle_time: NonNegative | None = None
    max_cycle_time: PositiveOrInf | None = None
    min_fill_rate: Annotated[NonNegative, Field(le=1)] | None = None
    max_waste_fraction: Annotated[NonNegative, Field(le=1)] | None = None

    @field_validator("*")
    @classmethod
    def _infinite_is_unset(cls, value: float | None) -> float | None:
        return None if value == float("inf") else value

    def allow(self, plan: Any) -> bool:
        """Whether a `Cycle` or a `NeverStop` keeps every limit."""
        return all(
            LIMIT_RULES[name].holds(plan.quantity(LIMIT_RULES[name].quantity), value)
            for name, value in self.to_dict().items()
        )


class PerCycle(NamedTuple):
    """A quantity that is linear in a cycle's totals, by its coefficients."""

    constant: float = 0.0
    time_in_stock: float = 0.0
    time_short: float = 0.0
    units_lost: float = 0.0


class LimitRule(NamedTuple):
    """What a limit restricts.

    `excess(limit, demand_rate)` restates the limit as `PerCycle <= 0`, which lets the global proof price it.
    Without that, a result on which the limit binds is only locally optimal. The caps need none: the proof
    clips the levels instead.
    """

    quantity: str  # a component of the block, and an attribute of an evaluated cycle
    is_maximum: bool
    excess: Callable[[float, float], PerCycle] | None = None

    def holds(self, quantity: Any, limit: Any) -> Any:
        """The limit as a relation between numbers, arrays or Pyomo expressions."""
        return quantity <= limit if self.is_maximum else quantity >= limit

    def nearly_holds(self, quantity: Any, limit: float) -> Any:
        """The same for computed values, which may pass a limit by rounding."""
        return self.holds(quantity, limit * (1 + (1e-9 if self.is_maximum else -1e-9)))


LIMIT_RULES = {
    "max_stock": LimitRule("peak_stock", True),
    "max_backlog": LimitRule("peak_backlog", True),
    "min_cycle_time": LimitRule("cycle_time", False, lambda T, a: PerCycle(T, -1, -1)),
    "max_cycle_time": LimitRule("cycle_time", True, lambda T, a: PerCycle(-T, 1, 1)),
    "min_fill_rate": LimitRule("fill_rate", False, lambda f, a: PerCycle(0, f - 1, f)),
    "max_waste_fraction": LimitRule("waste_fraction", True, lambda w, a: PerCycle(0, -w * a, -w * a, 1 - w)),
}
LIMIT_KEYS = tuple(LIMIT_RULES)
CAPS = ("max_stock", "max_backlog")
