"""A plan's sheet, read back as firm amounts. An item is free in any period for which the sheet gives it none."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from math import isnan
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from perishlot.files.conventions import read_numbers
from perishlot.files.factories.items import own_spellings
from perishlot.files.factories.stock import dates_in
from perishlot.files.forecasts.headers import Forecasts, words_of
from perishlot.files.forecasts.reader import ForecastOptions, cell_faults, refuse
from perishlot.files.forecasts.rows import Raw, period_rows
from perishlot.files.forecasts.sources import cells_of_grid
from perishlot.files.grids.grid import Cell, Grid, NoTableError, is_empty
from perishlot.files.grids.header_row import HEADER_WITHIN, Header
from perishlot.files.grids.reader import read_grid
from perishlot.files.keys import twice
from perishlot.files.shipped import locate
from perishlot.files.text import name_rows, naming, warn
from perishlot.models.errors import InputError
from perishlot.models.inputs.forecast import Forecast

# A path, a DataFrame, a dict of columns, or a list of dicts.
FirmSource: TypeAlias = Any

# Of the headers for one key, the first that the table has counts. A plan's data have `made`, and its sheet `make`.
_HEADERS = {
    "firm": ("firm", "make", "made", "quantity", "amount"),
    "name": ("name", "item", "product", "sku"),
    "date": ("date",),
    "period": ("label", "period"),
}
_LAYOUT = "date or period, item, and make"
_WORDS = {word for words in _HEADERS.values() for word in words}


def _word(title: object) -> str:
    """Without a unit in brackets."""
    return words_of(re.sub(r"\(.*", "", str(title)))


class _Amounts(Forecasts):
    """The subject of a plan's sheet."""

    plural = "amounts to make"

    def uses(self, title: str) -> bool:
        return _word(title) in _WORDS

    def check_header(self, header: Header, top: Sequence[Sequence[Cell]]) -> None:
        if not header.is_found:
            raise NoTableError(f"no header row: none of the first {HEADER_WITHIN} rows names {_LAYOUT}")

    def likeness(self, header: Header) -> int:
        words = {_word(cell) for cell in header.cells if not is_empty(cell)}
        return 2 if words & {"firm", "make"} else int(bool(words.intersection(_HEADERS["firm"])))


def with_firm_amounts(
    forecasts: Mapping[str, Forecast], source: FirmSource, options: ForecastOptions
) -> dict[str, Forecast]:
    """The sheet's amounts take the place of any that the forecast has for the same periods."""
    is_file = isinstance(source, str | PathLike)
    with naming(locate(source) if is_file else "firm"):
        advice = "a copy of the workbook that has only that sheet"
        grid = (
            read_grid(locate(source), None, options.encoding, _Amounts(), advice)
            if is_file
            else _grid(source)
        )
        amounts = _amounts(cells_of_grid(grid), forecasts, options)
    changed = dict(forecasts)
    for name, by_period in amounts.items():
        rules = forecasts[name].rules
        firm = np.array(rules.get("firm", np.full(len(forecasts[name]), np.nan)))
        firm[list(by_period)] = list(by_period.values())
        changed[name] = replace(forecasts[name], rules={**rules, "firm": firm})
    return changed


