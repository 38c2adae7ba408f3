"""An item as a plan reads it from a file or a table."""

from math import inf

from pydantic import field_validator

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.record import LARGEST, NonNegative

# The columns of a table of items that only a plan reads.
OPENING_LEVEL = "opening_level"
SAFETY_KEYS = ("safety_stock", "safety_cost")
PLAN_COLUMNS = (OPENING_LEVEL, *SAFETY_KEYS)


class PlannedItem(Item):
    """A cycle needs a steady demand, and costs that keep its lot between zero and infinity. A plan has a forecast
    and an end, so it needs neither."""

    demand_rate: NonNegative = 0.0
    setup_cost: NonNegative

    @field_validator("demand_rate")
    @classmethod
    def _gives_way_to_the_forecast(cls, _: float) -> float:
        return 0.0

    @field_validator("holding_cost")
    @classmethod
    def _stock_is_not_free(cls, cost: float) -> float:  # type: ignore[override]
        return cost


def safety_fault(key: str, value: float) -> str | None:
    if 0 <= value <= LARGEST or (key, value) == ("safety_cost", inf):
        return None
    return f"{key} = {value:g}: {'must not be negative' if value < 0 else 'must be finite'}"
