"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from perishlot.files.grids.grid import Grid, check_size
from perishlot.files.grids.header_row import HEADER_WITHIN, Header, Subject, under_header
from perishlot.files.grids.slips import check_quotes, length_faults, overflow_faults
from perishlot.models.errors import InputError

_ARROW_FROM = 2**20  # characters; Arrow is fast, but takes only tables whose rows are all of one length
_TOP = 100_000  # characters in which to look for the header


def read_delimited(text: str, subject: Subject) -> Grid:
    declared = re.match(r'\s*"?sep=(.)"?[^\n]*\n', text[:2000], re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    skipped = declared[0].count("\n") if declared else 0
    lines = text.count("\n") + (not text.endswith("\n"))
    check_size(lines - HEADER_WITHIN, 0)
    try:
        found = {
            each: subject.find_header(_rows(text[:_TOP], each))
            for each in (declared[1] if declared else ",;\t|")
        }
        delimiter = max(found, key=lambda each: (found[each].score, text.count(each, 0, _TOP)))
        header = found[delimiter]
        subject.check_header(header, list(islice(_rows(text[:_TOP], delimiter), HEADER_WITHIN)))
        grid = _with_arrow(text, delimiter, header, skipped) or _with_csv(text, delimiter, header, skipped)
    except csv.Error as error:
        raise InputError(
            f"cannot be read as a table, perhaps for a quotation mark that is never closed: {error}"
        ) from None
    # Only a cell of several lines leaves fewer rows than lines.
    if header.position + 1 + len(grid.columns[0]) < lines:
        check_quotes(grid, delimiter)
    # Semicolons separate cells mostly where the comma is the decimal mark.
    marks = frozenset(".," if delimiter == ";" else "")
    return replace(grid, marks=marks, is_text=True, faults={**overflow_faults(grid), **grid.faults})


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _with_csv(text: str, delimiter: str, header: Header, skipped: int) -> Grid:
    # An open quote swallows the rest of the file, and so this last line too.
    rows = list(_rows(text.removesuffix("\n") + "\nend", delimiter))
    if rows.pop() != ["end"]:
        raise InputError(f"row {skipped + len(rows) + 1}: a quotation mark is never closed")
    grid = under_header(rows, header, skipped)
    faults = length_faults(rows[header.position + 1 :], header.cells, grid.first_row, text.endswith("\n"))
    return replace(grid, faults=faults)


def _with_arrow(text: str, delimiter: str, header: Header, skipped: int) -> Grid | None:
    if len(text) <= _ARROW_FROM or ('"' in text and (text.count('"') % 2 or ' "' in text)):
        return None
    top = csv.reader(io.StringIO(text[:_TOP]), delimiter=delimiter)
    *_, cells = islice(top, header.position + 1)
    check_size(0, len(cells))
    names = [str(number) for number in range(len(header.cells))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(skip_rows=top.line_num, column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return Grid(header.cells, table.columns, skipped + header.position + 2, header.above)
