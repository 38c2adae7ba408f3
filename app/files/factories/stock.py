"""The stock on hand, batch by batch: from a table to the age of each batch."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from math import floor, inf, isnan
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from perishlot.files.columns import Column
from perishlot.files.conventions import read_numbers
from perishlot.files.forecasts.dates import parse_date, settle_dates
from perishlot.files.forecasts.headers import Forecasts, is_date, words_of
from perishlot.files.forecasts.options import ForecastOptions
from perishlot.files.forecasts.reader import cell_faults, refuse
from perishlot.files.forecasts.rows import Raw, period_rows
from perishlot.files.forecasts.sources import cells_of_grid
from perishlot.files.forecasts.spacing import DAYS_IN, unit_of
from perishlot.files.grids.grid import Cell, Grid, NoTableError, is_empty
from perishlot.files.grids.header_row import HEADER_WITHIN, Header
from perishlot.files.grids.reader import read_grid
from perishlot.files.keys import twice
from perishlot.files.numbers import BLANKS
from perishlot.files.shipped import locate
from perishlot.files.synonyms import naming_header
from perishlot.files.text import file_name, naming, warn
from perishlot.models.errors import InputError
from perishlot.models.inputs.forecast import Forecast, date_text
from perishlot.models.problems.horizon import Batch, Horizon

# A path, a DataFrame, a dict of columns, or a list of dicts or tuples.
StockSource: TypeAlias = Any

# A key's own name counts before the others.
_HEADERS = {
    "name": "name",
    "quantity": "qty|stock|on hand|(stock|qty|quantity) on hand|amount|units|inventory|menge|bestand|quantite|cantidad",
    "age": "age (in )?(hours|days|weeks)|(hours|days|weeks) old|alter",
    "expires": "(expiry|expiration|exp|best before|use by|sell by)( date)?|expires on|bbd|mhd|dlc|caducidad",
}
_LAYOUT = "name, quantity, and age or expires"


class StockRow(NamedTuple):
    """`name` is empty if the table has none. `expires` counts where a row has an age too."""

    where: str
    name: str
    quantity: float
    age: float  # NaN if blank
    expires: datetime | None


def _key_of(title: str) -> str | None:
    words = words_of(title)
    return next((key for key, others in _HEADERS.items() if re.fullmatch(f"{key}|{others}", words)), None)


class _Batches(Forecasts):
    """The subject of a table of stock."""

    plural = "batches"
    is_dated = False

    def uses(self, title: str) -> bool:
        return bool(_key_of(title))

    def check_header(self, header: Header, top: Sequence[Sequence[Cell]]) -> None:
        if not header.is_found:
            raise NoTableError(f"no header row: none of the first {HEADER_WITHIN} rows names {_LAYOUT}")

    def likeness(self, header: Header) -> int:
        keys = {_key_of(str(cell)) for cell in header.cells if not is_empty(cell)}
        return header.is_found * ("quantity" in keys) * (1 + bool(keys & {"age", "expires"}))


def load_stock(source: StockSource, options: ForecastOptions) -> list[StockRow]:
    if isinstance(source, str | PathLike):
        with naming(path := locate(source)):
            return _rows(cells_of_grid(read_grid(path, None, options.encoding, _Batches())), options, path)
    with naming("stock"):
        if (frame := _as_frame(source)).empty:
            return []
        columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
        return _rows(
            cells_of_grid(Grid(list(frame.columns), columns, 1, marks=frozenset())), options, "stock"
        )


def _as_frame(source: StockSource) -> pd.DataFrame:
    if hasattr(source, "to_pandas"):  # Polars or Arrow
        source = source.to_pandas()
    if isinstance(source, pd.DataFrame):
        is_named = any(name not in (None, *source.columns) for name in source.index.names)
        return source.reset_index(allow_duplicates=True) if is_named else source
    try:
        if isinstance(source, Mapping):
            return pd.DataFrame(dict(source))
        return pd.DataFrame([row if isinstance(row, Mapping) else _record(*row) for row in source])
    except (TypeError, ValueError):
        raise InputError(
            f'expected a table with {_LAYOUT}, its path, or a list of rows such as ("milk", 40, 2)'
        ) from None


def _record(*cells: object) -> dict[str, object]:
    """From (name, quantity, age or date), or the same without the name."""
    *name, quantity, when = cells
    if len(name) > 1 or not (name or isinstance(quantity, Real)):
        raise ValueError
    key = "expires" if isinstance(when, date | str | np.datetime64) and is_date(str(when)) else "age"
    return {"name": name[0] if name else None, "quantity": quantity, key: when}


def _places(titles: Sequence[str]) -> dict[str, int]:
    places = {}
    for key in _HEADERS:
        found = [at for at, title in enumerate(titles) if _key_of(title) == key]
        found = [at for at in found if words_of(titles[at]) == key] or found
        if len(found) > 1:
            raise InputError(f"column {twice(key, titles[found[0]], titles[found[1]])}")
        if found:
            places[key] = found[0]
    if "name" not in places and (title := naming_header(list(titles))):
        places["name"] = titles.index(title)
    missing = ["quantity"] * ("quantity" not in places)
    missing += ["age or expires"] * places.keys().isdisjoint(("age", "expires"))
    refuse([f"column {key}: missing among {', '.join(titles[:20])}; give it that header" for key in missing])
    return places


def _rows(raw: Raw, options: ForecastOptions, source: Path | str) -> list[StockRow]:
    places, blank = _places(raw.titles), [""] * len(raw.columns[0].filled)
    if "age" in places:
        _check_unit(raw.titles[places["age"]], unit_of(options.time_unit))
    numeric: dict[str, Column] = {
        key: raw.columns[places[key]] for key in ("quantity", "age") if key in places
    }
    numbers = read_numbers(numeric, set(raw.marks), raw.has_stored, options.decimal)
    # As in a forecast, a row that says when is neither a total nor a note.
    when = max(
        (places[key] for key in ("expires", "age") if key in places),
        key=lambda at: raw.columns[at].filled.sum(),
    )
    quantities = numbers.values["quantity"]
    rows = period_rows(raw, {**places, "date": when}, {places["quantity"]: quantities})
    refuse([*cell_faults(raw, numbers, rows)])
    if not len(rows):
        warn("has a header but no batches")
    names = raw.texts(places["name"]) if "name" in places else blank
    ages = numbers.values.get("age", np.full(len(blank), np.nan))
    dates = dates_in(raw, places["expires"], rows.tolist(), options.date_order) if "expires" in places else {}
    return [
        StockRow(f"{file_name(source)}: {raw.where(at)}", names[at], quantities[at], ages[at], dates.get(at))
        for at in rows.tolist()
        if quantities[at]
    ]


def _check_unit(title: str, unit: str) -> None:
    if unit in DAYS_IN and (own := re.search("hour|day|week|month", title.lower())) and own[0] != unit:
        raise InputError(
            f"column {title!r}: no unit is converted; give the ages in {unit}s, under the header age"
        )


def dates_in(raw: Raw, place: int, rows: Sequence[int], order: str | None) -> dict[int, datetime]:
    texts = raw.texts(place)
    shown = {
        at: f"{raw.where(at)}: {raw.titles[place]} = {texts[at][:60]!r}"
        for at in rows
        if texts[at] and texts[at].lower() not in BLANKS
    }
    cells = {at: cell for at in shown if (cell := parse_date(texts[at]))}
    refuse(
        [f"{shown[at]}: is no date; write it as 2027-03-31, with its year" for at in shown if at not in cells]
    )
    if not cells:
        return {}
    dates = settle_dates(list(cells.values()), list(shown.values()), order, are_periods=False)
    return dict(zip(cells, dates, strict=True))


def batches_of(rows: Iterable[StockRow], horizon: Horizon) -> list[Batch]:
    """One item's rows, each with its age before the first period."""
    batches, life = [], horizon.life * horizon.period
    for row in rows:
        age = row.age if row.expires is None else _age_by_date(row, row.expires, horizon)
        if isnan(age) and (life < inf or horizon.decays_by_age):
            raise InputError(
                f"{row.where}: has no age and no date on which it expires; write age 0 if it is fresh"
            )
        if age < 0:
            warn(f"{row.where}: expires later than max_age allows a fresh batch, so it is taken to be fresh")
        elif age > life - horizon.period * (1 - 1e-9):  # an age is rounded up to whole periods
            warn(f"{row.where}: has expired before the first period, so it is thrown away")
        batches.append(Batch(float(row.quantity), float(age) if age > 0 else 0.0))
    return batches


def _age_by_date(row: StockRow, expires: datetime, horizon: Horizon) -> float:
    """The batch sells through the period that holds its date."""
    if horizon.life == inf or not horizon.forecast.dates:
        lack = (
            "the item has no max_age; give it one"
            if horizon.life == inf
            else "the forecast has no dates; add them"
        )
        raise InputError(
            f"{row.where}: expires = {date_text(expires)}: {lack}, or give the batch an age instead"
        )
    if expires.time() == time.min:  # a date lasts all day
        expires = datetime.combine(expires.date(), time.max)
    return (horizon.life - _period_of(expires, horizon.forecast, horizon.period)) * horizon.period


def _period_of(moment: datetime, forecast: Forecast, period: float) -> int:
    """From 1, and counted on past the forecast's end. Anything before its start is 0."""
    dates = forecast.dates or ()
    if (number := bisect_right(dates, moment)) < len(dates):
        return number
    return number + floor((moment - dates[-1]) / timedelta(days=1) / (forecast.days_apart or period))