def _grid(source: FirmSource) -> Grid:
    try:
        frame = pd.DataFrame(source.to_pandas() if hasattr(source, "to_pandas") else source)
    except (TypeError, ValueError):
        raise InputError(f"expected a table with {_LAYOUT}, or its path") from None
    if frame.columns.empty:
        frame = pd.DataFrame(columns=["period", "make"])
    if any(name not in (None, *frame.columns) for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return Grid(
        list(frame.columns), [frame.iloc[:, at] for at in range(frame.shape[1])], 1, marks=frozenset()
    )


def _places(titles: Sequence[str], is_dated: bool) -> dict[str, int]:
    places, words = {}, list(map(_word, titles))
    for key, headers in _HEADERS.items():
        if header := next((each for each in headers if each in words), None):
            places[key], *again = (at for at, word in enumerate(words) if word == header)
            refuse([f"column {twice(header, titles[places[key]], titles[at])}" for at in again])
    if not is_dated or "date" in places:
        places.pop("period" if is_dated else "date", None)
    missing = ["make"] * ("firm" not in places)
    missing += ["date" if is_dated else "period"] * places.keys().isdisjoint(("date", "period"))
    refuse([f"column {key}: missing among {', '.join(titles[:20])}; give it that header" for key in missing])
    return places


def _amounts(
    raw: Raw, forecasts: Mapping[str, Forecast], options: ForecastOptions
) -> dict[str, dict[int, float]]:
    """By item, and by period from 0."""
    places = _places(raw.titles, all(each.dates for each in forecasts.values()))
    column = places["date"] if "date" in places else places["period"]
    numbers = read_numbers(
        {"firm": raw.columns[places["firm"]]}, set(raw.marks), raw.has_stored, options.decimal
    )
    values, texts = numbers.values["firm"], raw.texts(column)
    kept = period_rows(raw, {**places, "date": column}, {places["firm"]: values})
    refuse([*cell_faults(raw, numbers, kept)])
    rows = [at for at in kept.tolist() if not isnan(values[at])]
    refuse(
        [
            f"{raw.where(at)}: {raw.titles[column]} is blank; say when to make it"
            for at in rows
            if not texts[at]
        ]
    )
    dates = dates_in(raw, column, rows, options.date_order) if "date" in places else {}
    if dates:  # what is past may be of an item that is no longer planned
        first = min(each.dates[0] for each in forecasts.values() if each.dates)
        rows = [at for at in rows if dates.get(at, first) >= first]
    amounts: dict[str, dict[int, float]] = {}
    later = []
    for at, name in zip(rows, _names(raw, places.get("name"), rows, list(forecasts)), strict=True):
        forecast = forecasts[name]
        t = _period_by_date(dates[at], forecast) if at in dates else _period_by_name(texts[at], forecast)
        if t is None and (amounts or not forecast.labels or at == rows[-1]):
            raise InputError(f"{raw.where(at)}: {texts[at][:60]!r} is no period of the forecast")
        if t is None or t < 0:  # a label that comes before all those of the forecast is past
            continue
        if t >= len(forecast):
            later.append(raw.first + at)
        elif t in amounts.setdefault(name, {}):
            raise InputError(
                f"{raw.where(at)}: {name or 'the item'} already has an amount in {forecast.period_name(t)};"
                " add the two up in one row"
            )
        else:
            amounts[name][t] = float(values[at])
    if later:
        warn(f"{name_rows(later)}: after the forecast's last period, and left out")
    if not amounts:
        warn("has no amount for any period of the forecast, so nothing is firm")
    return amounts


def _names(raw: Raw, place: int | None, rows: Sequence[int], names: Sequence[str]) -> list[str]:
    texts = [""] * len(raw.columns[0].filled) if place is None else raw.texts(place)
    given = [texts[at] for at in rows]
    if len(names) == 1 and not (any(given) and names[0]):
        if len(set(filter(None, given))) > 1:
            raise InputError("has rows for several items, but the forecast names none; keep one item's rows")
        return [names[0]] * len(rows)
    unnamed = [raw.first + at for at in rows if not texts[at]]
    if unnamed:
        raise InputError(f"{name_rows(unnamed)}: no item is named; name each in a column item")
    return own_spellings(given, names, [raw.where(at) for at in rows])


def _period_by_date(moment: datetime, forecast: Forecast) -> int:
    """The period that holds the moment; -1 before the first, and the number of periods after the last."""
    dates = forecast.dates or ()
    end = dates[-1] + timedelta(days=forecast.days_apart or 1)
    return len(dates) if moment >= end else bisect_right(dates, moment) - 1


def _period_by_name(text: str, forecast: Forecast) -> int | None:
    """By its label, or by its number from 1 where the labels repeat or there are none."""
    labels = list(forecast.labels or ())
    if labels and len(set(labels)) == len(labels):
        return labels.index(text) if text in labels else None
    found = re.fullmatch(r"([1-9]\d{0,8})(\.0)?", text)
    return int(found[1]) - 1 if found else None
