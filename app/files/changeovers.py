"""Reading changeovers from a file: a list of pairs, or a matrix."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from perishlot.files.columns import Column
from perishlot.files.conventions import read_numbers
from perishlot.files.grids.grid import MAX_COLUMNS, Cell, Grid, NoTableError, is_empty
from perishlot.files.grids.header_row import HEADER_WITHIN, Header
from perishlot.files.grids.reader import read_grid
from perishlot.files.numbers import tidy
from perishlot.files.rows.units import clashing_units
from perishlot.files.settings import ChangeoverFile
from perishlot.files.text import naming, warn
from perishlot.models.errors import InputError
from perishlot.models.problems.changeover_rows import (
    KINDS,
    NOT_A_NUMBER,
    column_named,
    kind_named,
    lists_pairs,
    name_in,
)
from perishlot.models.problems.changeovers import families_of, folded, matrices_of
from perishlot.models.problems.members import item_names
from perishlot.models.problems.portfolio import Portfolio

MAX_CHANGEOVER_BYTES = 2**26
_PAIRS = 10 * MAX_COLUMNS  # the score of a header of pairs, which is above that of any matrix
_CHOOSING_A_SHEET = (
    'changeovers = { file = "…", sheet = "…" } in the case file; for two matrices, give changeovers.time and'
    " changeovers.cost in that way"
)
_MINUTES = r"(?i)(?<![a-z])(mins?|minutes?)(?![a-z])"


def with_changeovers_read(
    portfolio: Portfolio, encoding: str | None, decimal: str | None = None
) -> tuple[Portfolio, list[Path]]:
    """For a portfolio whose items are read: with the changeovers that it points at, and their files."""
    listed = portfolio.changeovers if isinstance(portfolio.changeovers, list) else []
    if not (files := [each for each in listed if isinstance(each, ChangeoverFile)]):
        return portfolio, []
    read = [read_changeovers(path, portfolio, sheet, encoding, kind, decimal) for path, sheet, kind in files]
    changeovers = read[0] if len(read) == 1 else {kind: each[kind] for each in read for kind in each}
    return portfolio.replace(changeovers=changeovers), [file.path for file in files]


def read_changeovers(
    path: Path,
    portfolio: Portfolio,
    sheet: str | None = None,
    encoding: str | None = None,
    kind: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame | dict[str, pd.DataFrame]:
    """What `Portfolio.changeovers` takes, checked against the portfolio's items. `kind` is what a matrix holds."""
    names, families = item_names(portfolio.items), families_of(portfolio)
    subject = _Changeovers([*names, *filter(None, families)], kind)
    with naming(path):
        table = _Table(
            read_grid(path, sheet, encoding, subject, _CHOOSING_A_SHEET), portfolio.units.time, decimal
        )
        is_list = lists_pairs(table.titles.values())
        if is_list and kind:
            raise InputError(
                f'this is a list of pairs, not a matrix of {kind}s; write changeovers = "{path.name}"'
            )
        changeovers = table.pairs() if is_list else table.matrix(subject, path.stem)
        matrices_of(changeovers, names, families)
    return changeovers


class _Changeovers:
    """A header names the columns from and to, or else most of its cells are items or families."""

    plural = "changeovers"
    max_bytes = MAX_CHANGEOVER_BYTES
    is_dated = False

    def __init__(self, names: Iterable[str], kind: str | None) -> None:
        self._names, self.kind = set(map(folded, names)), kind

    def find_header(self, rows: Iterable[Sequence[Cell]]) -> Header:
        best = Header()
        above: Sequence[Cell] = ()
        for position, row in enumerate(islice(rows, HEADER_WITHIN)):
            if (score := self._score(row[:MAX_COLUMNS])) > best.score:
                best = Header(position, row, above, score)
            above = row
        return best

    def _score(self, row: Sequence[Cell]) -> int:
        cells = [tidy(name_in(cell)) for cell in row[1:] if not is_empty(cell)]
        if lists_pairs([*row[:1], *cells]):
            return _PAIRS + sum(column_named(cell) in KINDS for cell in cells)
        known = len({folded(cell) for cell in cells} & self._names)
        return known if known >= 2 and 2 * known >= len(cells) else 0

    def check_header(self, header: Header, top: Sequence[Sequence[Cell]]) -> None:
        if not header.score:
            raise NoTableError(
                "no header row: a list of changeovers has the columns from, to, and time or cost; a matrix has the"
                " names of the items, or of their families, across the top and down the side"
            )

    def likeness(self, header: Header) -> int:
        is_wanted = self.kind is not None and kind_named(*header.cells[:1]) == self.kind
        return bool(header.score) * (1 + is_wanted)

    def uses(self, title: str) -> bool:
        return bool(column_named(title)) or self.names(title)

    def names(self, title: str) -> bool:
        return folded(title) in self._names


