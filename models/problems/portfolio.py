"""A portfolio: several items that share resources, a cycle or a line."""

from collections.abc import Iterator
from typing import Any

from pydantic import field_validator

from perishlot.models.errors import suggest
from perishlot.models.formulations.table import DEFAULT_FORMULATION
from perishlot.models.inputs.record import Input, NonNegative
from perishlot.models.inputs.units import Units
from perishlot.models.problems.case import FormulationName

QUANTITIES = (
    "switch_level",
    "peak_stock",
    "peak_backlog",
    "backlog_switch_level",
    "cycle_time",
    "cost",
    "lot_size",
    "production_time",
    "average_stock",
    "fill_rate",
    "waste_rate",
    "waste_fraction",
    "setup_rate",
    "time_in_stock",
    "max_age_sold",
    "sales_rate",
)


class Resource(Input):
    """A shared limit: the sum over items of weight × quantity is at most `capacity`.

    Attributes:
        quantity: the name of a quantity of the block, such as `peak_stock` or `lot_size`.
        weight: a column of the items' table; 1 for every item where not given.
    """

    name: str
    quantity: str
    weight: str | None = None
    capacity: NonNegative

    @field_validator("quantity")
    @classmethod
    def _quantity_is_known(cls, quantity: str) -> str:
        if quantity not in QUANTITIES:
            raise ValueError(f"unknown quantity; {suggest(quantity, QUANTITIES)}")
        return quantity


class Portfolio(Input):
    """Items that are planned together.

    Attributes:
        items: a pandas table with one item a row.
        common_cycle: every item has the same cycle time.
        one_line: a common cycle that also holds every item's production time and `setup_time`.
        lines: the column that names each item's line, where there are several.
        changeovers: what a setup takes on top, by the item before it. A table with `from`, `to`, and `time` or `cost`
            or both; a list of such rows; or matrices, as `{"time": times, "cost": costs}`.
        units: labels for time, quantity and money.
    """

    name: str = ""
    formulation: FormulationName = DEFAULT_FORMULATION
    items: Any
    resources: tuple[Resource, ...] = ()
    common_cycle: bool = False
    one_line: bool = False
    units: Units = Units()
    lines: str | None = None
    changeovers: Any = None

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        return ((key, value) for key, value in super().__repr_args__() if value is not None)

    @property
    def shares_a_cycle(self) -> bool:
        return self.common_cycle or self.one_line

    @field_validator("resources")
    @classmethod
    def _names_differ(cls, resources: tuple[Resource, ...]) -> tuple[Resource, ...]:
        names = [resource.name for resource in resources]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"two resources are named {repeated[0]!r}")
        return resources
