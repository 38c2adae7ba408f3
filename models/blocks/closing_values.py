"""Reading the state of a solved plant that can close."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyomo.core as pyo

from perishlot.models.notation import Block

_WHOLE_WITHIN = 1e-5


def cycle_in_use(block: Block) -> Block | None:
    """Of a solved block, the one that holds its cycle: itself unless it can close, and None if it is closed."""
    if not hasattr(block, "running"):
        return block
    return next((each for each in block.running.values() if pyo.value(each.in_use) > 0.5), None)


def partly_open(block: Block) -> str | None:
    """What is wrong, if a block that can close is neither open nor closed."""
    for each in block.running.values() if hasattr(block, "running") else ():
        if abs((share := pyo.value(each.in_use)) - round(share)) > _WHOLE_WITHIN:
            return f"{each.in_use.name} = {share:.6g} is not 0 or 1. Has the model been relaxed?"
    return None


def stands_for_never_stopping(cycle: Block) -> bool:
    return hasattr(cycle, "freedom") and cycle.freedom["cycle_time"].value > 0.99


@contextmanager
def idle_freedom_fixed(model: Block) -> Iterator[None]:
    """Fix the `freedom` variables of unused cycles meanwhile. They affect nothing, so no minimum is unique in them."""
    cycles = (
        each for each in model.block_data_objects(active=True) if {"in_use", "freedom"} <= vars(each).keys()
    )
    idle = (each for each in cycles if abs(pyo.value(each.in_use)) <= _WHOLE_WITHIN)
    loose = [variable for each in idle for variable in each.freedom.values() if not variable.fixed]
    try:
        for variable in loose:
            variable.fix()
        yield
    finally:
        for variable in loose:
            variable.unfix()
