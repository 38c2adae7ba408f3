"""Scheduling a line, with the search spread over workers."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from numbers import Integral, Real

from perishlot.models.errors import InputError
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.settings import Solver
from perishlot.solvers.line.record import Schedule
from perishlot.solvers.line.schedule import find_schedule
from perishlot.solvers.line.search import SearchSettings
from perishlot.studies.parallel.chunks import run_all

_MOST_EFFORT = 1000


def schedule_portfolio(
    portfolio: Portfolio,
    solver: Solver = "ipopt",
    *,
    line: str | None = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Schedule:
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed = {seed!r}: must be a whole number, 0 or more")
    if not (isinstance(effort, Real) and 0 <= effort <= _MOST_EFFORT):
        raise InputError(f"effort = {effort!r}: must be a number from 0 to {_MOST_EFFORT}")
    spread = partial(run_all, executor=executor, progress=progress, chunk=1, noun="searches")
    return find_schedule(portfolio, solver, options, time_limit, SearchSettings(seed, effort, spread), line)
