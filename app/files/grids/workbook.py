"""Choosing a workbook's sheet, and reading what it shows."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from zipfile import ZipFile

from perishlot.files.advice import option
from perishlot.files.grids.grid import Grid, is_empty
from perishlot.files.grids.header_row import Header, Subject, under_header
from perishlot.files.grids.merges import merged_header, spread_merges
from perishlot.files.grids.ods import ods_tabs
from perishlot.files.grids.sheet import Sheet, Tab
from perishlot.files.grids.xls import xls_tabs
from perishlot.files.grids.xlsx import xlsx_tabs
from perishlot.files.text import name_rows, warn
from perishlot.models.errors import InputError, suggest

MAX_UNPACKED_BYTES = 2**29
# For a workbook that unpacks to more than 10 MiB. The XML of an .ods repeats itself far more.
MAX_COMPRESSION, MAX_ODS_COMPRESSION = 100, 300


def read_workbook(content: bytes, wanted: str | None, subject: Subject, sheet_advice: str = "") -> Grid:
    with _naming_damage():
        tabs = _tabs(content)
        name, sheet, header = _choose(
            tabs if wanted is None else [_named(tabs, wanted)], subject, sheet_advice
        )
    try:
        subject.check_header(header, sheet.rows)
    except InputError as error:
        raise InputError(f"sheet {name!r}: {error}") from None
    headings = spread_merges(sheet, header, subject)
    first = header.position + 1
    hidden = [row for row in sheet.hidden_rows if first <= row < len(sheet.rows)]
    hidden = [row for row in hidden if not all(map(is_empty, sheet.rows[row]))]
    _warn_of_the_unseen(sheet, header, hidden, subject)
    return replace(
        under_header(sheet.rows, header),
        hidden=[row - first for row in hidden],
        headings=[row - first for row in headings],
        sheet=name,
    )


@contextmanager
def _naming_damage() -> Iterator[None]:
    """A damaged workbook fails in zipfile, an XML parser or a library, each in its own way."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            f"is not a readable .xlsx, .xls or .ods workbook ({str(error)[:100]}); if a spreadsheet opens it,"
            " save it again from there"
        ) from None


def _tabs(content: bytes) -> list[Tab]:
    if not content.startswith(b"PK"):
        return xls_tabs(content)
    archive = ZipFile(io.BytesIO(content))
    is_open_document = {"content.xml", "encrypted-package"} & set(archive.namelist())
    ratio = MAX_ODS_COMPRESSION if is_open_document else MAX_COMPRESSION
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > min(MAX_UNPACKED_BYTES, max(10 * 2**20, ratio * len(content))):
        limit = f"{MAX_UNPACKED_BYTES / 2**20:g} MiB and {ratio} times its own size"
        raise InputError(f"unpacks to {unpacked / 2**20:,.0f} MiB, past the limit of {limit}")
    return ods_tabs(archive) if is_open_document else xlsx_tabs(content, archive)


def _named(tabs: list[Tab], wanted: str) -> Tab:
    spellings = {str(number): tab for number, tab in enumerate(tabs, 1)}
    spellings |= {tab.name.strip().lower(): tab for tab in tabs}
    if (tab := spellings.get(wanted.strip().lower())) is None:
        raise InputError(f"sheet {wanted!r}: there is none; {suggest(wanted, [tab.name for tab in tabs])}")
    return tab


def _choose(tabs: list[Tab], subject: Subject, sheet_advice: str) -> tuple[str, Sheet, Header]:
    """The only visible sheet that holds the subject, or else the one that comes nearest."""
    read, oversized = [], []
    for tab in [tab for tab in tabs if tab.is_visible] or tabs:
        try:
            sheet = tab.read()
        except InputError as error:
            oversized.append(f"sheet {tab.name!r}: {error}")
        else:
            read.append((tab.name, sheet, merged_header(sheet, subject)))
    likeliest = max([1, *(subject.likeness(header) for _, _, header in read)])
    holding = [each for each in read if subject.likeness(each[2]) == likeliest]
    if len(holding) > 1:
        names, advice = ", ".join(name for name, _, _ in holding), sheet_advice or option("sheet")
        raise InputError(f"several sheets hold {subject.plural} ({names}); choose one with {advice}")
    if holding:
        for reason in oversized:
            warn(f"{reason}, and is passed over")
        return holding[0]
    if oversized or not read:
        raise InputError(*oversized or ["has no sheets"])
    if not tabs[0].is_visible:
        read.insert(0, (tabs[0].name, sheet := tabs[0].read(), merged_header(sheet, subject)))
    return max(read, key=lambda each: each[2].score)


def _warn_of_the_unseen(sheet: Sheet, header: Header, hidden_rows: list[int], subject: Subject) -> None:
    for doubt in sheet.doubts:
        warn(doubt)
    if hidden_rows:
        rows = name_rows([row + 1 for row in hidden_rows])
        warn(f"{rows}: hidden or filtered out, and read all the same; delete any that should not be planned")
    titles = [str(header.cells[place]) for place in sheet.hidden_columns if place < len(header.cells)]
    if used := [title for title in titles if subject.uses(title)]:
        warn(f"hidden columns are read all the same: {', '.join(used)}")
