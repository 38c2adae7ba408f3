"""The cheapest production cycle for a product that deteriorates, as a certified Pyomo model.

Names load on first use, so that importing the package, or asking the command for help, is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import wrapt

if TYPE_CHECKING:
    from perishlot._public import *  # noqa: F403

_HOMES = {
    "models.inputs": ["InputError"],
    "models.item": ["Item"],
    "models.limits": ["Limits"],
    "models.case": ["Case"],
    "models.portfolio": ["Portfolio", "Resource"],
    "models.cycle": ["Policy", "Cycle", "evaluate"],
    "models.block": ["build_cycle"],
    "solvers.status": ["Status"],
    "solvers.certificate": ["Certificate", "certify"],
    "solvers.driver": ["Result", "solve_model"],
    "solvers.solution": ["Solution"],
    "solvers.single": ["solve", "read_solution"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__


# SolverFactory("perishlot.ipopt") must exist whichever of the two packages is imported first.
wrapt.register_post_import_hook(lambda _: import_module(f"{__name__}.solvers.plugin"), "pyomo.environ")
