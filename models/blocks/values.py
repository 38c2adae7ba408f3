"""Putting a policy into a block's variables, and reading the cycle that they hold."""

import pyomo.core as pyo

from perishlot.models.blocks.constraints import read_limits
from perishlot.models.blocks.parameters import read_item
from perishlot.models.cycle.policy import LEVELS
from perishlot.models.cycle.record import Cycle, cycle_from_totals
from perishlot.models.cycle.steps import Steps
from perishlot.models.errors import InputError
from perishlot.models.formulations.base import Formulation
from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.notation import Block
from perishlot.models.problems.item_problem import ItemProblem


def formulation_of(block: Block) -> Formulation:
    if not hasattr(block, "formulation"):
        raise InputError(f"{block.name}: this block was not built by build_cycle or build_cost_curve")
    return find_formulation(block.formulation)


def read_block_problem(block: Block) -> ItemProblem:
    """The item, formulation and limits that the block has now."""
    formulation = formulation_of(block)
    return ItemProblem(read_item(block), formulation, read_limits(block))


def set_variables(block: Block, item: Item, steps: Steps) -> None:
    """Set the block's variables to the cycle that these steps produce."""
    levels = {key: getattr(steps, key) for key in LEVELS if hasattr(block, key)}
    for name, value in (levels | formulation_of(block).variable_values(item, steps)).items():
        if not (variable := getattr(block, name)).fixed:
            variable.set_value(float(value), skip_validation=True)


def read_cycle(block: Block, item: Item) -> Cycle:
    """The cycle that the block's variables describe now, with rounding noise taken off its levels."""
    formulation = formulation_of(block)
    Q1, S, Q2, Q3 = (max(0.0, getattr(block, key).value) if hasattr(block, key) else 0.0 for key in LEVELS)
    steps = formulation.steps(item, _snapped(Q1, S), S, Q2, _snapped(Q3, Q2))
    return cycle_from_totals(item, *formulation.read(block, item, steps))


def _snapped(level: float, peak: float) -> float:
    """A level within rounding of 0 or of the peak is put there."""
    return peak if level > peak * (1 - 1e-12) else 0.0 if level < peak * 1e-12 else level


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
