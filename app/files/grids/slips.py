"""What goes wrong in CSV: a separator too many or too few, a file cut short, and stray quotation marks."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, zip_longest
from math import inf

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perishlot.files.grids.grid import ArrowCells, Cell, Grid, is_empty
from perishlot.files.numbers import BLANKS, parse_number
from perishlot.files.text import name_rows, warn
from perishlot.models.errors import InputError

Row = Sequence[str]
_SAMPLE = 200  # rows that show what a column usually holds
_EXAMINED = 2_000  # odd rows compared with that sample; any others are only named
_TOO_MANY = "has more cells than the header; is a comma in a number or a name unquoted?"
_TOO_FEW = "has fewer cells than the header, and its values do not fit their columns; is a cell left out?"
_CUT = "has fewer cells than the header, and the file ends there; was it cut short?"


class _Usual:
    """What a column holds in the rows that are in no doubt."""

    def __init__(self, cells: Sequence[str]) -> None:
        values = [_value(cell) for cell in cells]
        sizes = [value for value in values if isinstance(value, float)]
        self.kinds = {type(value) for value in values}
        self._low, self._high = min(sizes, default=inf) / 3, max(sizes, default=0) * 3

    def fits(self, cell: str) -> bool:
        value = _value(cell)
        return self._low <= value <= self._high if isinstance(value, float) else type(value) in self.kinds


def _value(cell: str) -> float | str | None:
    try:
        return None if cell.strip().lower() in BLANKS else abs(parse_number(cell, "", {"."}))
    except ValueError:
        return cell


def _is_shifted(row: Row, usual: Sequence[_Usual], by: int) -> bool:
    """Whether, from some column on, the row's cells would fit clearly better if moved `by` places to the left."""
    cells = dict(enumerate(row))
    gain = misfits = 0
    for place in reversed(range(len(usual))):
        fits = place >= len(row) or usual[place].fits(row[place])  # empty last cells are often left out
        # The slip itself may be at this place. A short row needs more, since such rows are common.
        if misfits == 0 and gain + (not fits) >= (2 if by > 0 else 3):
            return True
        fits_moved = usual[place].fits(cells.get(place + by, ""))
        gain, misfits = gain + fits_moved - fits, misfits + (not fits_moved)
        if gain - misfits >= 3:
            return True
    return False


def length_faults(
    rows: Sequence[Row], header: Sequence[Cell], first_row: int, is_ended: bool
) -> dict[int, str]:
    """The rows whose odd length has moved or cut their values. Any other row of odd length gets a warning.

    A single cell is no row of figures, and is judged elsewhere.
    """
    lengths = Counter(len(row) for row in rows if len(row) > 1 and any(row))
    width = len(header)
    if not lengths.keys() - {width}:
        return {}
    named = _named_width(header)
    expected = width if width in lengths else named if named in lengths else lengths.most_common(1)[0][0]
    sample = list(islice((row for row in rows if len(row) == expected and any(row)), _SAMPLE))
    usual = [_Usual(cells) for cells in zip(*sample, strict=True)]
    faults, doubts = {}, list[int]()
    for position, row in enumerate(rows):
        if len(row) in (0, 1, width) or not any(row):
            continue
        if "".join(row[width:]).strip():
            faults[position] = _TOO_MANY
        elif len(row) == expected == named:
            continue
        elif len(doubts) < _EXAMINED and _is_shifted(row, usual, len(row) - expected):
            faults[position] = _TOO_MANY if len(row) > expected else _TOO_FEW
        elif position == len(rows) - 1 and not is_ended and _is_cut(row, usual):
            faults[position] = _CUT
        else:
            doubts.append(position)
    if doubts:
        warn(
            f"{name_rows([first_row + position for position in doubts])}: {len(rows[doubts[0]])} cells where the"
            f" header has {width}; check that no value is cut off or in the wrong column"
        )
    return faults


def _is_cut(row: Row, usual: Sequence[_Usual]) -> bool:
    """Whether the row lacks a cell that all others have, and ends in a value unlike theirs."""
    lacking = usual[len(row) :]
    return not all(column.fits("") for column in lacking) and not usual[len(row) - 1].fits(row[-1])


def _named_width(header: Sequence[Cell]) -> int:
    return max((place + 1 for place, cell in enumerate(header) if not is_empty(cell)), default=0)


def _texts(cells: Sequence[Cell] | ArrowCells) -> ArrowCells:
    return pc.fill_null(cells if isinstance(cells, ArrowCells) else pa.array(cells, pa.string()), "")


def overflow_faults(grid: Grid) -> dict[int, str]:
    """A spreadsheet saves all rows at one length, so a shifted row shows only by a cell past the last header."""
    width = _named_width(grid.header)
    if width == len(grid.columns):
        return {}
    overflows = np.asarray(pc.not_equal(pc.utf8_trim_whitespace(_texts(grid.columns[width])), ""))
    if not overflows.any():
        return {}
    columns = [_texts(cells) for cells in grid.columns[: width + 1]]
    sample, odd = np.flatnonzero(~overflows)[:_SAMPLE], np.flatnonzero(overflows)
    usual = [_Usual(cells.take(sample).to_pylist()) for cells in columns[:width]]
    rows = zip(*(cells.take(odd[:_EXAMINED]).to_pylist() for cells in columns), strict=True)
    return {
        position: _TOO_MANY
        for position, row in zip_longest(odd.tolist(), rows)
        if row is None or isinstance(_value(row[-1]), float) or _is_shifted(row, usual, 1)
    }


def check_quotes(grid: Grid, delimiter: str) -> None:
    """Two stray quotation marks, such as ditto marks, make one cell of all the rows between them."""
    separators = len(grid.header) - 1
    for cells in map(_texts, grid.columns):
        broken = np.flatnonzero(np.asarray(pc.match_substring(cells, "\n")))
        for position, cell in zip(broken.tolist(), cells.take(broken).to_pylist(), strict=True):
            figures = sum(bool(re.fullmatch(r"\s*[\d.,]+\s*", part)) for part in cell.split(delimiter))
            if figures < min(4, separators / 2) or cell.count(delimiter) < separators / 2:
                continue
            message = (
                f"row {grid.first_row + position}: a quotation mark opens a cell that takes in the next row;"
                " write out any ditto marks, or remove the stray mark"
            )
            if cell.count(delimiter) >= separators * cell.count("\n"):
                raise InputError(message)
            warn(message)
            return
