"""Workbooks in .xlsx. calamine reads the values, and the sheet's XML is searched for what it leaves out.

That is errors, which it gives as empty cells, formulas never calculated, number formats and hidden rows. The
search is by pattern, since parsing the XML in Python would take several times as long as all the rest.
"""

import html
import io
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import cast
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from perishlot.files.grids.grid import MAX_COLUMNS, Cell, check_size
from perishlot.files.grids.sheet import MAX_SHEET_CELLS, Merge, Sheet, Tab, format_reader

_CELL = rb'<c r="([A-Z]+)(\d+)"'
_FORMULA, _VALUE = rb"\s*<f\b[^>]*?(?:/>|>([^<]*)</f>)", rb"\s*<v\b[^>/]*>([^<]*)</v>"
_FORMULA_CELL = _CELL + rb"([^>]*)>%b(?:%b)?" % (_FORMULA, _VALUE)
_ERROR_CELL = _CELL + rb'[^>]*\st="e"[^>/]*>(?:%b)?%b' % (_FORMULA, _VALUE)
_HIDDEN = rb"""\s(?:hidden=["'](?:1|true)|(?:ht|width)=["']0(?:\.0*)?["'])"""
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}


def xlsx_tabs(content: bytes, archive: ZipFile) -> list[Tab]:
    book, parts = CalamineWorkbook.from_filelike(io.BytesIO(content)), _Parts(archive)
    return [
        Tab(each.name, each.visible == SheetVisibleEnum.Visible, partial(_read, book, parts, each.name))
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]


class _Parts:
    """The files inside a workbook. A binary workbook (.xlsb) has no XML to search."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        package = self._links("_rels/.rels", "")
        main = next((path for kind, path in package.values() if kind == "officeDocument"), "xl/workbook.xml")
        self.is_binary = main.endswith(".bin")
        folder, name = posixpath.split(main)
        self._linked = self._links(f"{folder}/_rels/{name}.rels".lstrip("/"), folder)
        self._book = ElementTree.Element("workbook") if self.is_binary else self._tree(main)

    def _bytes(self, path: str) -> bytes:
        return self._archive.read(self._names[path.lower()])

    def _tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._bytes(path) if path.lower() in self._names else b"<none/>")

    def _links(self, path: str, folder: str) -> dict[str, tuple[str, str]]:
        """The kind and path of each linked part, by its id."""
        targets = {link: posixpath.join("/", folder, link.attrib["Target"]) for link in self._tree(path)}
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(target).lstrip("/"),
            )
            for link, target in targets.items()
        }

    def sheet_xml(self, name: str) -> bytes:
        (sheet,) = (
            each
            for each in self._book.iterfind("{*}sheets/{*}sheet")
            if _unescaped(each.attrib["name"]) == _unescaped(name)
        )
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        return _in_usual_form(self._bytes(self._linked[link][1]))

    def number_formats(self) -> list[str]:
        """The number format of each style."""
        path = next((path for kind, path in self._linked.values() if kind == "styles"), "xl/styles.xml")
        styles = self._tree(path)
        own = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
        codes = _BUILT_IN_FORMATS | own
        return [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*")]

    def awaits_calculation(self) -> bool:
        return any(
            each.get("fullCalcOnLoad") in ("1", "true")
            or (each.get("calcMode") == "manual" and each.get("calcOnSave") in ("0", "false"))
            for each in self._book.iterfind("{*}calcPr")
        )


def _unescaped(name: str) -> str:
    return re.sub("_x([0-9A-Fa-f]{4})_", lambda found: chr(int(found[1], 16)), name)


def _read(book: CalamineWorkbook, parts: _Parts, name: str) -> Sheet:
    xml = b"" if parts.is_binary else parts.sheet_xml(name)
    height, width = _extent(xml)
    check_size(height, width, MAX_SHEET_CELLS)  # calamine would reserve them all, and abort if it cannot
    values = book.get_sheet_by_name(name)
    sheet = Sheet(cast(list[list[Cell]], values.to_python(skip_empty_area=False)))
    if parts.is_binary:
        sheet.doubts.append(
            "merged cells, percentages and errors cannot be seen in an .xlsb file; .xlsx is safer"
        )
        return sheet
    _apply_formats(sheet, xml, parts.number_formats())
    _put_texts(sheet, [*_errors(xml), *_uncalculated(sheet, xml, parts.awaits_calculation())])
    for (top, left), (bottom, right) in values.merged_cell_ranges or ():
        sheet.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
    sheet.hidden_rows = [int(row) - 1 for row in re.findall(rb'<row r="(\d+)"[^>]*?' + _HIDDEN, xml)]
    if not sheet.hidden_rows and re.search(rb"<(filters|customFilter|top10)\b", xml):
        sheet.doubts.append("the sheet has a filter, and all its rows are read all the same")
    for tag in re.findall(rb"<col\b[^>]*?" + _HIDDEN + rb"[^>]*", xml):
        ends = [int(end) for end in re.findall(rb"""\sm(?:in|ax)=["'](\d+)""", tag)]
        sheet.hidden_columns += range(min(ends) - 1, min(max(ends), MAX_COLUMNS))
    return sheet


