"""A case or a portfolio as a whole Pyomo model, at its textbook start."""

from perishlot.models.blocks.cycle import item_model
from perishlot.models.blocks.portfolio import build_portfolio
from perishlot.models.notation import Block
from perishlot.models.problems.case import Case
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio


def problem_model(problem: Case | Portfolio | Block) -> Block:
    """A Pyomo model is returned as it is."""
    if isinstance(problem, Case):
        return item_model(ItemProblem.from_arguments(problem.item, problem.formulation, problem.limits))
    return build_portfolio(problem, read_members(problem)) if isinstance(problem, Portfolio) else problem
