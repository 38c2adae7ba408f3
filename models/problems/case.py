"""A case: one item with its formulation, limits and uncertain ranges."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator

from perishlot.models.errors import InputError, suggest
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.inputs.record import Input, NonNegative

FORMULATIONS = ("series", "exact", "tapered")
DEFAULT_FORMULATION = "exact"


def _known(formulation: str) -> str:
    if formulation not in FORMULATIONS:
        raise ValueError(f"unknown formulation; {suggest(str(formulation), FORMULATIONS)}")
    return formulation


Formulation = Annotated[str, AfterValidator(_known)]


def check_formulation(formulation: str) -> None:
    try:
        _known(formulation)
    except ValueError as error:
        raise InputError(f"formulation = {formulation!r}: {error}") from None


class Case(Input):
    """What a case file holds. `ranges` gives [low, high] for each parameter that is uncertain."""

    name: str = ""
    formulation: Formulation = DEFAULT_FORMULATION
    item: Item
    limits: Limits = Limits()
    ranges: dict[str, tuple[NonNegative, NonNegative]] = Field(default_factory=dict)

    @field_validator("ranges")
    @classmethod
    def _ranges_are_ordered(cls, ranges: dict[str, Any]) -> dict[str, Any]:
        faults = []
        for key, (low, high) in ranges.items():
            if key not in ITEM_KEYS:
                faults.append(f"{key}: unknown key; {suggest(key, ITEM_KEYS)}")
            elif low > high:
                faults.append(f"{key} = [{low:g}, {high:g}]: the range is reversed; write [low, high]")
        if faults:
            raise InputError(*faults)
        return {key: ranges[key] for key in ITEM_KEYS if key in ranges}  # seeded draws follow this order
