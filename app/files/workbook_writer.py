"""Writing an .xlsx workbook, so that each cell reads back as it was."""

import io
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal
from math import isfinite
from typing import IO

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import Cell, WriteOnlyCell
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._write_only import WriteOnlyWorksheet

from perishlot.files.output import cell_text
from perishlot.models.errors import InputError

_SHEET_ROWS, _CELL_LENGTH = 1_048_575, 32_767
# What XML cannot hold is written as _xHHHH_, and so is the underscore of text that already looks like that.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def write_workbook(tables: Mapping[str, pd.DataFrame], file: IO[bytes]) -> None:
    if (longest := max(map(len, tables.values()))) > _SHEET_ROWS:
        raise InputError(f"{longest:,} rows are too many for a workbook; write CSV instead")
    book, packed = Workbook(write_only=True), io.BytesIO()
    try:
        for name, frame in tables.items():
            _fill(book.create_sheet(name), frame)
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
