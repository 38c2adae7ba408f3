"""`pyomo.core`, imported on first use. A table that the closed form covers is solved without it."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    globals()[name] = found = getattr(import_module("pyomo.core"), name)
    return found
