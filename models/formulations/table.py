"""The formulations by name. Any `Formulation` that a file in this folder defines is listed."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from perishlot.models import formulations
from perishlot.models.errors import InputError, suggest
from perishlot.models.formulations.base import Formulation

DEFAULT_FORMULATION = "exact"


@cache
def known_formulations() -> dict[str, Formulation]:
    modules = (import_module(f"{__package__}.{file.name}") for file in iter_modules(formulations.__path__))
    return {
        value.name: value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, Formulation)
    }


def find_formulation(name: str) -> Formulation:
    known = known_formulations()
    if not (isinstance(name, str) and name in known):
        raise InputError(f"formulation = {name!r}: {unknown_formulation(name)}")
    return known[name]


def unknown_formulation(name: object) -> str:
    return f"unknown formulation; {suggest(str(name), known_formulations())}"
