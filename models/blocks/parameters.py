"""An item's parameters on a block."""

from collections.abc import Mapping
from itertools import pairwise
from math import inf

import pyomo.core as pyo

from perishlot.models.errors import InputError, suggest
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.inputs.rates import rates_of
from perishlot.models.notation import Block, Expression


def add_parameters(block: Block, item: Item, replacements: Mapping[str, Expression]) -> None:
    """A mutable Param for each of the item's keys, or an Expression where the user has replaced it."""
    values = item.to_dict()
    if unknown := [key for key in replacements if key not in values]:
        raise InputError(*(f"{key}: not a parameter of this item; {suggest(key, values)}" for key in unknown))
    if "shortage_cost" in replacements and item.shortage_cost == inf:
        raise InputError("shortage_cost: the item forbids shortages; give it a finite value to replace")
    block.shortages = item.shortage_cost < inf
    for key, value in values.items():
        if key in replacements:
            block.add_component(key, pyo.Expression(expr=replacements[key]))
        else:
            rule = _keeps_shortages_as_built if key == "shortage_cost" else None
            block.add_component(
                key, pyo.Param(initialize=value, mutable=True, within=pyo.NonNegativeReals, validate=rule)
            )
    _keep_rates_in_order(block, item)


def _keeps_shortages_as_built(block: Block, cost: float, *index: object) -> bool:
    if block.shortages != (cost < inf):
        raise InputError("shortage_cost cannot change to or from inf on a built block; build a new one")
    return True


def _keep_rates_in_order(block: Block, item: Item) -> None:
    """Rates that are data are checked before each solve. Rates that are decisions are constrained."""
    block.ascending_params = ()
    for lower, higher in pairwise([block.demand_rate, *(rate.of(block) for rate in rates_of(item))]):
        if not (lower.is_potentially_variable() or higher.is_potentially_variable()):
            block.ascending_params += ((lower, higher),)
        else:
            block.add_component(
                f"{lower.local_name}_below_{higher.local_name}", pyo.Constraint(expr=lower <= higher)
            )


def item_at_present_values(item: Item, replacements: Mapping[str, Expression]) -> Item:
    """The item with the replacements' values, where those exist and make a valid plant.

    A variable that has no value yet gets the item's.
    """
    present = {key: pyo.value(expression, exception=False) for key, expression in replacements.items()}
    for key, expression in replacements.items():
        if present[key] is None and getattr(expression, "is_variable_type", bool)():
            expression.set_value(getattr(item, key), skip_validation=True)
    known = {key: value for key, value in present.items() if value is not None}
    try:
        return item.replace(**known) if known else item
    except InputError:
        return item


def read_item(block: Block) -> Item:
    """The item that the block's parameters describe now."""
    values = {key: pyo.value(getattr(block, key)) for key in ITEM_KEYS if hasattr(block, key)}
    # Rates that are decisions may end up equal, which an Item's may not be.
    for lower, higher in (("slow_rate", "fast_rate"), ("demand_rate", "slow_rate")):
        if hasattr(block, f"{lower}_below_{higher}"):
            values[lower] = min(values[lower], values[higher] * (1 - 1e-15))
    return Item(**values)
