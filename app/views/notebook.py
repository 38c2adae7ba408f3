"""Results as HTML tables, for a notebook."""

from html import escape

from perishlot.models.cycle.policy import POLICY_KEYS
from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
from perishlot.solvers.inventory.solution import Solution
from perishlot.studies.uncertainty.record import Uncertainty


def to_html(result: Solution | PortfolioSolution | Uncertainty) -> str:
    if isinstance(result, Solution):
        return _solution_table(result)
    if isinstance(result, PortfolioSolution):
        items = result.items
        shown = [name for name in ("name", "status", "cost", *POLICY_KEYS, "regime") if name in items]
        return items[shown].to_html(max_rows=60)
    return result.policies.to_html(index=False)


def _solution_table(solution: Solution) -> str:
    rows = [
        ("status", "", f"{solution.status}: {solution.message}"),
        ("formulation", "", solution.formulation),
    ]
    rows += [("regime", "", solution.regime)] if solution.regime else []
    rows += [(name, symbol, f"{value:.6g}") for name, symbol, value in solution.figures()]
    rows += [
        (f"price of {name}", "", f"{solution.shadow_prices.get(name, 0):.6g}") for name in solution.binding
    ]
    rows += [("warning", "", warning) for warning in solution.warnings]
    cells = ("".join(f'<td style="text-align:left">{escape(cell)}</td>' for cell in row) for row in rows)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
