"""Telling a forecast's periods from its other rows, and putting them in order."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from perishlot.files.columns import Column
from perishlot.files.forecasts.dates import parse_date
from perishlot.files.keys import fold
from perishlot.files.rows.labels import HINTED, LABELLED, label_marks
from perishlot.files.rows.units import is_units_row
from perishlot.files.text import name_rows, warn
from perishlot.models.errors import InputError


class Raw(NamedTuple):
    """A forecast's cells under their headers."""

    titles: list[str]
    columns: list[Column]
    first: int  # the number of the row under the header
    faults: Mapping[int, str]  # by position
    marks: frozenset[str] = frozenset()  # as in `Grid`
    has_stored: bool = True
    noun: str = "row"  # "column" where the periods ran across
    is_file: bool = True  # only a file has empty rows for the look of it

    def where(self, position: int) -> str:
        return f"{self.noun} {self.first + position}"

    def texts(self, place: int) -> list[str]:
        return ["" if text == "NaT" else text for text in self.columns[place].as_text().fillna("")]


def refuse(faults: Sequence[str], shown: int = 20) -> None:
    if faults:
        raise InputError(*faults[:shown], *[f"and {len(faults) - shown:,} more"] * (len(faults) > shown))


def period_rows(
    raw: Raw, places: Mapping[str, int], demands: Mapping[int, np.ndarray], are_orders: bool = False
) -> np.ndarray:
    """The positions of the periods. `demands` has the numbers in each column of demand, by its place."""
    is_filled = np.logical_or.reduce([column.filled for column in raw.columns])
    kept = is_filled.copy()
    has_figure = np.logical_or.reduce([~np.isnan(values) for values in demands.values()])
    when = raw.texts(places["date"]) if "date" in places else [""] * len(kept)
    is_dated = np.array([text.isdigit() or parse_date(text) is not None for text in when], bool)

    def leave_out(test: Callable[[int], bool], among: np.ndarray, what: str) -> None:
        if positions := [at for at in np.flatnonzero(among & kept).tolist() if test(at)]:
            kept[positions] = False
            rows = name_rows([raw.first + at for at in positions]).replace("row", raw.noun)
            one = len(positions) == 1
            warn(f"{rows} {'holds' if one else 'hold'} {what}, and {'is' if one else 'are'} left out")

    def cells(at: int) -> list[str]:
        return [raw.columns[place].texts_at([at])[0] for place in demands]

    wordy, figured = ~has_figure & ~is_dated, np.flatnonzero(has_figure)
    first, last = (figured[0], figured[-1]) if len(figured) else (0, len(kept))
    has_dates = bool(is_dated.any())
    headers = [fold(raw.titles[place]) for place in demands]
    leave_out(lambda at: list(map(fold, cells(at))) == headers, wordy, "the header again")
    leave_out(
        lambda at: at < first and _is_units(cells(at), has_dates and not when[at][:1].isdigit()),
        wordy,
        "units or descriptions",
    )
    leave_out(lambda at: _is_note(raw, at, cells(at), first, last, has_dates), wordy, "only a note")
    leave_out(lambda _: True, _totals(raw, places, demands, is_dated, kept, are_orders), "totals")
    if "date" not in places and not raw.is_file:
        kept |= ~is_filled
    elif "date" not in places and len(raw.columns) == 1:  # an empty line may then be a period
        kept[first:last] |= ~is_filled[first:last]
    return np.flatnonzero(kept)


def _is_units(demands: list[str], has_dates: bool) -> bool:
    """For a row under the header with no date and no figure. Among rows that have dates, it can be no period."""
    return has_dates or is_units_row(demands) or all(re.fullmatch(r"[-=_:]{3,}", text) for text in demands)


def _is_note(raw: Raw, at: int, demands: list[str], first: int, last: int, has_dates: bool) -> bool:
    """A row without a date or a figure. Where that may be a period whose demand is missing, it is no note."""
    texts = [text for column in raw.columns if (text := column.texts_at([at])[0])]
    if not texts or not re.search(r"[^\W\d]{2}", " ".join(texts)):
        return False
    is_apart = at > last and not any(column.filled[last + 1] for column in raw.columns)
    return texts[0].startswith("#") or is_apart or (has_dates and not any(demands))


def _totals(
    raw: Raw,
    places: Mapping[str, int],
    demands: Mapping[int, np.ndarray],
    is_dated: np.ndarray,
    kept: np.ndarray,
    are_orders: bool,
) -> np.ndarray:
    """A row with a date is a total only if its item is called so. One without needs a label, or the sum."""
    marks = {at: label_marks(column.text) for at, column in enumerate(raw.columns) if column.has_text()}
    none = np.zeros(len(kept), np.int8)
    totals = marks.get(places.get("name", -1), none) == LABELLED
    for at in marks.keys() - demands.keys():  # as under "Shop", on a row that adds up the shops
        totals |= (marks[at] == LABELLED) & ((marks[at] != LABELLED) & kept).any() & are_orders
    totals |= ~is_dated & (
        np.max([none, *marks.values()], axis=0) >= (HINTED if is_dated.any() else LABELLED)
    )
    totals |= marks.get(places.get("date", -1), none) >= HINTED
    rows = np.flatnonzero(kept & ~totals)
    sums = np.nansum([values[rows] for values in demands.values()], axis=0)
    for end in (0, -1) if len(rows) > 2 else ():
        if sums[end] > 0 and np.isclose(2 * sums[end], sums.sum(), rtol=1e-3, atol=0):
            if "date" in places and not raw.columns[places["date"]].filled[rows[end]]:
                totals[rows[end]] = True
            elif "date" not in places and end and np.count_nonzero(sums) > 4:
                warn(
                    f"{raw.where(rows[end])}: read as a period, though it adds up the others; delete a total"
                )
    return totals
