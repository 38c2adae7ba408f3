"""Which columns hold a forecast's periods, and which columns or rows belong to each item."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from perishlot.files.advice import map_column
from perishlot.files.forecasts.dates import month_named, weekdays_named
from perishlot.files.forecasts.headers import is_date, may_be_demand, unit_named, words_of
from perishlot.files.forecasts.rows import Raw, refuse
from perishlot.files.keys import fold
from perishlot.files.rows.labels import is_total_label, mention_totals
from perishlot.files.text import warn
from perishlot.models.errors import InputError
from perishlot.models.inputs.forecast import Forecast

_WHEN_ORDERED = r"\b(order(ed)?|created|entry|booking)\b"


def date_places(raw: Raw, places: Mapping[str, int], is_chosen: bool) -> dict[str, int]:
    """The column of periods, and any that give its year and month. `is_chosen` if the user has named the first."""
    spare = {at: title for at, title in enumerate(raw.titles) if at not in places.values()}
    dated = [] if is_chosen else [at for at in spare if _holds_dates(raw, at)]
    own = places.get("date")
    is_dated = own is not None and _holds_dates(raw, own)
    if own is not None and (is_dated or fold(raw.titles[own]) == "date"):
        if rivals := [
            at for at in dated if is_dated and raw.texts(at) != raw.texts(own) and not unit_named(spare[at])
        ]:
            if re.search(_WHEN_ORDERED, words_of(raw.titles[own])):
                raise _which_date(raw, [own, *rivals])
            other = spare[rivals[0]]
            warn(
                f"demand is dated by {raw.titles[own]!r}, and not by {other!r}; for that, {map_column('date', other)}"
            )
        return {}
    if len(dated) > 1 and len({tuple(raw.texts(at)) for at in dated}) > 1:
        raise _which_date(raw, dated)
    if dated:
        return {"date": dated[0]}
    beside = {unit_named(title): at for at, title in spare.items()}
    is_of_a_month = own is not None and unit_named(raw.titles[own]) == "day" and raw.texts(own)[0].isdigit()
    wanted = ("year", "month") if is_of_a_month and "year" in beside else ("year",)
    return {key: beside[key] for key in wanted if key in beside and own is not None}


def _holds_dates(raw: Raw, place: int) -> bool:
    column = raw.columns[place]
    return bool(2 * sum(map(is_date, column.text[:9].to_pylist())) > column.filled[:9].sum())


def _which_date(raw: Raw, places: Sequence[int]) -> InputError:
    choices = " or ".join(repr(raw.titles[at]) for at in places)
    return InputError(
        f"are the goods wanted on {choices}? To say which, {map_column('date', raw.titles[places[-1]])}"
    )


def wide_columns(raw: Raw, places: Mapping[str, int], items: Collection[str]) -> dict[str, int]:
    """With no column of demand, each item has its own: those that are named, or else any that holds amounts."""
    spare = {at: title for at, title in enumerate(raw.titles) if at not in places.values()}
    names = {fold(name) for name in items}
    if not (chosen := [at for at in spare if fold(spare[at]) in names]):
        amounts = [at for at in spare if _holds_amounts(raw, at)]
        if "date" not in places:
            _refuse_periods_across([spare[at] for at in amounts], "name" in places)
        chosen = [at for at in amounts if may_be_demand(spare[at])]
        chosen = [at for at in chosen if not is_total_label(spare[at])] or chosen
        if not chosen:
            raise InputError(
                f"column demand: missing among {', '.join(raw.titles[:20])}; {map_column('demand')}"
            )
        listed = ", ".join(repr(spare[at]) for at in chosen[:20])
        others = ", ".join([repr(spare[at]) for at in amounts if at not in chosen][:20])
        others = f", and not {others}" * bool(others)
        if len(chosen) == 1:
            warn(f"there is no column demand, so {listed} is read as the demand in each period{others}")
            return {"": chosen[0]}
        warn(
            f"there is no column demand, so each of {listed} is read as one item's demand{others};"
            f" to choose one, {map_column('demand')}"
        )
    titles = [spare[at] for at in chosen]
    if twice := [title for at, title in enumerate(titles) if fold(title) in map(fold, titles[:at])]:
        raise InputError(f"column {twice[0]!r} is given twice")
    return dict(zip(titles, chosen, strict=True))


def _refuse_periods_across(titles: Sequence[str], has_names: bool) -> None:
    """Day numbers under a month's name, or weeks with no year, would otherwise be planned as products."""

    def is_period(title: str) -> bool:
        words = re.findall(r"[^\W\d]+", title)
        if not words:
            return has_names or is_date(title) or title in ("1", "2", "01", "02")
        return all(
            unit_named(word) or month_named(word) or weekdays_named(word) or fold(word) == "period"
            for word in words
        )

    if len(periods := list(filter(is_period, titles))) > 1 and 2 * len(periods) > len(titles) * (
        not has_names
    ):
        raise InputError(
            f"the periods seem to run across, as {periods[0]!r} and {periods[1]!r}, but are no whole dates; head three"
            " or more columns with dates such as 2027-03-31 or 2027-W10, or give each period a row"
        )


