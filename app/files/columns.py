"""One column of raw cells as numbers or as text, a whole column at a time."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from perishlot.files.numbers import BLANKS, SHOWS_MARK, marks_shown, parse_number

# A spreadsheet would run text that starts like this, so in a CSV file it gets an apostrophe in front.
LIKE_FORMULA = r"^('*\s*[=+\-@]|'*[\t\r])"
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,8})(\.\d{0,5}[1-9])?$"  # one whose text a float gives back unchanged
_SPACES = " \t\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\u2060\ufeff"


class Column:
    """`text` has the cells that are text, trimmed, and `stored` those that came as numbers."""

    def __init__(self, cells: Any, guarded: bool = False) -> None:
        self._guarded = guarded
        self.stored: np.ndarray | None = None
        if isinstance(cells, pd.Series) and isinstance(cells.dtype, pd.StringDtype):
            cells = pa.array(cells)
        if not isinstance(cells, pa.ChunkedArray | pa.Array):
            is_number = [isinstance(cell, Real) and not isinstance(cell, bool) for cell in cells]
            if any(is_number):
                self.stored = np.array(
                    [cell if number else np.nan for cell, number in zip(cells, is_number, strict=True)],
                    dtype=float,
                )
            texts = [
                "" if number or cell is None or cell is pd.NA else str(cell)
                for cell, number in zip(cells, is_number, strict=True)
            ]
            cells = pa.array([text.encode(errors="replace") for text in texts], pa.string())
        self.text = pc.utf8_trim(pc.fill_null(cells, ""), _SPACES)
        self.filled = np.asarray(pc.not_equal(self.text, ""))
        if self.stored is not None:
            self.filled = self.filled | ~np.isnan(self.stored)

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

    def _cast(self, text: Any) -> np.ndarray:
        parsed = pc.cast(pc.if_else(pc.equal(text, ""), None, text), pa.float64())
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

    def _common_forms(self, marks: set[str]) -> Any:
        """The cells in the commonest forms, rewritten plainly; the others, blanked, are left to `parse_number`."""
        text = self.text
        if _holds(text, "$€£¥₹"):
            text = pc.replace_substring_regex(text, r"^[$€£¥₹] ?| ?[$€£¥₹]$", "")
        if len(marks) > 1:
            return pc.if_else(pc.match_substring_regex(text, r"^\d+$"), text, "")
        mark, group = ",." if marks == {","} else ".,"
        if marks and _holds(text, group):
            grouped = pc.match_substring_regex(text, rf"^[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d+)?$")
            text = pc.if_else(grouped, pc.replace_substring(text, group, ""), text)
        simple = pc.match_substring_regex(text, rf"^[-+]?(\d+|\d*[{mark}]\d+)([eE][-+]?\d{{1,2}})?$")
        return pc.if_else(simple, pc.replace_substring(text, ",", "."), "")

    def as_text(self) -> Any:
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

    def as_typed(self, decimal_comma: bool) -> Any:
        """A column that is only carried through: numbers if that loses no digit of any cell, else text."""
        text = (
            pc.replace_substring(pc.replace_substring(self.text, ".", "?"), ",", ".")
            if decimal_comma
            else self.text
        )
        if self.filled.any() and pc.all(pc.match_substring_regex(text, f"^$|{_PLAIN_NUMBER}")).as_py():
            values = self._cast(text)
            return values.astype(np.int64) if ((values % 1 == 0) & (abs(values) < 2**53)).all() else values
        return self.as_text()


def _holds(text: Any, characters: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, f"[{characters}]")).as_py())
