"""Changeovers in each of the shapes that a user may give, as one list of entries."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishlot.models.errors import InputError
from perishlot.models.inputs.record import LARGEST
from perishlot.models.problems.table import row_label

KINDS = ("time", "cost")
COLUMNS = ("from", "to", *KINDS)
NOT_A_NUMBER = "must be a number; to forbid the changeover, write inf"
_NOT_LISTED = ("", "-", "–", "—")
_NOUNS = ("item", "product", "family", "sku", "name", "code", "id", "change", "changeover")
_SHAPES = 'a table with from, to, time and cost, a list of such rows, or {"time": matrix, "cost": matrix}'


class Entry(NamedTuple):
    """The time or the cost of one changeover. `amount` is NaN for a blank, and `where` is its place, for a message."""

    before: str
    after: str
    kind: str
    amount: float
    where: str


def entries_of(changeovers: object) -> list[Entry]:
    """Raises `InputError` with every fault."""
    entries, faults = [], []
    for before, after, kind, cell, where in _cells(changeovers):
        try:
            entry = Entry(name_in(before), name_in(after), kind, _amount(cell), where)
        except ValueError as error:
            faults.append(f"{where}: {kind} = {cell}: {error}")
            continue
        if entry.before and entry.after:
            entries.append(entry)
        elif not np.isnan(entry.amount):
            faults.append(f"{where}: {'to' if entry.before else 'from'} is blank")
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return entries


def name_in(cell: Any) -> str:
    """A cell as a name. pandas turns a code such as 101 into 101.0 if its column has a blank."""
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else " ".join(str(cell).split())


def kind_named(*texts: object) -> str | None:
    """Whether times or costs are meant, by the first of these texts that says one and not the other."""
    for text in texts:
        if len(kinds := [kind for kind in KINDS if {kind, f"{kind}s"} & set(_words(text))]) == 1:
            return kinds[0]
    return None


def column_named(header: object) -> str | None:
    """Which of `COLUMNS` a header such as "From product" or "Changeover time (days)" stands for."""
    rest = " ".join(word for word in _words(header) if word not in _NOUNS)
    return rest if rest in ("from", "to") else kind_named(header)


def lists_pairs(headers: Iterable[object]) -> bool:
    """Otherwise the table is a matrix, whose corner may well say "from"."""
    return {"from", "to"} <= set(map(column_named, headers))


def _words(text: object) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)).lower())


_Cell = tuple[object, object, str, object, str]  # an entry before it is checked


def _cells(changeovers: Any) -> Iterator[_Cell]:
    if isinstance(changeovers, Mapping) and changeovers.keys() <= set(KINDS):
        for kind, matrix in changeovers.items():
            if not isinstance(matrix, pd.DataFrame):
                raise InputError(
                    f"{kind}: a matrix needs its names: pandas.DataFrame(matrix, index=names, columns=names)"
                )
            yield from _matrix_cells(matrix, kind)
    elif isinstance(changeovers, list | tuple):
        if changeovers:
            yield from _pair_cells(pd.DataFrame([_as_row(row) for row in changeovers], dtype=object))
    elif not isinstance(changeovers, pd.DataFrame):
        raise InputError(f"expected {_SHAPES}, not {type(changeovers).__name__}")
    elif lists_pairs(changeovers.index.names):
        yield from _pair_cells(changeovers.reset_index())
    elif {"from", "to"} & set(map(column_named, changeovers.columns[1:])) or lists_pairs(changeovers.columns):
        yield from _pair_cells(changeovers)
    else:
        yield from _matrix_cells(changeovers)


def _as_row(row: object) -> Mapping[Any, object]:
    if isinstance(row, Mapping):
        return row
    if isinstance(row, list | tuple) and len(row) == len(COLUMNS):
        return dict(zip(COLUMNS, row, strict=True))
    raise InputError(f"{row!r}: a row is (from, to, time, cost), or a dict with those keys")


def _pair_cells(table: pd.DataFrame) -> Iterator[_Cell]:
    columns = _pair_columns(table)
    for position, (before, after) in enumerate(zip(columns["from"], columns["to"], strict=True)):
        where = row_label(table, position)
        yield from (
            (before, after, kind, columns[kind][position], where) for kind in KINDS if kind in columns
        )


def _pair_columns(table: pd.DataFrame) -> dict[str, list[object]]:
    places: dict[str, int] = {}
    for place, key in enumerate(map(column_named, table.columns)):
        if key and places.setdefault(key, place) != place:
            first, second = table.columns[places[key]], table.columns[place]
            raise InputError(f"columns {first!r} and {second!r} are both {key}; remove or rename one")
    faults = [f"column {key}: missing" for key in ("from", "to") if key not in places]
    # Beside both a time and a cost, further numbers are the user's own. Otherwise they may be what is missing.
    absent = " or ".join(kind for kind in KINDS if kind not in places)
    for place, header in enumerate(table.columns if absent and not faults else ()):
        if (
            place not in places.values()
            and pd.to_numeric(table.iloc[:, place], errors="coerce").notna().any()
        ):
            faults.append(f"column {header!r}: call it {absent} if it is that; if not, remove it")
    if not (faults or places.keys() & set(KINDS)):
        faults.append("column time or cost: missing")
    if faults:
        raise InputError(*faults)
    return {key: table.iloc[:, place].tolist() for key, place in places.items()}


def _matrix_cells(matrix: pd.DataFrame, kind: str | None = None) -> Iterator[_Cell]:
    if isinstance(matrix.index, pd.RangeIndex) and len(matrix.columns) > len(matrix):
        matrix = matrix.set_index(matrix.columns[0])  # as pandas reads a file, with the names in a column
    kind = kind or kind_named(matrix.index.name, matrix.columns.name)
    if kind is None:
        raise InputError(
            'a matrix must say whether it holds times or costs: give {"time": matrix} or {"cost": matrix}.'
            " A list of pairs needs the columns from and to"
        )
    for before, row in zip(matrix.index.tolist(), matrix.to_numpy(dtype=object).tolist(), strict=True):
        for after, cell in zip(matrix.columns.tolist(), row, strict=True):
            yield before, after, kind, cell, f"from {name_in(before) or '?'} to {name_in(after) or '?'}"


def _amount(cell: Any) -> float:
    if name_in(cell) in _NOT_LISTED:
        return np.nan
    try:
        if isinstance(cell, bool | np.bool_):
            raise TypeError
        amount = float(cell)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(NOT_A_NUMBER) from None
    if amount < 0:
        raise ValueError("must not be negative")
    if LARGEST < amount < np.inf:
        raise ValueError(f"must be at most {LARGEST:g}; to forbid the changeover, write inf")
    return amount
