"""Reading a solved block back as a Solution."""

from dataclasses import replace
from math import inf

from perishlot.models.blocks.values import broken_definition, formulation_of, read_block_problem, read_cycle
from perishlot.models.errors import InputError
from perishlot.models.inputs.limits import waste_forbids_stock
from perishlot.models.notation import Block
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.drift import with_exact_cost
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.status import Status


def read_solution(block: Block, result: Result | None = None) -> Solution:
    """A block of a solved model as a Solution.

    `result` is what `solve_model` returned. Without it, as after another solver, the model is certified here.
    The status and certificate are those of the whole model, and prices are in its objective.
    """
    _refuse_scaled_copy(block)
    problem = read_block_problem(block)
    if result is None:
        result = Result.of_values(block.model())
    elif not result.status.ok:
        result = replace(result, objective=None)  # nothing was loaded, so the block still holds its start
    if result.status.ok and (broken := broken_definition(block)):
        message = (
            f"{broken} does not hold, so the block's values are not a cycle. Is the block in a disjunct that was "
            "not chosen, or has the model been relaxed or changed since it was solved?"
        )
        result = replace(result, status=Status.UNCERTIFIED, message=message, objective=None)
    return with_exact_cost(read_block(block, problem, result), problem.formulation)


def _refuse_scaled_copy(block: Block) -> None:
    if hasattr(block.model(), "component_scaling_factor_map"):
        raise InputError(
            f"{block.name}: this model was rescaled by core.scale_model, so its values are not in the plant's units. "
            "Call the transformation's propagate_solution(scaled, original), and read the original's block"
        )


def read_block(block: Block, problem: ItemProblem, result: Result) -> Solution:
    item, formulation, limits = problem
    facts = formulation.name, item, limits, result.solver, result.certificate
    try:
        cycle = None if result.objective is None else read_cycle(block, item)
    except (InputError, ArithmeticError):  # what an uncertified point holds need not be a cycle
        cycle = None
    if cycle is None:
        return Solution(result.status, result.message, *facts, conflict=result.conflict)
    if reason := formulation.artefact(block):
        return Solution(Status.UNCERTIFIED, reason, *facts, cycle.cost, cycle)
    prices = _limit_prices(block, problem, result) if result.status.ok else {}
    return Solution(result.status, result.message, *facts, cycle.cost, cycle, prices)


def _limit_prices(block: Block, problem: ItemProblem, result: Result) -> dict[str, float]:
    prices = {
        name: result.shadow_prices.get(getattr(block, name).name, 0.0) for name in problem.limits.to_dict()
    }
    if waste_forbids_stock(problem.item, problem.limits):
        prices["max_waste_fraction"] = -inf  # the first units of stock waste next to nothing
    return prices


def artefact(block: Block) -> str | None:
    """Why a block's answer says nothing about the plant, if it is a cycle's block and does not."""
    return formulation_of(block).artefact(block) if hasattr(block, "fresh_start") else None
