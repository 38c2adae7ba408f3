"""Results as short text."""

from typing import TYPE_CHECKING

from perishlot.models.cycle.policy import OUTPUT_SYMBOLS
from perishlot.models.problems.portfolio import Portfolio
from perishlot.views.console import show_certificate, show_frame, show_lines, show_table, show_verdict
from perishlot.views.summaries import advice, limit_rows, resource_table
from perishlot.views.wording import number

# A command loads only the libraries that its own result needs.
if TYPE_CHECKING:
    from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
    from perishlot.solvers.inventory.solution import Solution


def show_solution(name: str, solution: "Solution") -> None:
    show_verdict(f"{name} ({solution.formulation})", solution)
    show_table(f"Regime: {solution.regime}", solution.figures())
    if cycle := solution.cycle:
        times = ", ".join(f"{key} = {number(value, 5)}" for key, value in cycle.times.items())
        parts = ", ".join(f"{key} {number(value, 4)}" for key, value in cycle.costs.items())
        show_table("", [("times", times), ("cost by part", parts)])
    show_table("Limits", limit_rows(solution), ("limit", "value", "", "shadow price"))
    show_certificate(solution)
    if lines := advice(solution) + list(solution.warnings):
        show_lines("", *lines)


def show_portfolio(portfolio: Portfolio, plan: "PortfolioSolution") -> None:
    show_verdict(portfolio.name, plan)
    if plan.cost is not None:
        show_frame(
            f"Total cost per unit time: {number(plan.cost)}",
            plan.items[["name", *OUTPUT_SYMBOLS, "lot_size", "regime"]],
            5,
        )
        show_frame("Notes", plan.items.loc[plan.items["message"] != "", ["name", "message"]])
        show_frame("Resources", resource_table(portfolio, plan))
    if plan.line_price is not None:
        show_lines(
            "",
            f"The line is full: a unit of time freed in each cycle saves {number(-plan.line_price)}."
            if plan.line_price
            else "The line has time to spare.",
        )
    show_certificate(plan)
