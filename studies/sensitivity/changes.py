"""Solving again with parameters changed: one at a time, as in the paper's Tables 1-3, or over a grid."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from math import prod

import numpy as np
import pandas as pd

from perishlot.models.cycle.policy import POLICY_KEYS
from perishlot.models.errors import InputError, suggest
from perishlot.models.formulations.table import DEFAULT_FORMULATION
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.inputs.limits import LIMIT_KEYS, Limits
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.status import OK_VALUES
from perishlot.studies.batch import solve_variants

STEPS = (-50.0, -20.0, -10.0, 10.0, 20.0, 50.0)
MAX_SWEEP_POINTS = 4_000_000
_OUTPUTS = (*POLICY_KEYS, "cost")


def sensitivity(
    item: Item,
    formulation: str = DEFAULT_FORMULATION,
    limits: Limits | None = None,
    solver: object = "ipopt",
    *,
    steps: Sequence[float] = STEPS,
    executor: Executor | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Change each parameter in turn by each of `steps` percent, and solve again.

    A row has the parameter, its change and value, the status and regime, each output, and each output's change
    in percent. Its `note` says so if the plant is no longer valid or the regime has changed.
    """
    if not len(steps) or not np.isfinite(steps).all():
        raise InputError(f"steps = {list(steps)}: give one or more finite percentages")
    values = item.to_dict()
    table = pd.DataFrame(
        [(key, float(step), value * (1 + step / 100)) for key, value in values.items() for step in steps],
        columns=["parameter", "change_percent", "value"],
    )
    # The first row is the unchanged plant.
    columns = {
        key: np.r_[value, np.where(table["parameter"] == key, table["value"], value)]
        for key, value in values.items()
    }
    solved = solve_variants(
        ItemProblem.from_arguments(item, formulation, limits), columns, solver, executor, progress
    )
    base, solved = solved.iloc[0], solved.iloc[1:].reset_index(drop=True)
    table = table.join(solved[["status", "regime", *_OUTPUTS]])
    for key in _OUTPUTS:
        same = solved[key] == base[key]
        table[f"{key}_percent"] = (100 * (solved[key] / (base[key] or np.nan) - 1)).mask(same, 0.0)
    moved = solved["status"].isin(OK_VALUES) & (solved["regime"] != base["regime"])
    reasons = _reasons(solved)
    table["note"] = reasons.mask(
        moved, (f"regime changes from {base['regime']}; " + reasons).str.removesuffix("; ")
    )
    return table


def sweep(
    item: Item,
    grid: Mapping[str, Sequence[float] | np.ndarray],
    formulation: str = DEFAULT_FORMULATION,
    limits: Limits | None = None,
    solver: object = "ipopt",
    *,
    executor: Executor | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Solve at every point of a grid over one or two parameters or limits, and give the regime at each."""
    if len(grid) not in (1, 2):
        raise InputError(f"a sweep takes one or two parameters, not {len(grid)}")
    known = (*ITEM_KEYS, *LIMIT_KEYS)
    if unknown := [key for key in grid if key not in known]:
        raise InputError(*(f"{key}: unknown key; {suggest(key, known)}" for key in unknown))
    if not 0 < (points := prod(map(len, grid.values()))) <= MAX_SWEEP_POINTS:
        raise InputError(f"the grid has {points:,} points; it needs from 1 to {MAX_SWEEP_POINTS:,}")
    axes = np.meshgrid(*(np.asarray(values, dtype=float) for values in grid.values()), indexing="ij")
    columns = {key: axis.ravel() for key, axis in zip(grid, axes, strict=True)}
    solved = solve_variants(
        ItemProblem.from_arguments(item, formulation, limits), columns, solver, executor, progress
    )
    return solved[[*grid, "status", "regime", *_OUTPUTS]].assign(note=_reasons(solved))


def _reasons(solved: pd.DataFrame) -> pd.Series:
    return solved["message"].str.replace(r"^row \d+: ", "invalid plant: ", regex=True)
