"""Choosing the reader for a file. What it holds counts for more than its name."""

import re
from pathlib import Path

from perishlot.files.grids.delimited import read_delimited
from perishlot.files.grids.grid import Grid, NoTableError
from perishlot.files.grids.header_row import Subject
from perishlot.files.grids.records import read_json, read_parquet
from perishlot.files.text import decode, read_bytes
from perishlot.models.errors import InputError


def read_grid(
    path: Path, sheet: str | None, encoding: str | None, subject: Subject, sheet_advice: str = ""
) -> Grid:
    """`sheet_advice` says how to choose a sheet, where that is not by the usual option."""
    content = read_bytes(path, subject.max_bytes)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from perishlot.files.grids.workbook import read_workbook

        return read_workbook(content, sheet, subject, sheet_advice)
    if sheet is not None:
        raise InputError("is not a workbook, so it has no sheets")
    if content.startswith(b"PAR1") and b"\0" in content:
        return read_parquet(content, subject.is_dated)
    text = decode(content, encoding)
    del content
    top = text[:20_000]
    try:
        if path.suffix.lower() == ".json" or re.match(r"\s*\[\s*\{", top):
            return read_json(text)
        return read_delimited(text, subject)
    except NoTableError as error:
        raise _other_kind(top) or error from None


def _other_kind(text: str) -> InputError | None:
    """The error for a file that is no table at all."""
    if re.match(r"\s*<(\?xml|!doctype|html|table|meta)", text, re.IGNORECASE):
        return InputError(
            "is a web page or XML, whatever its name; open it in a spreadsheet and save it as .xlsx"
        )
    if re.search(r"""(?im)^\s*\[item\]|^item\s*(:\s*$|[:=]\s*\{|\.)|"item"\s*:\s*\{""", text):
        return InputError("this is a case file, not a table; solve it with perishlot solve")
    if re.search(r'''(?im)^items\s*[:=]|"items"\s*:\s*"''', text):
        return InputError("this is a portfolio, not a table; solve it with perishlot portfolio")
    return None
