"""A case or a portfolio as a whole Pyomo model, at its textbook start."""

from typing import Any

from perishlot.models.blocks.cycle import item_model
from perishlot.models.blocks.portfolio import build_portfolio
from perishlot.models.problems.case import Case
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio


def problem_model(problem: Any) -> Any:
    """A Pyomo model is returned as it is."""
    if isinstance(problem, Case):
        return item_model(problem.item, problem.formulation, problem.limits)
    return build_portfolio(problem, read_members(problem)) if isinstance(problem, Portfolio) else problem
