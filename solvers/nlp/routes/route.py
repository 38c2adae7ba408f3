"""What the search needs to know about a solver."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.job import Job, Run

PyomoSolver: TypeAlias = Any  # an object with `solve`, of Pyomo's older interface or its newer
Solver: TypeAlias = str | PyomoSolver


class SolverUnavailable(InputError):
    """The solver is not installed. The message says how to get it."""


class Route(NamedTuple):
    name: str
    version: Callable[[], str | None]  # None if the solver is not installed
    run: Callable[[Job], Run]
    install: str
    retries: bool = True  # whether a second run, rescaled, can do better than the first
    is_global: bool = False  # such a solver needs bounds, and proves one
    takes_integers: bool = False
    takes_copies: bool = False  # it needs only the translated functions, and never the Pyomo model