def _holds_amounts(raw: Raw, place: int) -> bool:
    column = raw.columns[place].only(np.arange(len(raw.columns[place].filled)) < 200)
    return bool(2 * np.count_nonzero(~np.isnan(column.numbers("", {"."})[0])) > column.filled.sum())


def rows_by_name(raw: Raw, place: int | None, rows: np.ndarray) -> dict[str, list[int]]:
    """Each item's places among the `rows`. Names that differ only in case or spaces are one item."""
    texts = raw.texts(place) if place is not None else []
    if not any(texts):
        return {"": list(range(len(rows)))}
    marks = mention_totals(texts)
    given = [fold(text) for text, is_total in zip(texts, marks, strict=True) if text and not is_total]
    if (blank := [at for at in rows if not texts[at]]) and len(set(given)) == len(
        given
    ):  # as in a pivot table
        texts = pd.Series([text or None for text in texts]).ffill().fillna("").tolist()
        warn(
            f"each name is given once, so a row without one, such as {raw.where(blank[0])}, is for the item above"
        )
    refuse([f"{raw.where(at)}: the item's name is blank" for at in rows if not texts[at]])
    spellings: dict[str, str] = {}
    groups = defaultdict(list)
    for member, at in enumerate(rows.tolist()):
        groups[spellings.setdefault(fold(texts[at]), texts[at])].append(member)
    return groups


def without_subtotals(forecasts: list[Forecast]) -> list[Forecast]:
    """A subtotal adds up its neighbours in every period. By chance, only an item with their very pattern does."""
    if len(forecasts) < 2 or len(set(map(len, forecasts))) > 1:
        return forecasts
    demands = np.array([each.demand for each in forecasts])
    sums = np.concatenate([[0], demands.sum(axis=1).cumsum()])
    edges = {f"{total:.9g}": at for at, total in enumerate(sums)}
    kept, marks = [], mention_totals([each.name for each in forecasts])
    for at, each in enumerate(forecasts):
        own, is_marked = each.demand.sum(), marks[at]
        below = range(at + 1, edges.get(f"{sums[at + 1] + own:.9g}", 0))
        above = range(edges.get(f"{sums[at] - own:.9g}", at), at)
        runs = [demands[run] for run in (below, above) if own and len(run) > 1 - is_marked]
        parts = next((run for run in runs if np.allclose(run.sum(axis=0), each.demand, rtol=1e-9)), None)
        if parts is not None and (is_marked or (len(each) > 2 and np.linalg.matrix_rank(parts) > 1)):
            warn(
                f"{each.name!r} adds up the items beside it in every period, so it is left out as a subtotal"
            )
            continue
        if parts is not None and len(each) > 2:
            warn(
                f"{each.name!r} is planned as an item, though it adds up those beside it; delete it if it is a subtotal"
            )
        kept.append(each)
    return kept
