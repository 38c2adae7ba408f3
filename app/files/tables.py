"""Reading a table of items, from a file or from a pandas table typed the same ways."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from perishlot.files.columns import Column
from perishlot.files.conventions import Numbers, read_numbers
from perishlot.files.grids.grid import Grid
from perishlot.files.grids.header_row import Items
from perishlot.files.grids.reader import read_grid
from perishlot.files.headers import Wanted, assign_columns, clean_mapping, name_column
from perishlot.files.keys import COLUMN_KEYS, TEXT_KEYS, VALUE_KEYS
from perishlot.files.numbers import tidy
from perishlot.files.rows.sifting import Cells, sift_rows, totals_among
from perishlot.files.rows.units import as_shares, clashing_units, is_percent
from perishlot.files.settings import Purpose, Settings, clean_values
from perishlot.files.shipped import locate
from perishlot.files.synonyms import synonym_key
from perishlot.files.text import name_rows, naming, warn
from perishlot.models.errors import InputError
from perishlot.models.inputs.planned_item import PLAN_COLUMNS
from perishlot.models.problems.table import check_columns, row_label

_READ_HEADERS = "perishlot_headers"  # in a frame's attrs, so that solving it repeats no complaint
_FOR_A_PLAN = "\1"  # among those headers, if they were checked for a plan
_LONGEST_REPORT = 100_000  # rows; a longer pandas table comes from a program, and is not searched for totals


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
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    values: Mapping[str, float | None] | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table of items for `solve_many`. Its index holds the file's row numbers.

    Args:
        path: a CSV, TSV, XLSX, XLS, ODS, Parquet or JSON file, or "-" for standard input.
        columns: the header that holds a key, as in {"demand_rate": "Annual demand"}; None for no column.
        values: one value for all rows, as in {"deterioration_cost": 0}; None removes the key.
        decimal: "." or ",", for numbers such as 1.250 that do not tell.
    """
    wanted = Wanted(clean_mapping(columns or {}), clean_values(values or {}), decimal=decimal)
    table = load_table(locate(path), wanted, sheet, encoding)
    with naming(str(path)):
        return table.whole()


def load_table(path: Path, wanted: Wanted, sheet: str | None, encoding: str | None) -> Table:
    with naming(path):
        grid = read_grid(path, sheet, encoding, Items(list(filter(None, wanted.mapping.values()))))
        every = [Column(cells, grid.is_text) for cells in grid.columns]
        titles = _titles(grid, every)
        order = list(titles)
        places = {key: order[at] for key, at in assign_columns(list(titles.values()), wanted).items()}
        columns = {key: every[place] for key, place in places.items()}
        headers = {key: titles[place] for key, place in places.items()}
        numeric = [key for key in columns if _is_numeric(key, wanted) and key not in wanted.values]
        numbers = read_numbers(
            {key: columns[key] for key in numeric}, set(grid.marks), not grid.is_text, wanted.decimal
        )
        worded = [key for key in columns if key not in numeric or numbers.faults[key]]
        cells = Cells(columns, headers, numbers.values, name_column(columns), worded)
        is_item, units = sift_rows(grid, cells, np.logical_or.reduce([column.filled for column in every]))
        if not is_item.any():
            raise InputError("has a header but no items")
        above = {key: str(grid.above[place]) for key, place in places.items() if place < len(grid.above)}
        _apply_units(cells, is_item, units, above, wanted)
        frame = _settle(_frame(grid, cells, places, numbers, is_item), wanted.values)
        # One text, since pandas copies attrs at each step.
        frame.attrs[_READ_HEADERS] = "\0".join(
            [*frame.columns, *[_FOR_A_PLAN] * (wanted.purpose is Purpose.PLAN)]
        )
        faults = _row_faults(numbers, headers)
        for position, fault in grid.faults.items():
            faults[position].append(fault)
        ranks = np.cumsum(is_item) - 1
        return Table(frame, {int(ranks[at]): faults[at] for at in faults if is_item[at]})


def clean_frame(frame: pd.DataFrame, amounts: Sequence[str] = (), purpose: Purpose = Purpose.CYCLE) -> Table:
    """The same for a pandas table, whose rows and other columns are left as they are."""
    if not isinstance(frame, pd.DataFrame):
        check_columns(frame)
    titles, wanted = [str(header) for header in frame.columns], Wanted(amounts=amounts, purpose=purpose)
    accepted = frame.attrs.get(_READ_HEADERS, "").split("\0")
    if (
        purpose is Purpose.PLAN and _FOR_A_PLAN not in accepted
    ):  # these did not matter when the table was read
        accepted = [header for header in accepted if synonym_key(header) not in PLAN_COLUMNS]
    keys = list(assign_columns(titles, wanted, accepted))
    known = (*COLUMN_KEYS, *amounts)
    frame = frame.set_axis(
        [key if key in known else own for key, own in zip(keys, frame.columns, strict=True)], axis="columns"
    )
    numeric = [key for key in keys if _is_numeric(key, wanted)]
    numbers = read_numbers(
        {key: Column(frame[key]) for key in numeric if frame[key].dtype.kind not in "fiu"}, set()
    )
    if _READ_HEADERS not in frame.attrs and len(frame) <= _LONGEST_REPORT:
        stored = {
            key: frame[key].to_numpy(float, na_value=np.nan) for key in numeric if key not in numbers.values
        }
        _warn_of_totals(stored | numbers.values, len(frame))
    cleaned = frame.assign(**{key: _with_texts(numbers, key) for key in numbers.values})
    return Table(_settle(cleaned, {}), dict(_row_faults(numbers, dict(zip(keys, titles, strict=True)))))


