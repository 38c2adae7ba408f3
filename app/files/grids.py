"""CSV, TSV, XLSX and JSON files as raw cells under a header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import csv as arrow_csv

from perishlot.files.documents import parse_json
from perishlot.files.keys import match_key
from perishlot.files.text import decode, read_bytes
from perishlot.models.errors import InputError, suggest
from perishlot.models.inputs.item import ITEM_KEYS

MAX_TABLE_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 2**29
MAX_COMPRESSION = 100  # for a workbook that unpacks to more than 10 MiB; real ones stay under 30
HEADER_WITHIN = 200  # rows
_ARROW_FROM = 2**20  # characters; Arrow is fast, but takes only tables whose rows are all of one length
_NO_HEADER = (
    f"no header row: none of the first {HEADER_WITHIN} rows names the item's keys ({', '.join(ITEM_KEYS)})"
)
_TOO_LONG = f"has more than the limit of {MAX_ROWS:,} rows"
_TOO_WIDE = f"has more than the limit of {MAX_COLUMNS:,} columns"


class Grid(NamedTuple):
    """A column is an Arrow array of text, or a sequence of text, numbers and None."""

    header: Sequence[Any]
    columns: Sequence[Any]
    first_row: int  # the number that a spreadsheet gives the row under the header
    marks: frozenset[str] = frozenset()  # the decimal marks to allow for where no cell shows one
    is_text: bool = False  # CSV or TSV


def read_grid(path: Path, sheet: str | None, encoding: str | None) -> Grid:
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password; save it as .xlsx without one")
    if sheet is not None:
        raise InputError("is not a workbook, so it has no sheets")
    text = decode(content, path, encoding)
    del content
    return _records(text) if path.suffix.lower() == ".json" else _delimited(text)


def _find_header(rows: Iterable[Sequence[Any]]) -> tuple[int, int]:
    """How many keys the likeliest header row names, and its position."""
    best = 0, 0
    for position, row in enumerate(islice(rows, HEADER_WITHIN)):
        keys = {
            match_key(cell, ITEM_KEYS)
            for cell in row[:MAX_COLUMNS]
            if isinstance(cell, str) and not cell[:1].isdigit()
        }
        best = max(best, (len(keys - {None}), position), key=lambda found: found[0])
        if best[0] >= len(ITEM_KEYS) - 2:
            break
    return best


def _from_rows(rows: list[Sequence[Any]], header: int, skipped: int = 0) -> Grid:
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(_TOO_WIDE)
    columns = list(zip_longest(*rows[header:]))
    return Grid([column[0] for column in columns], [column[1:] for column in columns], skipped + header + 2)


def _delimited(text: str) -> Grid:
    if text.count("\n") > MAX_ROWS + HEADER_WITHIN:
        raise InputError(_TOO_LONG)
    declared = re.match(r'\s*"?sep=(.)"?[^\n]*\n', text[:2000], re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    skipped = declared[0].count("\n") if declared else 0

    def parse(part: str, delimiter: str) -> Any:
        return csv.reader(io.StringIO(part), delimiter=delimiter, skipinitialspace=True)

    try:
        delimiters = declared[1] if declared else ",;\t|"
        found = {delimiter: _find_header(parse(text[:100_000], delimiter)) for delimiter in delimiters}
        delimiter = max(found, key=lambda each: found[each][0])
        named, header = found[delimiter]
        if named < 2:
            raise InputError(_NO_HEADER)
        grid = None
        if len(text) > _ARROW_FROM and text.count('"') % 2 == 0 and ' "' not in text:
            top = parse(text[:100_000], delimiter)
            names = list(islice(top, header + 1))[-1]
            grid = _with_arrow(text, delimiter, names, top.line_num, skipped + header + 2)
        if grid is None:
            # An open quote swallows the rest of the file, and so this last line too.
            rows = list(parse(f"{text}\nend", delimiter))
            if rows.pop() != ["end"]:
                raise InputError(f"row {skipped + len(rows) + 1}: a quotation mark is never closed")
            grid = _from_rows(rows, header, skipped)
    except csv.Error as error:
        raise InputError(
            f"cannot be read as a table, perhaps for a quotation mark that is never closed: {error}"
        ) from None
    # Semicolons separate cells mostly where the comma is the decimal mark.
    return grid._replace(marks=frozenset(".," if delimiter == ";" else ""), is_text=True)


def _with_arrow(text: str, delimiter: str, header: list[str], lines: int, first_row: int) -> Grid | None:
    if len(header) > MAX_COLUMNS:
        raise InputError(_TOO_WIDE)
    names = [str(number) for number in range(len(header))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(skip_rows=lines, column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return Grid(header, table.columns, first_row)


def _records(text: str) -> Grid:
    rows = parse_json(text)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("a JSON table must be a list with one object for each item")
    header = list(dict.fromkeys(key for row in rows for key in row))
    if len(rows) > MAX_ROWS or len(header) > MAX_COLUMNS:
        raise InputError(_TOO_LONG if len(rows) > MAX_ROWS else _TOO_WIDE)
    return Grid(header, [[row.get(key) for row in rows] for key in header], 1)


def _workbook(content: bytes, sheet: str | None) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > min(MAX_UNPACKED_BYTES, max(10 * 2**20, MAX_COMPRESSION * len(content))):
                limit = f"{MAX_UNPACKED_BYTES / 2**20:g} MiB and {MAX_COMPRESSION} times its own size"
                raise InputError(f"unpacks to {unpacked / 2**20:,.0f} MiB, past the limit of {limit}")
            sheets = (name for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"<(\w+:)?f[ />]", archive.read(name)) for name in sheets)
        with warnings.catch_warnings(action="ignore"):
            values = _choose(
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True), sheet
            )
            formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True)[values.title]
                if has_formulas
                else None
            )
            rows: list[Sequence[Any]] = list(_cells(values, formulas))
    except InputError:
        raise
    except (
        Exception
    ) as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl, each in its own way
        raise InputError(f"is not a readable .xlsx workbook: {type(error).__name__}: {error}") from None
    named, header = _find_header(rows)
    if named < 2:
        raise InputError(f"sheet {values.title!r}: {_NO_HEADER}")
    return _from_rows(rows, header)


def _choose(book: Any, sheet: str | None) -> Any:
    """The sheet asked for, by name or number; else the only visible one that holds items."""
    names = [each.title for each in book.worksheets]
    if sheet is not None:
        spellings = {str(number): name for number, name in enumerate(names, 1)} | {
            name.strip().lower(): name for name in names
        }
        if (name := spellings.get(sheet.strip().lower())) is None:
            raise InputError(f"sheet {sheet!r}: there is none; {suggest(sheet, names)}")
        return book[name]
    holding = [
        each
        for each in book.worksheets
        if each.sheet_state == "visible" and _find_header(_cells(each, None))[0] > 2
    ]
    if len(holding) > 1:
        raise InputError(
            f"several sheets hold items ({', '.join(each.title for each in holding)}); choose one with --sheet"
        )
    return holding[0] if holding else book.worksheets[0]


def _cells(values: Any, formulas: Any) -> Iterator[list[Any]]:
    """Each row's values. A formula that has none stored stays as its text."""
    for each in filter(None, (values, formulas)):
        each.reset_dimensions()  # the size that a sheet declares is often wrong
    written = formulas.iter_rows(values_only=True) if formulas else ()
    for number, (row, texts) in enumerate(zip_longest(values.iter_rows(), written)):
        if number > MAX_ROWS:
            raise InputError(_TOO_LONG)
        if any(cell.value is not None for cell in row[MAX_COLUMNS:]):
            raise InputError(_TOO_WIDE)
        cells = []
        for cell, text in zip(row[:MAX_COLUMNS], texts or [None] * len(row), strict=False):
            value = cell.value
            if value is None and text is not None and cell.data_type == "n":
                value = text if isinstance(text, str) else "=…"
            elif type(value) is int and re.fullmatch("00+", cell.number_format or ""):
                value = str(value).zfill(len(cell.number_format))  # a code such as 007, as the sheet shows it
            cells.append(value)
        yield cells
