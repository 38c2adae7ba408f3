"""The functions that take a user's pandas table, which is first read as a file would be."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import pandas as pd

from perishlot.files.portfolios import with_items_cleaned
from perishlot.files.tables import clean_frame
from perishlot.models.problems.portfolio import Portfolio
from perishlot.studies.batch import solve_table

if TYPE_CHECKING:
    from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
    from perishlot.solvers.inventory.settings import Solver


def solve_many(
    frame: pd.DataFrame,
    formulation: str | None = None,
    solver: "Solver" = "ipopt",
    *,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Solve independent items, one a row, each with its proof.

    Returns the table with status, cost, the policy's keys, lower_bound, regime and message added. A bad row
    gets the status "invalid" and its reason, and the others are still solved.

    Args:
        formulation: for all rows. By default a row's own `formulation` column, or else "exact".
        solver, executor, progress: for the rows that the closed form cannot take, which are those in
            `series` or with limits other than the two caps.
    """
    table = clean_frame(frame)
    return solve_table(table.frame, formulation, solver, executor, progress, table.faults)


def solve_portfolio(
    portfolio: Portfolio,
    solver: "Solver" = "ipopt",
    *,
    options: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    tee: bool = False,
) -> "PortfolioSolution":
    """The cheapest plan for items that share resources. The other arguments are those of `solve_model`."""
    from perishlot.solvers.inventory.portfolio import solve_together

    return solve_together(
        with_items_cleaned(portfolio), solver, options=options, time_limit=time_limit, tee=tee
    )
