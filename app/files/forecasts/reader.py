"""From a table to a checked `Forecast` for each item in it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from perishlot.files.advice import ignore_column, map_column
from perishlot.files.conventions import Numbers, read_numbers
from perishlot.files.forecasts.dates import DATE_ORDERS
from perishlot.files.forecasts.headers import assign_keys, clean_forecast_mapping, is_date, may_be_demand
from perishlot.files.forecasts.rows import Raw, period_rows, read_calendar
from perishlot.files.forecasts.sources import MAX_FORECAST_ROWS, cells_of_file, cells_of_object
from perishlot.files.keys import fold
from perishlot.files.rows.labels import is_total_label
from perishlot.files.rows.units import is_percent
from perishlot.files.shipped import locate
from perishlot.files.text import naming, warn
from perishlot.models.errors import InputError
from perishlot.models.inputs.forecast import COST_KEYS, MAX_PERIODS, RULE_KEYS, Forecast
from perishlot.models.inputs.record import LARGEST

# A path, a DataFrame, a Series, a list or array of demands, or a dict of columns.
ForecastSource: TypeAlias = Any

_YES = dict.fromkeys(("true", "yes", "y", "x", "ja", "oui", "si", "wahr", "vrai"), 1.0)
_NO = dict.fromkeys(("false", "no", "n", "nein", "non", "falsch", "faux"), 0.0)
_WORDS = {
    "available": _YES | _NO | {"open": 1.0, "closed": 0.0},
    "closed": _YES | _NO | {"open": 0.0, "closed": 1.0},
}


@dataclass(frozen=True)
class ForecastOptions:
    """How to read a forecast. `columns` has the header that holds a key, and None for no column."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    date_order: str | None = None


