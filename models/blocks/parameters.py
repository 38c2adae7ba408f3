"""An item's parameters on a block."""

from collections.abc import Mapping
from math import inf

import pyomo.core as pyo

from perishlot.models.errors import InputError, suggest
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.notation import Block, Expression
from perishlot.models.problems.item_problem import ItemProblem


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


def _keeps_shortages_as_built(block: Block, cost: float, *index: object) -> bool:
    if block.shortages != (cost < inf):
        raise InputError("shortage_cost cannot change to or from inf on a built block; build a new one")
    return True


def item_at_present_values(problem: ItemProblem, replacements: Mapping[str, Expression]) -> Item:
    """The item with the replacements' values, where those exist and make a valid plant.

    A variable that has no value yet gets the item's.
    """
    item = problem.item
    present = {key: pyo.value(expression, exception=False) for key, expression in replacements.items()}
    for key, expression in replacements.items():
        if present[key] is None and getattr(expression, "is_variable_type", bool)():
            expression.set_value(getattr(item, key), skip_validation=True)
    known = {key: value for key, value in present.items() if value is not None}
    try:
        problem.formulation.check(changed := item.replace(**known) if known else item)
    except InputError:
        return item
    return changed


def read_item(block: Block) -> Item:
    """The item that the block's parameters describe now."""
    values = {key: pyo.value(getattr(block, key)) for key in ITEM_KEYS if hasattr(block, key)}
    if hasattr(block, "running"):  # a closed plant has no demand, so it is described at its stand-in
        values["demand_rate"] = pyo.value(
            max(block.running.values(), key=lambda each: each.in_use()).demand_rate
        )
    if hasattr(block, "demand_rate_above_zero"):  # an unsolved block may hold a demand of 0
        values["demand_rate"] = max(values["demand_rate"], block.demand_rate_above_zero.lb)
    # Rates that are decisions may end up equal, which an Item's may not be.
    for lower, higher in getattr(block, "ordered_decisions", ()):
        values[lower] = min(values[lower], values[higher] * (1 - 1e-15))
    return Item(**values)
