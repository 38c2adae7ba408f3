"""Putting a policy into a block's variables, and reading the cycle that they hold."""

from collections.abc import Sequence

import pyomo.core as pyo

from perishlot.models.blocks.constraints import read_limits, set_counts
from perishlot.models.blocks.parameters import read_item
from perishlot.models.cycle.record import Cycle, cycle_from_totals
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.errors import InputError
from perishlot.models.formulations.base import Formulation
from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.notation import Block, Expression, Value
from perishlot.models.plant import prices
from perishlot.models.problems.item_problem import ItemProblem

ROUNDING = 1e-12  # of the peak
_AGREEMENT = 1e-6  # of the cost


def formulation_of(block: Block) -> Formulation:
    if not hasattr(block, "formulation"):
        raise InputError(f"{block.name}: this block was not built by build_cycle or build_cost_curve")
    return vars(block).get("collocated") or find_formulation(block.formulation)


def read_block_problem(block: Block) -> ItemProblem:
    """The item, formulation and limits that the block has now."""
    formulation = formulation_of(block)
    return ItemProblem(read_item(block), formulation, read_limits(block))


def level_variables(block: Block) -> dict[str, Expression]:
    """The variables for the levels of the block's sequence, from the restart upward."""
    return {name: block.component(name) for name in (*block.sequence.depth_names, *block.sequence.top_names)}


def set_variables(block: Block, item: Item, steps: Steps) -> None:
    """Set the block's variables to the cycle that these steps produce, as nearly as its sequence can hold them."""
    set_own_steps(block, item, block.sequence.fit(steps))


def set_own_steps(block: Block, item: Item, steps: Steps) -> None:
    """The same for steps that are already in the block's sequence."""
    sequence, formulation, parts = block.sequence, formulation_of(block), vars(block)
    levels = dict(
        zip((*sequence.depth_names, *sequence.top_names), (*steps.depths, *steps.tops), strict=True)
    )
    for name, value in (levels | formulation.variable_values(item, steps)).items():
        if name in parts and (variable := parts[name]).is_variable_type() and not variable.fixed:
            variable.set_value(float(value), skip_validation=True)
    formulation.fill_in(block, steps)
    if "limit" in parts:
        set_counts(block)


def level_steps(block: Block) -> Steps:
    """The levels that the block's variables have now, just as they are."""
    levels, depths = [each.value for each in level_variables(block).values()], len(block.sequence.in_backlog)
    return block.sequence.steps(levels[:depths], levels[depths:])


def read_steps(block: Block) -> Steps:
    """The levels that the block's variables have now, with rounding noise taken off."""
    return snapped_steps(block.sequence, [each.value for each in level_variables(block).values()])


def read_cycle(block: Block, item: Item) -> Cycle:
    """The cycle that the block's variables describe now. It pays only for the changes of rate that it makes."""
    return cycle_from_totals(item, *formulation_of(block).read(block, item, read_steps(block)))


def snapped_steps(sequence: RateSequence, levels: Sequence[Value]) -> Steps:
    """From a block's levels, as numbers or arrays. One within rounding of its neighbour or the peak is put there."""

    def snapped(outward: Sequence[Value]) -> list[Value]:
        peak = outward[-1] * (outward[-1] > 0) + 0.0
        found = [0 * peak]
        for level in outward[:-1]:
            at_peak, at_last = level > peak * (1 - ROUNDING), level < found[-1] + peak * ROUNDING
            found.append(at_peak * peak + (1 - at_peak) * (at_last * found[-1] + (1 - at_last) * level))
        return [*found[1:], peak]

    depths, tops = levels[: len(sequence.in_backlog)], levels[len(sequence.in_backlog) :]
    return sequence.steps(snapped(depths[::-1])[::-1], snapped(tops))


def mispriced(block: Block, item: Item, cycle: Cycle, cost: float | None = None) -> str | None:
    """What is wrong, if the block's own cost is not that of its cycle as the plant prices it."""
    cost = pyo.value(block.cost) if cost is None else cost
    # A block pays for every change of rate in its sequence, even one that its cycle skips.
    skipped = max(block.sequence.changes - max(len(cycle.steps) - 1, 0), 0)
    priced = cycle.cost + (skipped and skipped * prices(item).rate_changes / cycle.cycle_time)
    if abs(cost - priced) <= _AGREEMENT * sum(map(abs, cycle.costs.values())):
        return None
    return (
        f"the model's cost is {cost:.8g}, but the plant prices the same cycle at {priced:.8g}. A term of your own "
        "belongs in the objective, and a new cost of the item in the plant's charges"
    )


def broken_definition(block: Block) -> str | None:
    """The name of an equation of the cycle that the block's values do not satisfy, whether it is active or not."""
    variables = block.component_data_objects(pyo.Var, descend_into=False)
    tolerance = 1e-5 * max(abs(each.value or 0.0) for each in variables)
    for name, constraint in block.component_map(pyo.Constraint).items():
        try:
            holds = name not in block.definitions or all(
                row.slack() >= -tolerance for row in constraint.values()
            )
        except (ArithmeticError, ValueError):
            holds = False
        if not holds:
            return constraint.name
    return None