class _Table:
    """The grid's columns that hold anything, by their places."""

    def __init__(self, grid: Grid, time_unit: str, decimal: str | None) -> None:
        if faults := sorted(grid.faults.items()):
            raise InputError(*(f"row {grid.first_row + at}: {fault}" for at, fault in faults))
        self.grid, self.time_unit, self.decimal = grid, time_unit, decimal
        texts = [tidy(text) for text in Column(list(grid.header), grid.is_text).as_text()]
        every = [Column(cells, grid.is_text) for cells in grid.columns]
        self.titles = {at: text for at, text in enumerate(texts) if text or every[at].filled.any()}
        self.columns = {place: every[place] for place in self.titles}
        if not self.columns:
            raise InputError("has no changeovers")
        # A row with one cell is a heading or a note.
        self.kept = np.sum([column.filled for column in self.columns.values()], axis=0) > 1
        self.rows = pd.Index(grid.first_row + np.flatnonzero(self.kept), name="row")
        if self.rows.empty:
            warn("has a header but no changeovers")

    def pairs(self) -> pd.DataFrame:
        keys = {place: column_named(title) for place, title in self.titles.items()}
        self._check_unit(*(self.titles[place] for place in keys if keys[place] == "time"))
        numbers = self._numbers({place: str(key) for place, key in keys.items() if key in KINDS})
        # Further columns stay, since one of them may be a time or a cost under another name.
        named = [place for place, title in self.titles.items() if title]
        cells = {place: numbers[place] if place in numbers else self._texts(place) for place in named}
        return pd.DataFrame(cells, self.rows).set_axis(
            [self.titles[place] for place in named], axis="columns"
        )

    def matrix(self, subject: _Changeovers, file_name: str) -> dict[str, pd.DataFrame]:
        side = next((place for place, title in self.titles.items() if not subject.names(title)), None)
        if side is None:
            raise InputError(
                "the matrix has no column that names its rows; begin the header with an empty cell"
            )
        corner, above = self.titles[side], " ".join(map(name_in, self.grid.above))
        if subject.kind and (said := kind_named(corner)) not in (None, subject.kind):
            raise InputError(f"its corner says that it holds {said}s, but it is given as the {subject.kind}s")
        kind = subject.kind or kind_named(corner, self.grid.sheet, above, file_name)
        if kind is None:
            raise InputError(
                "does this matrix hold times or costs? Write time or cost in its top left corner"
            )
        if kind == "time":
            self._check_unit(corner, self.grid.sheet, above)
        others = [place for place in self.titles if place != side]
        notes = [at for at in others if not (subject.names(self.titles[at]) or self._has_figures(at))]
        for place in notes:
            warn(
                f"column {self.titles[place] or place + 1!r} is not used: it names no item, and has no numbers"
            )
        numbers = self._numbers({place: kind for place in others if place not in notes})
        matrix = pd.DataFrame(numbers, self._texts(side))
        return {kind: matrix.set_axis([self.titles[place] for place in numbers], axis="columns")}

    def _has_figures(self, place: int) -> bool:
        return any(re.match(r"(?i)\W*(\d|(inf|x|∞)$)|forbid", text) for text in self._texts(place))

    def _texts(self, place: int) -> list[str]:
        return [tidy(text) for text in self.columns[place].only(self.kept).as_text()]

    def _numbers(self, kinds: Mapping[int, str]) -> dict[int, np.ndarray]:
        keys = {place: f"{place + 1}_{kind}" for place, kind in kinds.items()}
        columns = {key: self.columns[place].only(self.kept) for place, key in keys.items()}
        numbers = read_numbers(columns, set(self.grid.marks), not self.grid.is_text, self.decimal)
        faults = sorted(
            (at, place, *fault) for place, key in keys.items() for at, fault in numbers.faults[key].items()
        )
        if faults:
            raise InputError(
                *(
                    f"row {self.rows[at]}: {self.titles[place] or f'column {place + 1}'} = {text[:60]!r}: "
                    + reason.replace("must be a number", NOT_A_NUMBER)
                    for at, place, text, reason in faults
                )
            )
        if any(text.lower() in ("na", "n/a") for place in keys for text in self._texts(place)):
            warn("n/a is read as a changeover that adds nothing; to forbid one, write inf")
        return {place: numbers.values[key] for place, key in keys.items()}

    def _check_unit(self, *labels: str) -> None:
        """Changeovers are often timed in minutes where the rates are by the day, and nothing is converted."""
        for label in labels:
            in_minutes = bool(re.search(_MINUTES, label))
            if not self.time_unit:
                if in_minutes or clashing_units({"time": label, "usual": "day"}):
                    warn(
                        f"{label!r}: no unit is converted, so the items' rates must be by the same unit of time"
                    )
            elif clashing_units({"time": label, "units": self.time_unit}) or (
                in_minutes and not re.search(_MINUTES, self.time_unit)
            ):
                raise InputError(
                    f"{label!r}: the unit of time is the {self.time_unit}, and none is converted; give the times in"
                    " that unit, and say so there"
                )