def _warn_of_totals(numbers: Mapping[str, np.ndarray], size: int) -> None:
    if totals := totals_among(Cells({}, {}, numbers, None, ()), np.ones(size, bool))[0]:
        rows = name_rows([position + 1 for position in sorted(totals)])
        warn(f"{rows}: solved as an item, though it adds up other rows; drop it if it is a total")


def _is_numeric(key: str, wanted: Wanted) -> bool:
    return key in (*VALUE_KEYS, *wanted.amounts) or (key in wanted.mapping and key not in TEXT_KEYS)


def _titles(grid: Grid, columns: Sequence[Column]) -> dict[int, str]:
    """The header of each column worth keeping, by its place."""
    texts = [tidy(text) for text in Column(list(grid.header), grid.is_text).as_text()]
    if not any(texts):
        raise InputError("has no items")
    return {
        place: text or f"column {place + 1}"
        for place, text in enumerate(texts)
        if text or columns[place].filled.any()
    }


def _apply_units(
    cells: Cells, is_item: np.ndarray, units: Mapping[str, str], above: Mapping[str, str], wanted: Wanted
) -> None:
    """`units` come from a row of them. A mapped header, or a short cell above a header, may name one too."""
    keys = [key for key in cells.numbers if key in VALUE_KEYS]
    if clashes := clashing_units({key: units[key] for key in keys}):
        raise InputError(*clashes)
    mapped = {key: cells.headers[key] for key in keys if key in wanted.mapping}
    for clash in clashing_units(mapped):
        warn(clash)
    for key in keys:
        upper = above.get(key, "").strip(" ([")
        texts = (units[key], mapped.get(key, ""), upper if upper.startswith("%") else "")
        if unit := next(filter(is_percent, texts), None):
            values = cells.numbers[key]
            values[:] = as_shares(key, unit, values, is_item & ~cells.columns[key].percentages())


def _frame(
    grid: Grid, cells: Cells, places: Mapping[str, int], numbers: Numbers, kept: np.ndarray
) -> pd.DataFrame:
    is_whole = kept.all()

    def column(key: str, is_text: bool) -> ExtensionArray | np.ndarray:
        if key in numbers.values and not is_text:
            return _with_texts(numbers, key, None if is_whole else kept)
        if grid.is_typed and not is_text:
            return _as_stored(grid.columns[places[key]], kept)
        part = cells.columns[key] if is_whole else cells.columns[key].only(kept)
        return part.as_text() if is_text else part.as_typed(numbers.marks == {","})

    names = {"name": column(cells.name, True)} if cells.name not in (None, "name") else {}
    index = pd.RangeIndex(grid.first_row, grid.first_row + len(kept), name="row")
    columns = names | {key: column(key, key in TEXT_KEYS) for key in places}
    # Copying packs the columns together; past 100 loose ones, pandas warns at each that is added.
    return pd.DataFrame(columns, index if is_whole else index[kept], copy=len(columns) > 50)


def _as_stored(cells: pa.ChunkedArray, kept: np.ndarray) -> ExtensionArray:
    """A Parquet column under its own type. Whole numbers with gaps would otherwise become floats."""
    has_gaps = pa.types.is_integer(cells.type) and cells.null_count
    return cells.filter(pa.array(kept)).to_pandas(types_mapper=pd.ArrowDtype if has_gaps else None).array


def _with_texts(numbers: Numbers, key: str, kept: np.ndarray | None = None) -> np.ndarray:
    """A column's numbers, with the text of each cell that is none."""
    texts = {at: text for at, (text, _) in numbers.faults[key].items() if kept is None or kept[at]}
    values = numbers.values[key]
    if texts:
        values = values.astype(object)
        values[list(texts)] = list(texts.values())
    return values if kept is None else values[kept]


def _row_faults(numbers: Numbers, headers: Mapping[str, str]) -> defaultdict[int, list[str]]:
    faults = defaultdict(list)
    for key, found in numbers.faults.items():
        name = key if headers[key] == key else f"{key} (column {headers[key]!r})"
        for position, (text, reason) in found.items():
            faults[position].append(f"{name} = {text[:60]!r}: {reason}")
    return faults


def _settle(frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    changes: dict[str, float | pd.Series] = {
        key: np.nan if value is None else value for key, value in settings.items()
    }
    if "formulation" in frame:
        changes["formulation"] = frame["formulation"].astype("string").str.strip().str.lower()
    return frame.assign(**changes) if changes else frame
