"""Scheduling a line, with the search spread over workers."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial

from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.settings import Solver
from perishlot.solvers.line.record import Schedule
from perishlot.solvers.line.schedule import find_schedule
from perishlot.solvers.line.search import SearchSettings
from perishlot.studies.parallel.chunks import run_all
from perishlot.studies.parallel.effort import check_search


def schedule_portfolio(
    portfolio: Portfolio,
    solver: Solver = "ipopt",
    *,
    line: str | None = None,
    max_runs: int | None = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Schedule:
    check_search(seed, effort)
    spread = partial(run_all, executor=executor, progress=progress, chunk=1, noun="searches")
    return find_schedule(
        portfolio, solver, options, time_limit, SearchSettings(seed, effort, spread, max_runs), line
    )
