"""One item to be solved, with its formulation looked up."""

from collections.abc import Collection
from typing import NamedTuple, Self

from perishlot.models.formulations.base import Formulation
from perishlot.models.formulations.collocated import Collocated
from perishlot.models.formulations.table import find_formulation
from perishlot.models.formulations.under_laws import under_laws
from perishlot.models.inputs.item import Item, checked_item
from perishlot.models.inputs.laws import Laws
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
        """From what the public functions take. Laws in time are refused."""
        return cls(checked_item(item), find_formulation(formulation), limits or Limits())

    @classmethod
    def with_laws(
        cls,
        item: Item,
        formulation: str,
        limits: Limits | None,
        laws: Laws | None = None,
        replaced: Collection[str] = (),
    ) -> Self:
        """The same, for a caller that can take laws in time. The formulation is `Collocated` if there are any."""
        chosen = under_laws(find_formulation(formulation), checked_item(item), laws, limits, replaced)
        return cls(item, chosen, limits or Limits())

    @property
    def has_laws(self) -> bool:
        return isinstance(self.formulation, Collocated)
