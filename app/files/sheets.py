"""Writing tables, so that text stays text and numbers read back unchanged."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from perishlot.files.columns import LIKE_FORMULA
from perishlot.files.grids.grid import ArrowCells
from perishlot.files.output import TABLE_SUFFIXES, cell_text, check_target, replacing, to_json, write_text
from perishlot.files.printouts import Printout

_SIGNED_NUMBER = r"^[-+]?\d*\.?\d+([eE][-+]?\d+)?$"


def write_table(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table as CSV, TSV, XLSX, Parquet or JSON, by the path's extension. The index is left out."""
    write_tables({"table": frame}, Path(path))


def write_tables(tables: Mapping[str, pd.DataFrame | Printout], path: Path) -> None:
    """A workbook gets a sheet for each table; any other file gets the first that is no printout."""
    check_target(path, TABLE_SUFFIXES)
    suffix, first = (
        path.suffix.lower(),
        next(each for each in tables.values() if isinstance(each, pd.DataFrame)),
    )
    if suffix == ".json":
        write_text(path, to_json(first))
        return
    with replacing(path) as draft, draft.open("wb") as file:
        if suffix == ".xlsx":
            from perishlot.files.workbook_writer import write_workbook

            write_workbook(tables, file)
        elif suffix == ".parquet":
            _write_parquet(first, file)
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


def _is_numeric(column: ArrowCells) -> bool:
    return not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _arrow_column(cells: pd.Series) -> ArrowCells:
    if cells.dtype.kind in "fiub":
        return pa.array(cells, from_pandas=True)
    if cells.dtype.kind == "M":
        cells = cells.astype(str).where(cells.notna())  # without a time of day, if none has one
    try:
        return _guarded(pa.array(cells, pa.string(), from_pandas=True))
    except (pa.ArrowException, TypeError, ValueError):
        return _guarded(_as_text(cells))


def _as_text(cells: pd.Series) -> ArrowCells:
    texts = [cell_text(cell).encode(errors="replace") for cell in cells]
    return pa.array(texts, pa.string(), mask=cells.isna().to_numpy())


def _guarded(text: ArrowCells) -> ArrowCells:
    risky = pc.match_substring_regex(text, LIKE_FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _SIGNED_NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def _write_parquet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    from pyarrow import parquet

    def column(cells: pd.Series) -> ArrowCells:
        try:
            return pa.array(cells, from_pandas=True)
        except (pa.ArrowException, TypeError, ValueError, OverflowError):  # a column of mixed kinds
            return _as_text(cells)

    columns = [column(frame.iloc[:, place]) for place in range(frame.shape[1])]
    parquet.write_table(pa.table(columns, [str(name) for name in frame.columns]), file)
