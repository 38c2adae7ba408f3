"""The settings that every random search takes."""

from numbers import Integral, Real

from perishlot.models.errors import InputError

_MOST_EFFORT = 1000


def check_search(seed: int, effort: float) -> None:
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed = {seed!r}: must be a whole number, 0 or more")
    if not (isinstance(effort, Real) and 0 <= effort <= _MOST_EFFORT):
        raise InputError(f"effort = {effort!r}: must be a number from 0 to {_MOST_EFFORT}")
