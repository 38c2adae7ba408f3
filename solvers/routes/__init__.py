"""The ways to reach a solver. Each is one module here with a `Route`, and one line of `ROUTES`."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from perishlot.models.inputs import InputError
from perishlot.solvers.job import Job, Run

DEFAULT_SOLVER = "ipopt"

# The name that users give, and the module and attribute that hold its route.
ROUTES = {
    "cyipopt": "ipopt_cyipopt:ROUTE",
    "ipopt-casadi": "ipopt_casadi:ROUTE",
    "ipopt-exe": "executable:IPOPT",
    "pounce": "executable:POUNCE",
    "uno": "uno:ROUTE",
    "slsqp": "scipy_minimize:SLSQP",
    "trust-constr": "scipy_minimize:TRUST_CONSTR",
    "scip": "scip:ROUTE",
}


class SolverUnavailable(InputError):
    """The solver is not installed. The message says how to get it."""


class Route(NamedTuple):
    name: str
    version: Callable[[], str | None]  # None if the solver is not installed
    run: Callable[[Job], Run]
    install: str
    retries: bool = True  # whether a second run, rescaled, can do better than the first
    is_global: bool = False  # such a solver needs bounds, and proves one


@cache
def _named(name: str) -> Route:
    module, attribute = ROUTES[name].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def find_route(solver: Any) -> Route:
    """The route for a name or a Pyomo solver object. Names unknown here go to Pyomo's factory."""
    if isinstance(solver, str) and solver in (DEFAULT_SOLVER, "perishlot.ipopt"):
        solver = "cyipopt" if _named("cyipopt").version() else "ipopt-casadi"
    if isinstance(solver, str) and solver in ROUTES:
        route = _named(solver)
    else:
        from perishlot.solvers.routes.factory import pyomo_route

        route = pyomo_route(solver)
    if route.version() is None:
        raise SolverUnavailable(f"solver {route.name} is not available: {route.install}")
    return route
