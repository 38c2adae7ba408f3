"""One item to be solved, with its formulation looked up."""

from typing import NamedTuple, Self

from perishlot.models.errors import InputError
from perishlot.models.formulations.base import Formulation
from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits


class _Parts(NamedTuple):
    item: Item
    formulation: Formulation
    limits: Limits


class ItemProblem(_Parts):
    """Making one checks that the formulation can describe the item."""

    __slots__ = ()

    def __new__(cls, item: Item, formulation: Formulation, limits: Limits) -> Self:
        formulation.check(item)
        return super().__new__(cls, item, formulation, limits)

    @classmethod
    def from_arguments(cls, item: Item, formulation: str, limits: Limits | None) -> Self:
        """From what the public functions take."""
        if not isinstance(item, Item):
            raise InputError(f"item: expected an Item, such as case.item, not {type(item).__name__}")
        return cls(item, find_formulation(formulation), limits or Limits())
