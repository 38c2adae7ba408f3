"""A case or a portfolio as a whole Pyomo model, at its textbook start."""

from perishlot.models.blocks.cycle import item_model
from perishlot.models.blocks.portfolio import build_portfolio
from perishlot.models.engines import Engine
from perishlot.models.notation import Block
from perishlot.models.problems.case import Case
from perishlot.models.problems.changeovers import refuse_lines
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.sequences import best_sequence


def problem_model(problem: Case | Portfolio | Block, engine: Engine) -> Block:
    """A Pyomo model is returned as it is."""
    if isinstance(problem, Case):
        one = ItemProblem.of(problem, engine=engine)
        return item_model(one, best_sequence(one))
    if not isinstance(problem, Portfolio):
        return problem
    refuse_lines(problem, engine)
    members = read_members(problem, engine)
    return build_portfolio(problem, members, {name: best_sequence(row) for name, row in members.rows.items()})
