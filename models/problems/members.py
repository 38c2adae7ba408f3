"""A portfolio's table, read into validated items."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlot.models.errors import InputError, suggest
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.models.problems.portfolio import Portfolio
from perishlot.models.problems.table import check_columns, read_row, records, row_label


class Members(NamedTuple):
    """A portfolio's validated items, each under a name of its own."""

    rows: dict[str, ItemProblem]
    weights: dict[str, dict[str, float]]  # by resource, then by item
    setup_time: float  # of all items together


def read_members(portfolio: Portfolio) -> Members:
    frame = portfolio.items
    check_columns(frame)
    if frame.empty:
        raise InputError("items: the table has no rows")
    faults: list[str] = []
    rows = {}
    for position, (name, cells) in enumerate(zip(_names(frame), records(frame), strict=True)):
        try:
            rows[name] = read_row(cells, None if cells.get("formulation") else portfolio.formulation)
        except InputError as error:
            faults += [f"{row_label(frame, position)}: {fault}" for fault in error.faults]

    def amounts(column: str) -> list[float]:
        if column not in frame:
            faults.append(f"column {column}: missing; {suggest(column, map(str, frame.columns))}")
            return []
        values = pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        for position in np.flatnonzero(~(np.isfinite(values) & (values >= 0))).tolist():
            faults.append(
                f"{row_label(frame, position)}: {column} = {frame[column].iloc[position]}: must be a number, 0 or more"
            )
        return values.tolist()

    weights = {
        resource.name: dict(
            zip(rows, amounts(resource.weight) if resource.weight else [1.0] * len(rows), strict=False)
        )
        for resource in portfolio.resources
    }
    setup_time = sum(amounts("setup_time")) if portfolio.one_line and "setup_time" in frame else 0.0
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return Members(rows, weights, setup_time)


def _names(frame: pd.DataFrame) -> list[str]:
    given = ["" if pd.isna(name) else str(name) for name in frame.get("name", [""] * len(frame))]
    counts = Counter(given)
    return [
        name if name and counts[name] == 1 else f"{name} ({row_label(frame, i)})".strip()
        for i, name in enumerate(given)
    ]
