"""Leaving out the rows that are no items. Each gets a warning."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from perishlot.files.columns import Column
from perishlot.files.grids.grid import Grid
from perishlot.files.keys import fold
from perishlot.files.rows.labels import total_marks
from perishlot.files.rows.totals import Figures, find_totals
from perishlot.files.rows.units import is_units_row
from perishlot.files.text import name_rows, warn
from perishlot.models.inputs.item import ITEM_KEYS, REQUIRED_KEYS

_UNITS_WITHIN = 3  # rows under a header


class Cells(NamedTuple):
    """A table's columns by key or header: as text, and for those that should hold numbers, as numbers."""

    columns: Mapping[str, Column]
    headers: Mapping[str, str]
    numbers: Mapping[str, np.ndarray]  # NaN where a cell holds none
    name: str | None  # the column that names the items
    worded: Collection[str]  # the columns that may hold words

    @property
    def item_keys(self) -> list[str]:
        return [key for key in ITEM_KEYS if key in self.numbers]


class Sifted(NamedTuple):
    is_item: np.ndarray
    units: dict[str, str]  # by key


def sift_rows(grid: Grid, cells: Cells, is_filled: np.ndarray) -> Sifted:
    is_item = is_filled.copy()

    def leave_out(positions: Iterable[int], what: str) -> None:
        if positions := sorted(positions):
            is_item[positions] = False
            rows = name_rows([grid.first_row + position for position in positions])
            one = len(positions) == 1
            warn(f"{rows} {'holds' if one else 'hold'} {what}, and {'is' if one else 'are'} left out")

    figures = np.zeros(len(is_item), np.int16)
    for key in cells.item_keys:
        figures += ~np.isnan(cells.numbers[key])
    wordy = np.flatnonzero(is_filled & (figures <= len(cells.item_keys) // 4))
    headers = _repeated_headers(cells, wordy)
    leave_out(headers, "the header again")
    units = _unit_rows(cells, np.flatnonzero(is_item), set(wordy.tolist()), headers)
    leave_out(units, "units or descriptions")
    leave_out({*grid.headings, *_notes(cells, is_item, figures)}, "only a heading or a note")
    totals, doubts = totals_among(cells, is_item)
    if grid.hidden:  # a filtered sheet adds up only the rows that it shows
        totals |= totals_among(cells, is_item & ~np.isin(np.arange(len(is_item)), grid.hidden))[0]
    leave_out(totals, "totals")
    if doubts := doubts - totals:
        rows = name_rows([grid.first_row + position for position in sorted(doubts)])
        warn(f"{rows}: solved as an item, though it may be a total; delete it if so")
    texts = {key: dict.fromkeys(cells.columns[key].texts_at(units)) for key in cells.numbers}
    return Sifted(is_item, {key: " ".join(found).strip() for key, found in texts.items()})


def totals_among(cells: Cells, among: np.ndarray) -> tuple[set[int], set[int]]:
    """The positions of the totals, and of the rows that may be totals."""
    if not cells.item_keys or among.sum() < 2:
        return set(), set()
    others = (cells.columns[key] for key in cells.worded if key != cells.name)
    marks = total_marks(cells.columns.get(cells.name or ""), others, among)
    complete = np.ones(len(among), bool)
    for key in cells.numbers.keys() & REQUIRED_KEYS:
        complete &= ~np.isnan(cells.numbers[key])
    figures = Figures([cells.numbers[key] for key in cells.item_keys], marks, complete, np.arange(len(among)))
    return find_totals(figures if among.all() else figures.only(among))


def _repeated_headers(cells: Cells, wordy: np.ndarray) -> list[int]:
    """A report repeats its header on each page."""
    repeats = np.zeros(len(wordy), int)
    for key in cells.item_keys:
        header = fold(cells.headers[key])
        repeats += np.array([fold(text) == header for text in cells.columns[key].texts_at(wordy)], bool)
    return wordy[2 * repeats > len(cells.item_keys)].tolist()


def _unit_rows(cells: Cells, rows: np.ndarray, wordy: set[int], headers: list[int]) -> list[int]:
    """Units stand right under a header, or else at the very end."""
    firsts = np.searchsorted(rows, [0, *headers]).tolist()
    found = []
    for run in [*(rows[first : first + _UNITS_WITHIN] for first in firsts), rows[-1:]]:
        for row in run.tolist():
            texts = [cells.columns[key].texts_at([row])[0] for key in cells.item_keys]
            if row not in wordy or not (is_units_row(texts) or _is_rule(texts)):
                break
            found.append(row)
    return sorted(set(found))


def _is_rule(texts: list[str]) -> bool:
    """A line of dashes, as database tools draw under a header."""
    return bool(texts) and all(len(text) > 2 and not text.strip("-=_:") for text in texts)


def _notes(cells: Cells, is_item: np.ndarray, figures: np.ndarray) -> list[int]:
    """Lone texts that cannot be an item's name: comments, side notes, and footnotes below an empty row."""
    rows = np.flatnonzero(is_item & (figures == 0))
    if not len(rows) or not figures.any():
        return []
    last = int(np.flatnonzero(figures)[-1])
    gaps = last + np.flatnonzero(~is_item[last:])
    footer = gaps[0] if len(gaps) else len(is_item)
    first, *others = cells.columns.values()
    is_alone = ~np.any([column.filled[rows] for column in others], axis=0)
    is_comment = is_alone & np.array([text.startswith("#") for text in first.texts_at(rows)])
    used = [cells.columns[key] for key in (*cells.numbers, cells.name or next(iter(cells.columns)))]
    is_aside = ~np.any([column.filled[rows] for column in used], axis=0)
    is_footnote = (rows > footer) & (np.sum([column.filled[rows] for column in used], axis=0) <= 2)
    return rows[is_comment | is_aside | is_footnote].tolist()
