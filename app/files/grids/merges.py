"""Merged cells, read as the sheet shows them."""

import re

from perishlot.files.grids.grid import Cell, is_empty
from perishlot.files.grids.header_row import HEADER_WITHIN, Header, Subject
from perishlot.files.grids.sheet import Merge, Sheet
from perishlot.files.text import warn

_HEADING_WIDTH = 4  # columns


def merged_header(sheet: Sheet, subject: Subject) -> Header:
    """The header, in which a cell that is merged downward counts in each of its rows."""
    top = [list(row) for row in sheet.rows[:HEADER_WITHIN]]
    for merge in _within(sheet):
        for row in top[merge.rows.start : merge.rows.stop]:
            _put(row, merge.columns, None)
            row[merge.columns.start] = _value(sheet, merge)
    return subject.find_header(top)


def spread_merges(sheet: Sheet, header: Header, subject: Subject) -> list[int]:
    """Give each cell under the header the value that it shows. Returns the rows that are only a heading."""
    merges = _within(sheet)
    values = [_value(sheet, merge) for merge in merges]
    for merge, value in zip(merges, values, strict=True):  # a covered cell may keep a value that nobody sees
        for row in merge.rows:
            _put(sheet.rows[row], merge.columns, None)
        sheet.rows[merge.rows.start][merge.columns.start] = value
    # A row with nothing of its own is only the lower part of a tall item.
    covered = {row for merge in merges for row in merge.rows}
    filled = {row: sum(not is_empty(cell) for cell in sheet.rows[row]) for row in covered}
    headings = []
    for merge, value in zip(merges, values, strict=True):
        if merge.rows.start <= header.position or is_empty(value):
            continue
        if len(merge.columns) >= _HEADING_WIDTH and filled[merge.rows.start] == 1:
            headings.append(merge.rows.start)
            continue
        is_figure = not isinstance(value, str) or re.match(r"\W*(\d|inf$)|∞", value, re.IGNORECASE)
        others = [place for place in merge.columns[1:] if is_figure and not is_empty(header.cells[place])]
        for row in filter(filled.get, merge.rows):
            for place in (merge.columns.start, *others):
                sheet.rows[row][place] = value
    for merge in merges:
        if header.position in merge.rows and len(merge.columns) > 1:
            _gather(sheet, header, merge.columns, subject)
    return headings


def _gather(sheet: Sheet, header: Header, columns: range, subject: Subject) -> None:
    """Under a header that spans several columns, a row's value may stand in any of them."""
    title, crowded = header.cells[columns.start], False
    for row in sheet.rows[header.position + 1 :]:
        values = [cell for cell in row[columns.start : columns.stop] if not is_empty(cell)]
        crowded |= len(values) > 1
        if len(values) == 1:
            _put(row, columns, None)
            row[columns.start] = values[0]
    if crowded and subject.uses(str(title)):
        warn(f"the header {title!r} spans {len(columns)} columns with values, and only the first is used")


def _within(sheet: Sheet) -> list[Merge]:
    height, width = len(sheet.rows), len(sheet.rows[0]) if sheet.rows else 0
    clipped = (
        Merge(range(rows.start, min(rows.stop, height)), range(columns.start, min(columns.stop, width)))
        for rows, columns in sheet.merges
    )
    return [merge for merge in clipped if merge.rows and merge.columns]


def _value(sheet: Sheet, merge: Merge) -> Cell:
    return sheet.rows[merge.rows.start][merge.columns.start]


def _put(row: list[Cell], columns: range, value: Cell) -> None:
    row[columns.start : columns.stop] = [value] * len(columns)
