"""What the models pass around. Pyomo's classes have no usable annotations, so these names stand for them."""

from typing import Any, Protocol, TypeAlias

Block: TypeAlias = Any  # a Pyomo block or model
Expression: TypeAlias = Any  # a Pyomo variable, Param or expression
Value: TypeAlias = Any  # a number, a NumPy array or an Expression: the same arithmetic serves all three
_NUMBER = (int, float)


class Plant(Protocol):
    """An item's parameters: an `Item`, a block, or an item whose values are arrays. The rates are in `RATES`."""

    demand_rate: Value
    deterioration_rate: Value
    setup_cost: Value
    holding_cost: Value
    shortage_cost: Value
    deterioration_cost: Value


def is_zero(value: Value) -> bool:
    """Whether it is a plain 0, as opposed to a Param or an array that holds one."""
    return isinstance(value, _NUMBER) and value == 0


def times(factor: Value, amount: Value) -> Value:
    """The product, but no term at all where either is a plain 0, so that a block shows only what its item has."""
    return 0 if is_zero(factor) or is_zero(amount) else factor * amount
