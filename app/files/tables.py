"""Reading a table of items, from a file or from a pandas table typed the same ways."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishlot.files.columns import Column
from perishlot.files.grids import Grid, read_grid
from perishlot.files.keys import VALUE_KEYS, match_key, nearest_key, twice
from perishlot.files.numbers import tidy
from perishlot.files.settings import Settings
from perishlot.files.shipped import locate
from perishlot.files.text import InputWarning, naming
from perishlot.models.cycle.policy import POLICY_KEYS
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import ITEM_KEYS, SLOW_KEYS
from perishlot.models.inputs.limits import LIMIT_KEYS
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.models.problems.table import check_columns, row_label

_TEXT_KEYS = ("name", "formulation")
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt):?", re.IGNORECASE)


class Table(NamedTuple):
    """A table with clean headers and numbers. A cell that is no number keeps its text, and has a fault."""

    frame: pd.DataFrame
    faults: dict[int, list[str]]  # by position

    def whole(self) -> pd.DataFrame:
        if self.faults:
            raise InputError(
                *(
                    f"{row_label(self.frame, at)}: {fault}"
                    for at in sorted(self.faults)
                    for fault in self.faults[at]
                )
            )
        return self.frame


def read_table(
    path: str | PathLike[str], *, sheet: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a table of items (CSV, TSV, XLSX or JSON) for `solve_many`. Its index holds the file's row numbers."""
    table = load_table(locate(path), sheet, {}, encoding)
    with naming(str(path)):
        return table.whole()


def load_table(
    path: Path, sheet: str | None, settings: Settings, encoding: str | None, amounts: Sequence[str] = ()
) -> Table:
    """`amounts` names further columns that must hold numbers."""
    with naming(path):
        grid = read_grid(path, sheet, encoding)
        columns = [Column(cells, grid.is_text) for cells in grid.columns]
        headers, strays = _headers(grid, columns)
        keys = _keys(list(headers.values()), settings, amounts)
        named = {key: columns[place] for key, place in zip(keys, headers, strict=True)}
        numeric = {key: named[key] for key in named if key in (*VALUE_KEYS, *amounts) and key not in settings}
        numbers, faults, marks = _numbers(
            numeric, dict(zip(keys, headers.values(), strict=True)), set(grid.marks)
        )
        for position in np.flatnonzero(strays).tolist():
            faults[position].append(
                "has more cells than the header; is a comma in a number or a name unquoted?"
            )
        for key, column in named.items():
            if key not in numbers:
                numbers[key] = column.as_text() if key in _TEXT_KEYS else column.as_typed(marks == {","})
        index = pd.RangeIndex(grid.first_row, grid.first_row + len(strays), name="row")
        frame = _settle(pd.DataFrame({key: numbers[key] for key in named}, index, copy=False), settings)
        kept = np.logical_or.reduce([column.filled for column in columns])
        if not kept.any():
            raise InputError("has a header but no items")
        last = int(np.flatnonzero(kept)[-1])
        if kept.sum() > 1 and _TOTAL.fullmatch(named.get("name", columns[min(headers)]).text[last].as_py()):
            warnings.warn(
                f"{path}: {row_label(frame, last)} holds totals, and is left out", InputWarning, stacklevel=2
            )
            kept[last] = False
        places = np.cumsum(kept) - 1
        return Table(
            frame if kept.all() else frame[kept], {int(places[at]): faults[at] for at in faults if kept[at]}
        )


def clean_frame(frame: Any, amounts: Sequence[str] = ()) -> Table:
    """The same for a pandas table, whose other columns are left as they are."""
    if not isinstance(frame, pd.DataFrame):
        check_columns(frame)
    headers = [str(header) for header in frame.columns]
    keys = _keys(headers, {}, amounts)
    known = (*VALUE_KEYS, *_TEXT_KEYS, *amounts)
    frame = frame.set_axis(
        [key if key in known else own for key, own in zip(keys, frame.columns, strict=True)], axis="columns"
    )
    typed = {
        key: Column(frame[key])
        for key in (*VALUE_KEYS, *amounts)
        if key in frame and frame[key].dtype.kind not in "fiu"
    }
    numbers, faults, _ = _numbers(typed, dict(zip(keys, headers, strict=True)), set())
    return Table(_settle(frame.assign(**numbers), {}), dict(faults))


def amount_columns(portfolio: Portfolio) -> list[str]:
    weights = [resource.weight for resource in portfolio.resources if resource.weight]
    return list(dict.fromkeys(weights + ["setup_time"] * portfolio.one_line))


