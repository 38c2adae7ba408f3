"""A worksheet as it is shown, whatever the format of its workbook."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from perishlot.files.grids.grid import Cell, Percent

MAX_SHEET_CELLS = 50_000_000  # up to the last row and column in use, since all of those are held in memory


class Merge(NamedTuple):
    """A merged range. It shows the value of its first cell."""

    rows: range
    columns: range


@dataclass
class Sheet:
    """Rows of one length, from the cell A1 on. Rows and columns count from 0."""

    rows: list[list[Cell]]
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # to warn of, if this is the sheet that is read


class Tab(NamedTuple):
    """A sheet that is not read until it is needed."""

    name: str
    is_visible: bool
    read: Callable[[], Sheet]


@lru_cache(maxsize=256)
def format_reader(code: str) -> Callable[[float], Cell] | None:
    """What a number becomes under this number format, for the formats that change its meaning."""
    if re.fullmatch("00+", code):  # a code such as 007
        return lambda number: str(int(number)).zfill(len(code)) if number % 1 == 0 else number
    code = re.sub(r"\[[^\]]*\]|[_*].", "", code).partition(";")[0]  # less colours, padding and negatives
    if "%" in re.sub(r'"[^"]*"|\\.', "", code):
        return Percent
    # A quoted sign next to the number does not scale it: 1.5 is shown as 1.5%. Any other is only text.
    shown = re.sub(r'"([^"]*)"|\\(.)', lambda text: re.sub("[0#?]", "x", text[1] or text[2] or ""), code)
    return (
        (lambda number: Percent(f"{number / 100:.15g}"))
        if re.search(r"[0#?]\s*%|^\s*%\s*[0#?]", shown)
        else None
    )
