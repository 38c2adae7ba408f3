"""Results as short text."""

from typing import TYPE_CHECKING

from perishlot.models.formulations.table import find_formulation
from perishlot.models.problems.case import Case
from perishlot.models.problems.portfolio import Portfolio
from perishlot.views.common.console import (
    ROWS_SHOWN,
    show_certificate,
    show_frame,
    show_lines,
    show_steps,
    show_table,
    show_verdict,
)
from perishlot.views.common.wording import Wording, number, spaced
from perishlot.views.cycles import summaries
from perishlot.views.cycles.rate_words import rate_lines
from perishlot.views.cycles.rules import instructions

# A command loads only the libraries that its own result needs.
if TYPE_CHECKING:
    from perishlot.solvers.inventory.portfolio.solution import PortfolioSolution
    from perishlot.solvers.inventory.rate_advice import RateAdvice
    from perishlot.solvers.inventory.solution import Solution


def show_solution(case: Case, solution: "Solution", rates: "RateAdvice | None") -> None:
    words, item, cycle = Wording(case.units), solution.item, solution.cycle
    show_verdict(f"{case.name} ({solution.formulation})", solution)
    in_words = not find_formulation(
        solution.formulation
    ).approximates_exact  # the paper's speaks in its symbols
    if (plan := cycle or solution.never_stop) and solution.status.ok and in_words:
        show_steps("How to run the line", instructions(item, plan, case.units))
    show_table(f"Regime: {solution.regime}", summaries.figures(solution, words))
    if cycle:
        times = ", ".join(f"{key} = {number(value, 5)}" for key, value in cycle.times.items())
        parts = ", ".join(f"{spaced(key)} {number(value, 4)}" for key, value in cycle.costs.items())
        show_table(
            "", [("times", times)] * summaries.has_papers_levels(item, cycle) + [("cost by part", parts)]
        )
    show_table("Limits", summaries.limit_rows(solution, words), ("limit", "value", "", "", "shadow price"))
    if in_words and (lines := rate_lines(solution, rates, words)):
        show_lines("", "Changes of rate", style="bold")
        show_lines(*(f"  {line}" for line in lines))
    show_certificate(solution)
    if lines := summaries.advice(solution, words) + list(solution.warnings):
        show_lines("", *lines)


def show_portfolio(portfolio: Portfolio, plan: "PortfolioSolution") -> None:
    words = Wording(portfolio.units)
    show_verdict(portfolio.name, plan)
    if plan.cost is not None:
        total = f": {words.cost(plan.cost)}" if words.unit("cost") else f" per unit time: {number(plan.cost)}"
        show_frame(f"Total cost{total}", summaries.item_table(plan, ROWS_SHOWN), 5)
        if note := summaries.units_note(words):
            show_lines(f"  {note}")
        show_frame("Notes", plan.items.loc[plan.items["message"] != "", ["name", "message"]])
        show_frame("Resources", summaries.resource_table(portfolio, plan))
    if plan.line_price is not None:
        show_lines("", summaries.line_words(plan.line_price, words), *summaries.schedule_words(plan, words))
    show_certificate(plan)
