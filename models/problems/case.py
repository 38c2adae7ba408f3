"""A case: one item with its formulation, limits and uncertain ranges."""

from typing import Annotated

from pydantic import AfterValidator, Field, field_validator

from perishlot.models.cycle.practice import Practice
from perishlot.models.errors import InputError, suggest
from perishlot.models.formulations.table import DEFAULT_FORMULATION, known_formulations, unknown_formulation
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.inputs.limits import NO_LIMITS, Limits
from perishlot.models.inputs.planned_item import PlannedItem
from perishlot.models.inputs.record import Input, NonNegative
from perishlot.models.inputs.units import Units


def _known(name: str) -> str:
    if name not in known_formulations():
        raise ValueError(unknown_formulation(name))
    return name


FormulationName = Annotated[str, AfterValidator(_known)]


class Case(Input):
    """What a case file holds.

    Attributes:
        ranges: [low, high] for each parameter that is uncertain.
        units: labels for time, quantity and money.
        policy: how the plant runs today, to set against the optimum.
    """

    name: str = ""
    formulation: FormulationName = DEFAULT_FORMULATION
    item: Item
    limits: Limits = Limits()
    ranges: dict[str, tuple[NonNegative, NonNegative]] = Field(default_factory=dict)
    units: Units = Units()
    policy: Practice | None = None

    @field_validator("ranges")
    @classmethod
    def _ranges_are_ordered(cls, ranges: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        faults = []
        for key, (low, high) in ranges.items():
            if key not in ITEM_KEYS:
                faults.append(f"{key}: unknown key; {suggest(key, ITEM_KEYS)}")
            elif low > high:
                faults.append(f"{key} = [{low:g}, {high:g}]: the range is reversed; write [low, high]")
        if faults:
            raise InputError(*faults)
        return {key: ranges[key] for key in ITEM_KEYS if key in ranges}  # seeded draws follow this order


class PlannedCase(Case):
    """A case file as the command plan reads it."""

    item: PlannedItem


def unpacked(
    item: Item | Case, formulation: str | None = None, limits: Limits | None = None
) -> tuple[Item, str, Limits]:
    """A case brings its own formulation and limits, unless an argument says otherwise."""
    if isinstance(item, Case):
        own = item.item, item.formulation, item.limits
    else:
        own = item, DEFAULT_FORMULATION, NO_LIMITS
    return own[0], own[1] if formulation is None else formulation, own[2] if limits is None else limits


def units_of(item: object) -> Units | None:
    """Those of a case or a portfolio. A result keeps them for its figures."""
    return getattr(item, "units", None)
