"""A case or a portfolio as a whole Pyomo model, at its textbook start."""

from typing import Any

from perishlot.models.block import item_model
from perishlot.models.case import Case
from perishlot.models.portfolio import Portfolio
from perishlot.models.portfolio_model import build_portfolio, read_members


def problem_model(problem: Any) -> Any:
    """A Pyomo model is returned as it is."""
    if isinstance(problem, Case):
        return item_model(problem.item, problem.formulation, problem.limits)
    return build_portfolio(problem, read_members(problem)) if isinstance(problem, Portfolio) else problem
