"""A pandas table with one item a row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from perishlot.models.errors import InputError
from perishlot.models.formulations.table import DEFAULT_FORMULATION, find_formulation
from perishlot.models.inputs.item import ITEM_KEYS, SLOW_KEYS, Item
from perishlot.models.inputs.limits import LIMIT_KEYS, Limits
from perishlot.models.problems.item_problem import ItemProblem


def check_columns(frame: Any) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame with one item a row, not {type(frame).__name__}")
    if missing := [key for key in ITEM_KEYS if key not in frame and key not in SLOW_KEYS]:
        raise InputError(*(f"column {key}: missing" for key in missing))


def row_label(frame: pd.DataFrame, position: int) -> str:
    """Rows count from 1, unless the index is named "row" and so holds their numbers in a file."""
    return f"row {frame.index[position] if frame.index.name == 'row' else position + 1}"


def number_columns(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each item key and limit as floats: NaN where left out, and −1, which no key allows, for other text."""
    columns = dict.fromkeys((*ITEM_KEYS, *LIMIT_KEYS), np.broadcast_to(np.nan, len(frame)))
    for key in columns.keys() & set(frame.columns):
        cells = frame[key]
        if cells.dtype.kind not in "fiu":
            cells = cells.map(
                lambda cell: cell if isinstance(cell, float) else np.nan if pd.isna(cell) else -1.0
            ).astype(float)
        columns[key] = cells.to_numpy(dtype=float, na_value=np.nan)
    return columns


def read_row(cells: Mapping[Any, Any], formulation: str | None) -> ItemProblem:
    """One row, validated. Raises `InputError` with all its faults."""
    given = {key: cell for key, cell in cells.items() if not pd.isna(cell)}
    formulation = formulation or given.get("formulation") or DEFAULT_FORMULATION
    builders = (
        lambda: Item(**{key: given[key] for key in ITEM_KEYS if key in given}),
        lambda: Limits(**{key: given[key] for key in LIMIT_KEYS if key in given}),
        lambda: find_formulation(formulation),
    )
    parts: list[Any] = []
    faults: list[str] = []
    for build in builders:
        try:
            parts.append(build())
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return ItemProblem(parts[0], parts[2], parts[1])


def records(frame: pd.DataFrame, positions: Any = slice(None)) -> list[dict[Any, Any]]:
    """The cells that `read_row` reads."""
    known = [key for key in (*ITEM_KEYS, *LIMIT_KEYS, "formulation") if key in frame]
    return frame[known].iloc[positions].to_dict("records")


def with_results(frame: pd.DataFrame, results: Mapping[str, Any]) -> pd.DataFrame:
    """The table with result columns added. Our own earlier results are replaced; the user's are renamed."""
    ours = {"status", "cost", "regime", "message"} <= set(frame.columns)
    clashes = [name for name in results if name in frame]
    renamed = {}
    for name in clashes:
        renamed[name] = f"{name}_input"
        while renamed[name] in frame:
            renamed[name] += "_input"
    kept = frame.drop(columns=clashes) if ours else frame.rename(columns=renamed)
    added = {
        name: pd.Series(values, frame.index, values.dtype, copy=False) for name, values in results.items()
    }
    return kept.assign(**added)
