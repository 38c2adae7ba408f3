"""Workbooks in the .xls format of Excel 97 to 2003."""

import io
from functools import partial

import xlrd

from perishlot.files.grids.grid import Cell
from perishlot.files.grids.sheet import Merge, Sheet, Tab, format_reader
from perishlot.models.errors import InputError


def xls_tabs(content: bytes) -> list[Tab]:
    locked = InputError("has a password; save it without one")
    if "EncryptedPackage".encode("utf-16-le") in content:  # an .xlsx, wrapped
        raise locked
    try:
        book = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            ignore_workbook_corruption=True,
            logfile=io.StringIO(),
        )
    except xlrd.XLRDError as error:
        raise (locked if "encrypted" in str(error) else error) from None
    return [Tab(each.name, each.visibility == 0, partial(_read, each)) for each in book.sheets()]


def _read(sheet: xlrd.sheet.Sheet) -> Sheet:
    return Sheet(
        [[_shown(cell, sheet.book) for cell in row] for row in sheet.get_rows()],
        [Merge(range(top, bottom), range(left, right)) for top, bottom, left, right in sheet.merged_cells],
        sorted(row for row, about in sheet.rowinfo_map.items() if about.hidden),
        sorted(place for place, about in sheet.colinfo_map.items() if about.hidden),
    )


def _shown(cell: xlrd.sheet.Cell, book: xlrd.Book) -> Cell:
    match cell.ctype:
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        case xlrd.XL_CELL_DATE if 0 <= cell.value < 2_900_000:  # up to the year 9839
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        case xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            reader = format_reader(style.format_str or "") if style else None
            return reader(cell.value) if reader else cell.value
    return cell.value
