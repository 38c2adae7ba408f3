"""Writing an .xlsx workbook, so that each cell reads back as it was."""

import io
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import pairwise
from math import ceil, isfinite
from typing import IO

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._write_only import WriteOnlyWorksheet
from openpyxl.worksheet.properties import PageSetupProperties
from rich.cells import cell_len

from perishlot.files.output import cell_text
from perishlot.files.printouts import Printout, Rounded
from perishlot.models.errors import InputError

_SHEET_ROWS, _CELL_LENGTH = 1_048_575, 32_767
# What XML cannot hold is written as _xHHHH_, and so is the underscore of text that already looks like that.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_PAGE_WIDTH = 95  # characters, of an upright page
_BOLD, _RULED = Font(name="Calibri", size=11, bold=True), Border(top=Side("thin", color="999999"))
_LEFT, _RIGHT = Alignment("left", indent=1), Alignment("right")


def write_workbook(tables: Mapping[str, pd.DataFrame | Printout], file: IO[bytes]) -> None:
    lengths = (len(each.rows if isinstance(each, Printout) else each) for each in tables.values())
    if (longest := max(lengths)) > _SHEET_ROWS:
        raise InputError(f"{longest:,} rows are too many for a workbook; write CSV instead")
    book, packed = Workbook(write_only=True), io.BytesIO()
    try:
        for name, table in tables.items():
            if isinstance(table, Printout):
                _lay_out(book.create_sheet(name), table)
            else:
                _fill(book.create_sheet(name), table)
        book.save(packed)
    except BaseException:
        for sheet in book.worksheets:  # left open, each would print a traceback when it is collected
            with suppress(Exception):
                sheet.close()
            with suppress(Exception):
                sheet._writer.close()
        raise
    file.write(packed.getbuffer())


def _fill(sheet: WriteOnlyWorksheet, frame: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    for place, header in enumerate(frame.columns, 1):
        sheet.column_dimensions[get_column_letter(place)].width = min(max(len(str(header)) + 2, 14), 40)
    sheet.append([_cell(sheet, str(header)) for header in frame.columns])
    for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value) for value in row])
    sheet.close()


def _lay_out(sheet: WriteOnlyWorksheet, printout: Printout) -> None:
    title, notes, header, rows = printout
    columns = list(zip(header, *rows, strict=True))
    widths = [min(max(map(_width, column)) + 3, 45) for column in columns]
    widths += [_PAGE_WIDTH - 15 - sum(widths)] * (sum(widths) < _PAGE_WIDTH - 20)  # room for the notes
    for place, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(place)].width = width
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToHeight = 0  # one page wide, and as many long as it takes
    sheet.page_setup.orientation = "landscape" if sum(widths) > 1.25 * _PAGE_WIDTH else "portrait"
    sheet.page_margins.left = sheet.page_margins.right = 0.5
    sheet.oddFooter.center.text = "&A, page &P"
    sheet.sheet_view.showGridLines = False
    if header:
        at = len(notes) + 3
        sheet.print_title_rows, sheet.freeze_panes = f"{at}:{at}", f"A{at + 1}"
    for number, text in enumerate([title, *notes], 1):
        cell, size = _shown(sheet, text), 14 if number == 1 else 11
        cell.font = Font(name="Calibri", size=size, bold=number == 1)
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        # A spreadsheet does not fit the height of a merged cell to its text.
        sheet.row_dimensions[number].height = 1.45 * size * ceil(_width(text) * size / 11 / sum(widths) or 1)
        if len(widths) > 1:
            sheet.merged_cells.add(f"A{number}:{get_column_letter(len(widths))}{number}")
        sheet.append([cell])
    sheet.append([])
    is_text = [all(isinstance(each, str | date | None) for each in column[1:]) for column in columns]
    for number, (before, row) in enumerate(pairwise([(), header, *rows])):
        cells = [_shown(sheet, value) for value in row]
        for cell, is_left in zip(cells, is_text, strict=True):
            cell.alignment = _LEFT if is_left else _RIGHT
            if not number:
                cell.font = _BOLD
            elif row[0] != before[0]:
                cell.border = _RULED
        sheet.append(cells)
    sheet.close()


def _width(value: object) -> int:
    if isinstance(value, date):
        return 14 + 6 * any(value.timetuple()[3:5])
    if isinstance(value, Rounded):
        return len(f"{value.value:,.{value.places}f}")
    return 6 if isinstance(value, timedelta) else cell_len(str(value)) + 2 * isinstance(value, float)


def _shown(sheet: WriteOnlyWorksheet, value: object) -> Cell:
    if isinstance(value, float) and isfinite(value):
        value = Rounded(value, next((each for each in range(12) if round(value, each) == value), 12))
    cell = _cell(sheet, float(value.value) if isinstance(value, Rounded) else None if value == "" else value)
    cell = cell if isinstance(cell, Cell) else WriteOnlyCell(sheet, cell)
    if isinstance(value, Rounded):
        cell.number_format = f"#,##0.{'0' * value.places}".rstrip(".")
    elif isinstance(value, timedelta):
        cell.number_format = "[h]:mm"
    elif isinstance(value, date):
        cell.number_format = "ddd yyyy-mm-dd" + " hh:mm" * any(value.timetuple()[3:5])
    return cell


def _cell(sheet: WriteOnlyWorksheet, value: object) -> Cell | bool | None:
    if value is None or isinstance(value, bool):
        return value
    # A workbook has no time zones, and no dates before 1900.
    if (
        isinstance(value, date | time | timedelta)
        and not getattr(value, "tzinfo", None)
        and getattr(value, "year", 1900) >= 1900
    ):
        cell = WriteOnlyCell(sheet, value)
        if isinstance(value, date) and not any(value.timetuple()[3:6]):
            cell.number_format = "yyyy-mm-dd"
        return cell
    # It holds whole numbers exactly only up to 2^53, so a longer code goes as text.
    is_number = isinstance(value, float | Decimal) and isfinite(value)
    is_number |= isinstance(value, int) and abs(value) <= 2**53
    text = str(value) if is_number else _escaped(cell_text(value))
    # Left to itself, openpyxl would cut numbers to 16 digits and take text such as =1+1 for a formula.
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "n" if is_number else "s"
    return cell


def _escaped(text: str) -> str:
    text = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text.encode(errors="replace").decode())
    if len(text) > _CELL_LENGTH:
        raise InputError(f"a cell of {len(text):,} characters is too long for a workbook; write CSV instead")
    return text
