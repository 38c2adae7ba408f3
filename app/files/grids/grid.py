"""What every format is read into, and the limits that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import TypeAlias

import pyarrow as pa

from perishlot.models.errors import InputError

MAX_TABLE_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000

Cell: TypeAlias = str | float | bool | date | time | timedelta | None
ArrowCells: TypeAlias = pa.Array | pa.ChunkedArray


class NoTableError(InputError):
    """The file holds nothing like a table of items."""


class Percent(float):
    """A number that its sheet shows as a percentage: 0.25 for 25%."""


@dataclass(frozen=True)
class Grid:
    """Raw cells, column by column. Positions count from the row under the header."""

    header: Sequence[Cell]
    columns: Sequence[Sequence[Cell] | ArrowCells]
    first_row: int  # the number that a spreadsheet gives the row under the header
    above: Sequence[Cell] = ()  # the row over the header, which may hold units
    # The decimal marks to allow for where no cell shows one. Numbers that are stored as such show none.
    marks: frozenset[str] = frozenset(".,")
    is_text: bool = False  # CSV or TSV
    is_typed: bool = False  # each column has a type of its own, which is kept
    faults: Mapping[int, str] = field(default_factory=dict)  # by position
    hidden: Sequence[int] = ()
    headings: Sequence[int] = ()  # rows that are one cell merged across the table
    sheet: str = ""  # its name, in a workbook


def check_size(rows: int, columns: int, max_cells: int | None = None) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")
    if columns > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns")
    if max_cells is not None and rows * columns > max_cells:
        raise InputError(
            f"spans {rows:,} rows and {columns:,} columns, past the limit of {max_cells:,} cells"
        )


def is_empty(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())
