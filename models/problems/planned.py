"""What a plan takes from a case, or from a table of items."""

from collections.abc import Mapping
from math import isnan
from types import MappingProxyType
from typing import NamedTuple

import pandas as pd

from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import NO_LIMITS, Limits
from perishlot.models.inputs.planned_item import OPENING_LEVEL, SAFETY_KEYS, PlannedItem, safety_fault
from perishlot.models.problems.changeovers import line_names
from perishlot.models.problems.members import item_names, resource_weights
from perishlot.models.problems.portfolio import Portfolio
from perishlot.models.problems.table import check_columns, item_and_limits, records, row_label


class Member(NamedTuple):
    """`line` is None where no lines are given, and `weights` is by resource."""

    item: Item
    limits: Limits = NO_LIMITS
    opening_level: float = 0.0
    safety: Mapping[str, float] = MappingProxyType({})
    line: str | None = None
    weights: Mapping[str, float] = MappingProxyType({})


def planned_members(portfolio: Portfolio) -> dict[str, Member]:
    """By name, in the order of the rows. Raises `InputError` with the faults of every row."""
    frame = portfolio.items
    check_columns(frame, optional=["demand_rate"])
    if frame.empty:
        raise InputError("items: the table has no rows")
    weights, faults = resource_weights(portfolio)
    own = {
        key: pd.to_numeric(frame[key], errors="coerce").astype(float).tolist()
        for key in (OPENING_LEVEL, *SAFETY_KEYS)
        if key in frame
    }
    lines, members = line_names(portfolio), {}
    for at, (name, cells) in enumerate(zip(item_names(frame), records(frame), strict=True)):
        given = {key: values[at] for key, values in own.items() if not isnan(values[at])}
        level = given.pop(OPENING_LEVEL, 0.0)
        item, limits, found = item_and_limits(cells, PlannedItem)
        found += filter(None, (safety_fault(key, value) for key, value in given.items()))
        faults += [f"{row_label(frame, at)}: {fault}" for fault in found]
        if item is not None and limits is not None:
            rooms = {room: float(values[at]) for room, values in weights.items()}
            members[name] = Member(item, limits, level, given, lines[at] if lines else None, rooms)
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return members