def read_forecast(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """Read a forecast as a clean table, with a row for each item and period.

    Args:
        path: a file in any format that `read_table` reads.
        columns: the header that holds a key, as in {"demand": "chicken"}; None for no column.
        date_order: "dmy" or "mdy", for dates such as 01/02/2027 that do not tell.
    """
    frames = [
        pd.DataFrame(
            ({"name": each.name} if each.name else {})
            | ({"date": each.dates} if each.dates else {"period": each.labels} if each.labels else {})
            | {"demand": each.demand, "available": each.available, **each.costs, **each.rules}
        )
        for each in load_forecasts(path, ForecastOptions(columns or {}, sheet, encoding, date_order))
    ]
    return pd.concat(frames, ignore_index=True)


def load_forecast(source: ForecastSource, options: ForecastOptions | None = None, name: str = "") -> Forecast:
    """The forecast of one item. Among several, that is the one with this `name`."""
    found = load_forecasts(source, options, [name] if name else ())
    if len(chosen := [each for each in found if fold(each.name) == fold(name)] or found) > 1:
        names = ", ".join(each.name for each in found[:20])
        raise InputError(
            f"the forecast is for {len(found)} items ({names}), and one is needed here; keep one item's rows, or"
            f" {map_column('demand')}"
        )
    return chosen[0]


def load_forecasts(
    source: ForecastSource, options: ForecastOptions | None = None, items: Collection[str] = ()
) -> list[Forecast]:
    """A forecast for each item in the table. `items` has the names that a wide table's columns may bear."""
    if isinstance(source, Forecast):
        return [source]
    options = options or ForecastOptions()
    mapping = clean_forecast_mapping(options.columns)
    if options.date_order not in (None, *DATE_ORDERS):
        raise InputError(f"date_order = {options.date_order!r}: choose from {', '.join(DATE_ORDERS)}")
    if not isinstance(source, str | PathLike):
        with naming("forecast"):
            return _forecasts(cells_of_object(source), mapping, options.date_order, items)
    with naming(path := locate(source)):
        raw = cells_of_file(path, options.sheet, options.encoding, [*filter(None, mapping.values()), *items])
        return _forecasts(raw, mapping, options.date_order, items)


def _forecasts(
    raw: Raw, mapping: Mapping[str, str], order: str | None, items: Collection[str]
) -> list[Forecast]:
    if not any(column.filled.any() for column in raw.columns):
        raise InputError("has no periods")
    places = assign_keys(raw.titles, mapping, items)
    if "date" not in mapping:
        places |= _dates_by_content(raw, places)
    series = {"": places["demand"]} if "demand" in places else _wide_columns(raw, places, items)
    if len(series) * len(raw.columns[0].filled) > MAX_FORECAST_ROWS:
        raise InputError(f"has more than the limit of {MAX_FORECAST_ROWS:,} periods for all items together")
    if len(series) > 1 and "firm" in places and raw.columns[places["firm"]].filled.any():
        raise InputError(
            f"column {raw.titles[places['firm']]!r}: there are {len(series):,} items, and it does not say whose"
            " amounts are firm; give each item its own rows, under the columns name, demand and firm. To leave the"
            f" column out, {ignore_column('firm')}"
        )
    numeric = {f"demand{name and ' of '}{name}": place for name, place in series.items()}
    numeric |= {key: places[key] for key in (*_WORDS, *COST_KEYS, *RULE_KEYS) if key in places}
    numbers = read_numbers(
        {key: raw.columns[at] for key, at in numeric.items()}, set(raw.marks), raw.has_stored
    )
    demands = dict(zip(series.values(), numbers.values.values(), strict=False))
    rows = period_rows(raw, places, demands)
    if not len(rows):
        raise InputError("has no periods")
    groups = _rows_by_name(raw, places.get("name"), rows)
    if (longest := max(map(len, groups.values()))) > MAX_PERIODS:
        raise InputError(f"has {longest:,} periods, past the limit of {MAX_PERIODS:,} for an item")
    available = _available(raw, places, numbers)
    refuse([*cell_faults(raw, numbers, rows)])
    calendar = read_calendar(raw, places.get("date"), rows.tolist(), order)
    used = {key: raw.titles[at] for key, at in places.items()}
    left_out = [
        title for at, title in enumerate(raw.titles) if at not in (*places.values(), *series.values())
    ]
    where, forecasts, faults = [raw.where(at) for at in rows], [], []
    for group, members in groups.items():
        members, found = calendar.order(members, where)
        faults += [f"{group}: {fault}" if group else fault for fault in found]
        if not group and len(found) > 1 and 2 * sum("duplicate" in fault for fault in found) >= len(members):
            faults = [f"{found[0]}. If the rows are for several items, {map_column('name')}"]
        at = rows[members]
        forecasts += [
            Forecast(
                demands[place][at],
                available[at],
                {key: numbers.values[key][at] for key in COST_KEYS if key in places},
                calendar.dates and [calendar.dates[member] for member in members],
                calendar.labels and [calendar.labels[member] for member in members],
                " ".join(filter(None, (group, name))),
                {key: numbers.values[key][at] for key in RULE_KEYS if key in places},
                used | {"demand": raw.titles[place]},
                left_out,
            )
            for name, place in series.items()
        ]
    refuse(faults)
    return forecasts


def refuse(faults: Sequence[str], shown: int = 20) -> None:
    if faults:
        raise InputError(*faults[:shown], *[f"and {len(faults) - shown:,} more"] * (len(faults) > shown))


def _dates_by_content(raw: Raw, places: Mapping[str, int]) -> dict[str, int]:
    """A column of dates under another header, unless the column that is named for them holds some."""

    def holds_dates(place: int) -> bool:
        return (
            2 * sum(map(is_date, raw.columns[place].text[:9].to_pylist()))
            > raw.columns[place].filled[:9].sum()
        )

    if "date" in places and (fold(raw.titles[places["date"]]) == "date" or holds_dates(places["date"])):
        return {}
    spare = (place for place in range(len(raw.columns)) if place not in places.values())
    return next(({"date": place} for place in spare if holds_dates(place)), {})


def _wide_columns(raw: Raw, places: Mapping[str, int], items: Collection[str]) -> dict[str, int]:
    """With no column of demand, each item has its own: those that are named, or else any that holds amounts."""
    spare = {at: title for at, title in enumerate(raw.titles) if at not in places.values()}
    names = {fold(name) for name in items}
    if not (chosen := [at for at in spare if fold(spare[at]) in names]):
        chosen = [at for at in spare if may_be_demand(spare[at]) and _holds_amounts(raw, at)]
        chosen = [at for at in chosen if not is_total_label(spare[at])] or chosen
        if not chosen:
            raise InputError(
                f"column demand: missing among {', '.join(raw.titles[:20])}; {map_column('demand')}"
            )
        listed = ", ".join(repr(spare[at]) for at in chosen[:20])
        if len(chosen) == 1:
            warn(f"there is no column demand, so {listed} is read as the demand in each period")
            return {"": chosen[0]}
        warn(
            f"there is no column demand, so each of {listed} is read as one item's demand;"
            f" to choose one, {map_column('demand')}"
        )
    titles = [spare[at] for at in chosen]
    if twice := [title for at, title in enumerate(titles) if fold(title) in map(fold, titles[:at])]:
        raise InputError(f"column {twice[0]!r} is given twice")
    return dict(zip(titles, chosen, strict=True))


def _holds_amounts(raw: Raw, place: int) -> bool:
    column = raw.columns[place].only(np.arange(len(raw.columns[place].filled)) < 200)
    return bool(2 * np.count_nonzero(~np.isnan(column.numbers("", {"."})[0])) > column.filled.sum())


def _rows_by_name(raw: Raw, place: int | None, rows: np.ndarray) -> dict[str, list[int]]:
    """Each item's places among the `rows`. Names that differ only in case or spaces are one item."""
    texts = raw.texts(place) if place is not None else []
    if not any(texts):
        return {"": list(range(len(rows)))}
    refuse([f"{raw.where(at)}: the item's name is blank" for at in rows if not texts[at]])
    spellings: dict[str, str] = {}
    groups = defaultdict(list)
    for member, at in enumerate(rows.tolist()):
        groups[spellings.setdefault(fold(texts[at]), texts[at])].append(member)
    return groups


def _available(raw: Raw, places: Mapping[str, int], numbers: Numbers) -> np.ndarray:
    """The share of each period in which the line can run. This also settles the words and percentages in `numbers`."""
    for key in _WORDS.keys() & places.keys():
        values, faults = numbers.values[key], numbers.faults[key]
        if is_percent(raw.titles[places[key]]) and np.nanmax([0, *values]) > 1:
            values[~raw.columns[places[key]].percentages()] /= 100
        for at in [at for at, (text, _) in faults.items() if text.lower() in _WORDS[key]]:
            values[at] = _WORDS[key][faults.pop(at)[0].lower()]
        return np.nan_to_num(values if key == "available" else 1 - values, nan=1.0)
    return np.ones(len(raw.columns[0].filled))


def cell_faults(raw: Raw, numbers: Numbers, rows: np.ndarray) -> Iterator[str]:
    yield from (f"{raw.where(at)}: {raw.faults[at]}" for at in rows.tolist() if at in raw.faults)
    for key, values in numbers.values.items():
        highest = 1 if key in _WORDS else np.inf if key in ("shortage_cost", "safety_cost") else LARGEST
        is_bad = (
            (values < 0) | (values > highest) | (np.isnan(values) & key.startswith(("demand", "quantity")))
        )
        is_bad[list(numbers.faults[key])] = True
        for at in rows[is_bad[rows]].tolist():
            if at in numbers.faults[key]:
                text, reason = numbers.faults[key][at]
                yield f"{raw.where(at)}: {key} = {text[:60]!r}: {reason}"
            elif np.isnan(values[at]):
                yield f"{raw.where(at)}: {key} is blank; write 0 if there is none"
            else:
                yield f"{raw.where(at)}: {key} = {values[at]:g}: {_out_of_range(values[at], highest)}"


def _out_of_range(value: float, highest: float) -> str:
    if value < 0:
        return "must not be negative"
    if highest == 1:
        return "must be a share of the period, from 0 to 1"
    return "must be finite" if value == np.inf else f"must be at most {highest:g}"
