"""OpenDocument spreadsheets. No library reads their merged cells, percentages and errors, so we walk the XML."""

import re
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from perishlot.files.grids.grid import MAX_COLUMNS, Cell, Percent, check_size
from perishlot.files.grids.sheet import MAX_SHEET_CELLS, Merge, Sheet, Tab
from perishlot.models.errors import InputError

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_BLANK_TAGS = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}


def ods_tabs(archive: ZipFile) -> list[Tab]:
    manifest = "META-INF/manifest.xml"
    if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
        raise InputError("has a password; save it without one")
    tabs, hiding, builder = [], set(), _Builder()
    with archive.open("content.xml") as file:
        for _, element in iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                builder.add_row(element)
                element.clear()
            elif element.tag == f"{_TABLE}table-column":
                builder.add_column(element)
            elif element.tag == f"{_STYLE}style" and any(
                each.get(f"{_TABLE}display") == "false" for each in element
            ):
                hiding.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table":
                is_visible = element.get(f"{_TABLE}style-name") not in hiding
                tabs.append(Tab(element.get(f"{_TABLE}name", ""), is_visible, builder.sheet))
                builder = _Builder()
    return tabs


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


class _Builder:
    """A sheet stores equal neighbours once, with a count. They are written out only once their size is known."""

    def __init__(self) -> None:
        self._runs: list[tuple[range, list[tuple[range, Cell]], bool]] = []
        self._merges: list[Merge] = []
        self._hidden_columns: list[int] = []
        self._next_row = self._next_column = 0

    def add_column(self, element: Element) -> None:
        first, self._next_column = self._next_column, self._next_column + _count(element, "columns-repeated")
        if _is_hidden(element):
            self._hidden_columns += range(first, min(self._next_column, MAX_COLUMNS))

    def add_row(self, element: Element) -> None:
        rows = range(self._next_row, self._next_row + _count(element, "rows-repeated"))
        self._next_row, place, cells = rows.stop, 0, list[tuple[range, Cell]]()
        for cell in element:
            places = range(place, place + _count(cell, "columns-repeated"))
            if (value := _shown(cell)) not in (None, ""):
                cells.append((places, value))
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    self._merges += (
                        Merge(range(row, row + down), range(place, place + across)) for row in rows[:1000]
                    )
            place = places.stop
        if cells:
            self._runs.append((rows, cells, _is_hidden(element)))

    def sheet(self) -> Sheet:
        height = self._runs[-1][0].stop if self._runs else 0
        width = max((cells[-1][0].stop for _, cells, _ in self._runs), default=0)
        check_size(height, width, MAX_SHEET_CELLS)
        sheet = Sheet([[None] * width for _ in range(height)], self._merges, [], self._hidden_columns)
        for rows, cells, is_hidden in self._runs:
            sheet.hidden_rows += rows if is_hidden else ()
            for row in rows:
                for places, value in cells:
                    sheet.rows[row][places.start : places.stop] = [value] * len(places)
        return sheet


def _shown(cell: Element) -> Cell:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    text = "\n".join(_text(each) for each in cell if each.tag == f"{_TEXT}p")
    if formula and re.match(r"#\S*[A-Z]|Err:", text):
        return text
    match kind:
        case "float" | "currency" | "percentage":
            value = float(cell.attrib[f"{_OFFICE}value"])
            # A spreadsheet stores a text, if only an empty one, with the value that it calculates.
            return "=…" if formula and not len(cell) and value == 0 else _number(value, kind, text)
        case "boolean":
            return cell.get(f"{_OFFICE}boolean-value") == "true"
        case "date":
            return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
        case "time" if found := re.fullmatch(
            r"PT(\d+)H(\d+)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", "")
        ):
            span = timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
            return span if span.days else (datetime.min + span).time()
        case None if formula and not len(cell):
            return "=" + formula.partition("=")[2]
    return text or cell.get(f"{_OFFICE}string-value")


def _number(value: float, kind: str, text: str) -> Cell:
    if text in ("TRUE", "FALSE"):
        return bool(value)
    if kind == "percentage":
        return Percent(value)
    # A sign in the format's text does not scale the number, and says nothing of it unless it stands next to it.
    signed = re.findall(r"(\d+(?:[.,]\d+)?)\s*%|^%\s*(\d+(?:[.,]\d+)?)", text)
    if any(abs(float("".join(each).replace(",", ".")) - abs(value)) <= 0.5 for each in signed):
        return Percent(f"{value / 100:.15g}")
    return text if re.fullmatch(r"0\d+", text) and int(text) == value else value  # a code such as 007


def _text(element: Element) -> str:
    if element.tag in _BLANK_TAGS:
        return _BLANK_TAGS[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), 1000)
    return (element.text or "") + "".join(_text(each) + (each.tail or "") for each in element)