def with_clean_weights(portfolio: Portfolio) -> Portfolio:
    """A weight that is one of the item's keys goes by that key's own name, as its column does."""
    resources = [
        each.replace(weight=each.weight and (match_key(each.weight, VALUE_KEYS) or each.weight))
        for each in portfolio.resources
    ]
    return portfolio.replace(resources=resources)


def load_portfolio_items(
    portfolio: Portfolio, path: Path, sheet: str | None, settings: Settings, encoding: str | None
) -> Portfolio:
    portfolio = with_clean_weights(portfolio)
    table = load_table(path, sheet, settings, encoding, amount_columns(portfolio))
    with naming(path):
        portfolio = portfolio.replace(items=table.whole())
        read_members(portfolio)
    return portfolio


def _settle(frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    changes: dict[str, Any] = {key: np.nan if value is None else value for key, value in settings.items()}
    if "formulation" in frame:
        changes["formulation"] = frame["formulation"].astype("string").str.strip().str.lower()
    return frame.assign(**changes)


def _headers(grid: Grid, columns: list[Column]) -> tuple[dict[int, str], np.ndarray]:
    """The header of each column worth keeping, and the rows with cells beyond the last header."""
    texts = [tidy(Column([cell], grid.is_text).as_text()[0]) for cell in grid.header]
    last = max((place for place, text in enumerate(texts) if text), default=-1)
    if last < 0:
        raise InputError("has no items")
    headers = {
        place: text or f"column {place + 1}"
        for place, text in enumerate(texts)
        if text or columns[place].filled.any()
    }
    strays = np.logical_or.reduce(
        [np.zeros(len(columns[0].filled), bool), *(column.filled for column in columns[last + 1 :])]
    )
    return headers, strays


def _keys(headers: Sequence[str], settings: Settings, amounts: Sequence[str]) -> list[str]:
    """Each header's key, or the header itself for a column to carry through."""
    spellings = {"".join(filter(str.isalnum, name.lower())): name for name in amounts}
    keys: list[str] = []
    faults = []
    for header in headers:
        key = match_key(header, (*VALUE_KEYS, *_TEXT_KEYS)) or spellings.get(
            match_key(header, spellings) or ""
        )
        if key in keys:
            faults.append(f"column {twice(key, headers[keys.index(key)], header)}")
        own = key or header
        while not key and own in keys:
            own += "_again"
        keys.append(own)
    absent = [
        key for key in (*VALUE_KEYS, "formulation", *amounts) if key not in keys and key not in settings
    ]
    required = [key for key in absent if key in ITEM_KEYS and key not in SLOW_KEYS]
    for header in (
        key for key in keys if key not in (*VALUE_KEYS, *_TEXT_KEYS, *amounts, *POLICY_KEYS, "cost")
    ):
        if header.removesuffix("_input") in POLICY_KEYS:
            continue
        near = (
            nearest_key(header, required, 0.7)
            or nearest_key(header, LIMIT_KEYS, 0.8)
            or nearest_key(header, absent, 0.85)
        )
        if near:
            faults.append(f"column {header!r}: did you mean {near}? If not, give it a name less like that")
    faults += [f"column {key}: missing" for key in required]
    if faults:
        raise InputError(*faults)
    return keys


def _numbers(
    columns: Mapping[str, Column], headers: Mapping[str, str], allowed: set[str]
) -> tuple[dict[str, Any], defaultdict[int, list[str]], set[str]]:
    """A column's own cells decide its decimal mark; failing that the other columns', and then the file's kind.

    Returns the columns, the faults by position, and the marks that the table as a whole shows.
    """
    plain = {key: column.plain() for key, column in columns.items()}
    faults: defaultdict[int, list[str]] = defaultdict(list)
    numbers: dict[str, Any] = dict(plain)
    everywhere = allowed
    if allowed or any(values is None for values in plain.values()):
        shown = {key: column.marks() for key, column in columns.items()}
        everywhere = set().union(*shown.values()) or allowed
        for key, column in columns.items():
            marks = shown[key] or everywhere
            if plain[key] is None or "," in marks:
                numbers[key], bad = column.numbers(key, marks)
                numbers[key] = numbers[key].astype(object) if bad else numbers[key]
                for position, (text, reason) in bad.items():
                    numbers[key][position] = text
                    column_name = key if headers[key] == key else f"{key} (column {headers[key]!r})"
                    faults[position].append(f"{column_name} = {text[:60]!r}: {reason}")
    return numbers, faults, everywhere
