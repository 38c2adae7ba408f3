"""The part of a block that is the cycle itself: its equations and its quantities."""

import pyomo.core as pyo

from perishlot.models.blocks.demand import leave_out_rates_below_demand
from perishlot.models.cycle.steps import RateSequence
from perishlot.models.cycle.totals import quantities
from perishlot.models.formulations.base import Formulation
from perishlot.models.inputs.item import Item
from perishlot.models.notation import Block


def add_equations(
    block: Block, item: Item, formulation: Formulation, sequence: RateSequence, any_demand: bool = True
) -> None:
    """The block has the item's parameters. Without `any_demand`, the caller keeps demand below the rates in use."""
    others = {*block.component_map(pyo.Constraint), *formulation.validity_bounds}
    block.formulation, block.sequence = formulation.name, sequence
    totals = formulation.add_model(block, item, sequence)
    if any_demand:
        leave_out_rates_below_demand(block, item, formulation)
    # A conflict is blamed on limits, never on the equations that define a cycle.
    block.definitions = tuple(name for name in block.component_map(pyo.Constraint) if name not in others)
    for name, formula in quantities(block, totals, block.cycle_time, block.cost).items():
        if block.component(name) is None and (name != "idle_time" or hasattr(block, "setup_time")):
            block.add_component(name, pyo.Expression(expr=formula))


def add_scaling(block: Block) -> None:
    """By the variables' present values."""
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for variable in block.component_data_objects(pyo.Var, descend_into=False):
        if variable.value and not variable.fixed:
            block.scaling_factor[variable] = 1 / variable.value
