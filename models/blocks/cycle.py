"""One item's cycle as a Pyomo block."""

from collections.abc import Mapping
from contextlib import suppress

import pyomo.core as pyo
from pyomo.core.base.block import BlockData, IndexedBlock
from pyomo.core.base.component import Component

from perishlot.models.blocks.bounds import set_implied_bounds
from perishlot.models.blocks.closing import add_closable_cycle
from perishlot.models.blocks.constraints import add_limits
from perishlot.models.blocks.demand import (
    demand_advice,
    demand_is_chosen,
    keep_demand_above_zero,
    keep_rates_in_order,
)
from perishlot.models.blocks.equations import add_equations, add_scaling
from perishlot.models.blocks.parameters import add_parameters, item_at_present_values
from perishlot.models.blocks.printing import print_expressions_by_name
from perishlot.models.blocks.values import read_block_problem, set_variables
from perishlot.models.errors import InputError
from perishlot.models.formulations.table import DEFAULT_FORMULATION
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.notation import Block, Expression
from perishlot.models.problems.item_problem import ItemProblem


def build_cycle(
    block: Block,
    item: Item,
    formulation: str = DEFAULT_FORMULATION,
    limits: Limits | None = None,
    *,
    open: Expression = None,
    **parameters: Expression,
) -> Block:
    """Put one item's cycle on a block: Params, Vars with a feasible start, constraints and no objective.

    A keyword named as one of the item's keys puts a Pyomo variable or expression in that parameter's
    place, as in `demand_rate=model.flow`. The item's own value then only guides the start.
    Each limit is a constraint with the limit's name; its value is the mutable Param `limit[name]`.
    With a binary variable as `open`, the plant can close: its demand, cost and quantities are then 0.
    Returns the block.
    """
    problem = ItemProblem.from_arguments(item, formulation, limits)
    check_ready(block)
    if open is not None:
        return add_closable_cycle(block, problem, parameters, open)
    add_cycle(block, problem, parameters)
    if problem.limits.to_dict():
        set_implied_bounds(block)
    return block


def check_ready(block: Block) -> None:
    if isinstance(block, IndexedBlock):
        raise InputError(f"{block.name}: this block is indexed; build on each of its members")
    if not isinstance(block, BlockData):
        raise InputError(f"block: expected a pyomo.environ model or block, not {type(block).__name__}")
    if not Component.is_constructed(block.parent_component()):
        raise InputError(
            f"{block.name}: this block is not constructed yet. In an AbstractModel, build the cycle in the block's "
            "rule, as in Block(rule=lambda block: build_cycle(block, item)). Else add it to a ConcreteModel first"
        )


def add_cycle(block: Block, problem: ItemProblem, replacements: Mapping[str, Expression]) -> Block:
    item, formulation, limits = problem
    add_parameters(block, item, replacements)
    keep_rates_in_order(block, item, formulation)
    add_equations(block, item, formulation)
    add_limits(block, limits)
    _set_textbook_start(block, problem._replace(item=item_at_present_values(problem, replacements)))
    add_scaling(block)
    block.fresh_start = _fresh_start
    if demand_is_chosen(block):
        keep_demand_above_zero(block, item)
        block.advice = demand_advice
    print_expressions_by_name(block)
    return block


def item_model(problem: ItemProblem) -> Block:
    """A new model of one item, with its cost as the objective."""
    model = add_cycle(pyo.ConcreteModel(name="perishlot"), problem, {})
    model.objective = pyo.Objective(expr=model.cost)
    return model


def _set_textbook_start(block: Block, problem: ItemProblem) -> None:
    set_variables(block, problem.item, problem.formulation.start(problem.item, problem.limits))


def _fresh_start(block: Block) -> None:
    """Go back to the start that a new block would have. A solver asks for this when the last answer misleads."""
    with suppress(InputError):  # parameters that are decisions need not describe a plant just now
        _set_textbook_start(block, read_block_problem(block))
