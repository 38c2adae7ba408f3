"""Writing tables, so that text stays text and numbers read back unchanged."""

from collections.abc import Mapping
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from perishlot.files.columns import LIKE_FORMULA
from perishlot.files.output import TABLE_SUFFIXES, check_target, replacing, to_json, write_text
from perishlot.models.errors import InputError

_SHEET_ROWS, _CELL_LENGTH = 1_048_575, 32_767
_SIGNED_NUMBER = r"^[-+]?\d*\.?\d+([eE][-+]?\d+)?$"


def write_table(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table as CSV, TSV, XLSX or JSON, by the path's extension. The index is left out."""
    write_tables({"table": frame}, Path(path))


def write_tables(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A workbook gets a sheet for each table; any other file gets the first."""
    check_target(path, TABLE_SUFFIXES)
    suffix, first = path.suffix.lower(), next(iter(tables.values()))
    if suffix == ".json":
        write_text(path, to_json(first))
        return
    with replacing(path) as draft, draft.open("wb") as file:
        if suffix == ".xlsx":
            _write_workbook(tables, file)
        else:
            write_csv(first, file, "\t" if suffix == ".tsv" else ",")


def write_csv(frame: pd.DataFrame, file: IO[bytes], delimiter: str = ",") -> None:
    header = _guarded(pa.array([str(name) for name in frame.columns], pa.string())).to_pylist()
    columns = [_arrow_column(frame.iloc[:, place]) for place in range(frame.shape[1])]
    texts = [pa.array(header, pa.string()), *(column for column in columns if not _is_numeric(column))]
    # Arrow quotes all text or none, and most tables need none.
    quoting = (
        "needed"
        if any(pc.any(pc.match_substring_regex(text, f'[{delimiter}"\r\n,]')).as_py() for text in texts)
        else "none"
    )
    names = [
        '"{}"'.format(name.replace('"', '""')) if set(name) & set(f'{delimiter}"\r\n') else name
        for name in header
    ]
    file.write((delimiter.join(names) + "\n").encode())
    options = arrow_csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style=quoting)
    arrow_csv.write_csv(pa.table(columns, [str(place) for place in range(len(columns))]), file, options)


def _is_numeric(column: Any) -> bool:
    return not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _arrow_column(cells: pd.Series) -> Any:
    if cells.dtype.kind in "fiub":
        return pa.array(cells, from_pandas=True)
    try:
        return _guarded(pa.array(cells, pa.string(), from_pandas=True))
    except (pa.ArrowException, TypeError):
        return _guarded(pa.array([None if pd.isna(cell) else str(cell) for cell in cells], pa.string()))


def _guarded(text: Any) -> Any:
    risky = pc.match_substring_regex(text, LIKE_FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _SIGNED_NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def _write_workbook(tables: Mapping[str, pd.DataFrame], file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        number = isinstance(value, int | float) and isfinite(value)
        text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value))
        if len(text) > _CELL_LENGTH:
            raise InputError(
                f"a cell of {len(text):,} characters is too long for a workbook; write CSV instead"
            )
        # Left to itself, openpyxl would cut numbers to 16 digits and take text such as =1+1 for a formula.
        written = WriteOnlyCell(sheet, text)
        written.data_type = "n" if number else "s"
        return written

    if (longest := max(map(len, tables.values()))) > _SHEET_ROWS:
        raise InputError(f"{longest:,} rows are too many for a workbook; write CSV instead")
    book = Workbook(write_only=True)
    for name, frame in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for place, header in enumerate(frame.columns, 1):
            sheet.column_dimensions[get_column_letter(place)].width = min(max(len(str(header)) + 2, 14), 40)
        sheet.append([cell(sheet, str(header)) for header in frame.columns])
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None):
            sheet.append([cell(sheet, value) for value in row])
    book.save(file)
