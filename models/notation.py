"""What the models pass around. Pyomo's classes have no usable annotations, so these names stand for them."""

from typing import Any, Protocol, TypeAlias

Block: TypeAlias = Any  # a Pyomo block or model
Expression: TypeAlias = Any  # a Pyomo variable, Param or expression
Value: TypeAlias = Any  # a number, a NumPy array or an Expression: the same arithmetic serves all three


class Plant(Protocol):
    """An item's parameters: an `Item`, a block, or an item whose values are arrays. The rates are in `RATES`."""

    demand_rate: Value
    deterioration_rate: Value
    setup_cost: Value
    holding_cost: Value
    shortage_cost: Value
    deterioration_cost: Value
