"""A portfolio as one Pyomo model."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.core as pyo

from perishlot.models.block import build_cycle
from perishlot.models.inputs import InputError, suggest
from perishlot.models.never_stop import NeverStop
from perishlot.models.portfolio import Portfolio
from perishlot.models.table import Row, check_columns, read_row, records, row_label


class Members(NamedTuple):
    """A portfolio's validated items, each under a name of its own."""

    rows: dict[str, Row]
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


def build_portfolio(
    portfolio: Portfolio, members: Members, endless: Mapping[str, NeverStop] | None = None
) -> Any:
    """A model with a block `item[name]` for each item, and a constraint `resource[name]` for each resource.

    Items in `endless` never stop, so they have no block and count as constants.
    """
    endless = endless or {}
    model = pyo.ConcreteModel(name="perishlot")
    model.item = pyo.Block([name for name in members.rows if name not in endless])
    for name, block in model.item.items():
        build_cycle(block, *members.rows[name])

    def quantity(name: str, which: str) -> Any:
        return endless[name].quantity(which) if name in endless else getattr(model.item[name], which, 0)

    model.objective = pyo.Objective(expr=sum(quantity(name, "cost") for name in members.rows))
    resources = {resource.name: resource for resource in portfolio.resources}
    capacities = {name: resource.capacity for name, resource in resources.items()}
    model.capacity = pyo.Param(list(resources), initialize=capacities, mutable=True)
    model.use, model.resource = pyo.Expression(list(resources)), pyo.Constraint(list(resources))
    for name, resource in resources.items():
        weights = members.weights[name].items()
        model.use[name] = sum(
            weight * quantity(item, resource.quantity) for item, weight in weights if weight
        )
        model.resource[name] = model.use[name] <= model.capacity[name]

    if portfolio.common_cycle or portfolio.one_line:
        blocks = list(model.item.values())
        start = float(np.median([block.cycle_time.value for block in blocks]))
        model.cycle_time = pyo.Var(bounds=(0, None), initialize=start)
        model.common_cycle = pyo.Constraint(model.item.index_set())
        for name, block in model.item.items():
            model.common_cycle[name] = block.cycle_time == model.cycle_time
        if portfolio.one_line:
            busy = sum(block.production_time for block in blocks) + members.setup_time
            model.one_line = pyo.Constraint(expr=busy <= model.cycle_time)
    return model