def _in_usual_form(xml: bytes) -> bytes:
    """As Excel writes it: tags without a prefix, and each row and cell with its address first."""
    if prefix := re.search(rb"<(\w+:)sheetData", xml[:100_000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if not re.search(rb'<(?:c|row)(?:[\s>/])(?!r=")', xml):
        return xml
    row = column = 0

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        rest = tag[2].replace(b"'", b'"')
        given = re.search(rb'\sr="([A-Z]*)(\d+)"', rest)
        if tag[1] == b"row":
            row, column = int(given[2]) if given else row + 1, 0
            return b'<row r="%d"%b' % (row, rest)
        column = _place(given[1]) + 1 if given else column + 1
        return b'<c r="%b%d"%b' % (_letters(column), row, rest)

    return re.sub(rb"<(c|row)\b([^>]*>)", addressed, xml)


@cache
def _place(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _extent(xml: bytes) -> tuple[int, int]:
    """The last row that holds a value, and the last column, or 26 if that is more."""
    end = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)
    last = re.compile(_CELL).match(xml, max(xml.rfind(b'<c r="', 0, end), 0))
    far = set(re.findall(rb'<c r="([A-Z]{2,7})\d+"[^>/]*>\s*<[^/]', xml))
    return int(last[2]) if last else 0, max(map(_place, far), default=25) + 1


def _apply_formats(sheet: Sheet, xml: bytes, codes: list[str]) -> None:
    readers: dict[bytes, Callable[[float], Cell]] = {
        b"%d" % style: reader for style, code in enumerate(codes) if (reader := format_reader(code))
    }
    if not readers:
        return
    for letters, number, style in re.findall(_CELL + rb'[^>]*?\ss="(%b)"' % b"|".join(readers), xml):
        with suppress(IndexError):  # an empty cell past the last value
            row, place = sheet.rows[int(number) - 1], _place(letters)
            if isinstance(value := row[place], int | float) and not isinstance(value, bool):
                row[place] = readers[style](value)


_Text = tuple[int, int, str]  # row, column, and what to put there


def _errors(xml: bytes) -> Iterator[_Text]:
    if b't="e"' in xml:
        for letters, number, _, text in re.findall(_ERROR_CELL, xml):
            yield int(number) - 1, _place(letters), text.decode()


def _uncalculated(sheet: Sheet, xml: bytes, awaited: bool) -> Iterator[_Text]:
    """Formulas as their text, where a program has stored no value, or 0 for all until they are calculated."""
    formulas = re.findall(_FORMULA_CELL, xml) if re.search(rb"<f[\s>/]", xml) else []
    stored = {value for *_, value in formulas if value}
    placeholders = awaited and stored == {b"0"}
    if awaited and b"0" in stored and not placeholders:
        letters, number, *_ = next(formula for formula in formulas if formula[-1] == b"0")
        sheet.doubts.append(
            f"the workbook asks to be calculated, so the 0 of a formula such as {(letters + number).decode()} may"
            " only stand in for its value; open the file in a spreadsheet and save it"
        )
    for letters, number, attributes, text, value in formulas:
        is_empty_text = b't="str"' in attributes and not (awaited and stored <= {b"0"})
        if placeholders if value else not is_empty_text:
            yield int(number) - 1, _place(letters), "=" + (html.unescape(text.decode()) or "…")


def _put_texts(sheet: Sheet, texts: list[_Text]) -> None:
    """These cells may lie past the last that calamine found filled."""
    if not texts:
        return
    height = max(len(sheet.rows), *(row + 1 for row, _, _ in texts))
    width = max(len(sheet.rows[0]) if sheet.rows else 0, *(place + 1 for _, place, _ in texts))
    check_size(height, width, MAX_SHEET_CELLS)
    sheet.rows += [[] for _ in range(height - len(sheet.rows))]
    for cells in sheet.rows:
        cells += [None] * (width - len(cells))
    for row, place, text in texts:
        sheet.rows[row][place] = text
