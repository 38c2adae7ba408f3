"""One column of raw cells as numbers or as text, a whole column at a time."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from datetime import date, time, timedelta
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.extensions import ExtensionArray

from perishlot.files.grids.grid import ArrowCells, Cell, Percent, is_empty
from perishlot.files.keys import is_money
from perishlot.files.numbers import BLANKS, PERCENT_OF_WHAT, SHOWS_MARK, marks_shown, parse_number
from perishlot.files.output import cell_text

# A spreadsheet would run text that starts like this, so in a CSV file it gets an apostrophe in front.
LIKE_FORMULA = r"^('*\s*[=+\-@]|'*[\t\r])"
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,8})(\.\d{0,5}[1-9])?$"  # one whose text a float gives back unchanged
_SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\u2060\ufeff"


class Column:
    """`text` has the cells that are text, trimmed, and `stored` those that came as numbers."""

    def __init__(self, cells: Sequence[Cell] | ArrowCells | pd.Series, guarded: bool = False) -> None:
        self._guarded = guarded
        self.stored: np.ndarray | None = None
        self._shown_as_percent: np.ndarray | None = None
        self._originals: np.ndarray | None = None  # kept if there are dates or booleans among them
        if isinstance(cells, pd.Series):
            cells = pa.array(cells) if isinstance(cells.dtype, pd.StringDtype) else cells.tolist()
        text = self._split_arrow(cells) if isinstance(cells, ArrowCells) else self._split(cells)
        self.text = pc.utf8_trim(pc.fill_null(text, ""), _SPACES)
        self.filled = np.asarray(pc.not_equal(self.text, ""))
        if self.stored is not None:
            self.filled = self.filled | ~np.isnan(self.stored)

    def _split(self, cells: Sequence[Cell]) -> ArrowCells:
        """Keep the numbers, and return the other cells as text."""
        kinds = set(map(type, cells))
        numeric = {kind for kind in kinds if issubclass(kind, Real) and kind is not bool}
        if numeric:
            numbers = (
                cells if kinds == numeric else [cell if type(cell) in numeric else np.nan for cell in cells]
            )
            self.stored = np.array(numbers, dtype=float)
        if Percent in kinds:
            self._shown_as_percent = np.array([type(cell) is Percent for cell in cells])
        if any(issubclass(kind, bool | date | time | timedelta) for kind in kinds):
            self._originals = np.fromiter((None if is_empty(cell) else cell for cell in cells), object)
        if kinds == numeric:
            return pa.nulls(len(cells), pa.string())
        skipped = numeric | {type(None), type(pd.NA)}
        return pa.array(
            [b"" if type(cell) in skipped else cell_text(cell).encode(errors="replace") for cell in cells],
            pa.string(),
        )

    def _split_arrow(self, cells: ArrowCells) -> ArrowCells:
        if cells.type == pa.float32():  # through text, 0.015 gains no digits
            cells = pc.cast(pc.cast(cells, pa.string()), pa.float64())
        if cells.type == pa.float64():
            self.stored = np.array(cells.to_numpy(zero_copy_only=False))
            return pa.nulls(len(cells), pa.string())
        if pa.types.is_duration(cells.type):  # as text it would be a bare count of its own unit
            return self._split([None if cell is None else str(cell) for cell in cells.to_pylist()])
        try:  # through text, a long code keeps its digits
            return cells if cells.type == pa.large_string() else pc.cast(cells, pa.string())
        except pa.ArrowException:
            return self._split(cells.to_pylist())

    def only(self, rows: np.ndarray) -> "Column":
        """The column with just the rows that this mask keeps."""
        part = copy(self)
        part.text = self.text.filter(pa.array(rows))
        vars(part).update(
            {name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        )
        return part

    def has_text(self) -> bool:
        return bool(pc.any(pc.not_equal(self.text, "")).as_py())

    def texts_at(self, positions: Sequence[int] | np.ndarray) -> list[str]:
        return self.text.take(np.asarray(positions, np.int64)).to_pylist() if len(positions) else []

    def percentages(self) -> np.ndarray:
        """Which cells show a percent sign."""
        typed = np.asarray(pc.match_substring_regex(self.text, "[%％]"))
        return typed if self._shown_as_percent is None else typed | self._shown_as_percent

    def percent_faults(self, key: str) -> dict[int, tuple[str, str]]:
        """The text and fault of each amount of money that a sheet shows as a percentage."""
        if self._shown_as_percent is None or self.stored is None or not is_money(key):
            return {}
        positions = np.flatnonzero(self._shown_as_percent & (self.stored != 0)).tolist()
        return {at: (f"{100 * self.stored[at]:g}%", PERCENT_OF_WHAT) for at in positions}

    def marks(self) -> set[str]:
        """The decimal marks that this column's cells give away."""
        shown: set[str] = set()
        for mark, pattern in SHOWS_MARK.items():
            # Arrow picks the likely cells; a few of those are enough for a closer look.
            for part in (self.text[:200], self.text):
                if mark not in shown:
                    part = part.filter(pc.match_substring(part, mark))
                    shown |= marks_shown(
                        part.filter(pc.match_substring_regex(part, pattern))[:20].to_pylist()
                    )
        return shown

    def plain(self) -> np.ndarray | None:
        """The numbers, if every cell is empty or written as a program would write it."""
        try:
            return self._cast(self.text)
        except pa.ArrowInvalid:
            return None

    def _cast(self, text: ArrowCells) -> np.ndarray:
        blank = pc.equal(text, "")
        parsed = pc.cast(pc.if_else(blank, None, text) if pc.any(blank).as_py() else text, pa.float64())
        values = np.array(parsed.to_numpy(zero_copy_only=False), dtype=float)
        return values if self.stored is None else np.where(np.isnan(self.stored), values, self.stored)

    def numbers(self, key: str, marks: set[str]) -> tuple[np.ndarray, dict[int, tuple[str, str]]]:
        """The numbers, with NaN for an empty cell, and by position the text and fault of each cell that is none."""
        values = self._cast(self._common_forms(marks))
        odd = np.flatnonzero(self.filled & np.isnan(values))
        known: dict[str, float | str] = {}
        faults = {}
        for position, cell in zip(odd.tolist(), self.text.take(odd).to_pylist(), strict=True):
            if cell not in known:
                try:
                    known[cell] = np.nan if cell.lower() in BLANKS else parse_number(cell, key, marks)
                except ValueError as error:
                    known[cell] = str(error)
            if isinstance(found := known[cell], str):
                faults[position] = cell, found
            else:
                values[position] = found
        return values, faults

    def _common_forms(self, marks: set[str]) -> ArrowCells:
        """The cells in the commonest forms, rewritten plainly; the others, blanked, are left to `parse_number`."""
        text = self.text
        if marks and _holds(text, "$€£¥₹"):
            text = pc.replace_substring_regex(text, r"^[$€£¥₹] ?| ?[$€£¥₹]$", "")
        if len(marks) > 1:
            return pc.if_else(pc.match_substring_regex(text, r"^\d+$"), text, "")
        mark, group = ",." if marks == {","} else ".,"
        if marks and _holds(text, group):
            grouped = pc.match_substring_regex(text, rf"^[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d+)?$")
            text = pc.if_else(grouped, pc.replace_substring(text, group, ""), text)
        simple = pc.match_substring_regex(text, rf"^[-+]?(\d+|\d*[{mark}]\d+)([eE][-+]?\d{{1,2}})?$")
        return pc.if_else(simple, pc.replace_substring(text, ",", "."), "")

    def as_text(self) -> ExtensionArray:
        """The cells as typed, less the apostrophe with which a CSV file guards them."""
        text = self.text
        if self.stored is not None:
            shown = [
                None if value != value else repr(value).removesuffix(".0") for value in self.stored.tolist()
            ]
            text = pc.coalesce(pa.array(shown, text.type), text)
        if self._guarded and pc.any(quoted := pc.starts_with(text, "'")).as_py():
            guarded = pc.and_(quoted, pc.match_substring_regex(text, LIKE_FORMULA))
            text = pc.if_else(guarded, pc.utf8_slice_codeunits(text, 1), text)
        return text.to_pandas().array

    def as_typed(self, decimal_comma: bool) -> ExtensionArray | np.ndarray:
        """A column that is only carried through: numbers if that loses no digit of any cell, else text."""
        if self._originals is not None:
            return _as_they_came(self._originals)
        if self.stored is not None and not self.has_text():
            return _whole_if_possible(self.stored)
        text = (
            pc.replace_substring(pc.replace_substring(self.text, ".", "?"), ",", ".")
            if decimal_comma
            else self.text
        )
        if self.filled.any() and pc.all(pc.match_substring_regex(text, f"^$|{_PLAIN_NUMBER}")).as_py():
            return _whole_if_possible(self._cast(text))
        return self.as_text()


def _holds(text: ArrowCells, characters: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, f"[{characters}]")).as_py())


def _whole_if_possible(values: np.ndarray) -> np.ndarray:
    return values.astype(np.int64) if ((values == values.round()) & (abs(values) < 2**53)).all() else values


def _as_they_came(cells: np.ndarray) -> ExtensionArray | np.ndarray:
    """Dates, times or booleans, under a type of their own if they are all of one kind."""
    kinds = {type(cell) for cell in cells}
    if all(issubclass(kind, date | None) for kind in kinds):
        with suppress(ValueError):  # pandas 2 ends in the year 2262, and "never" is often 9999-12-31
            return pd.to_datetime(cells).array
    if kinds == {bool}:
        return cells.astype(bool)
    return np.fromiter(
        (int(cell) if type(cell) is float and cell % 1 == 0 else cell for cell in cells), object
    )
