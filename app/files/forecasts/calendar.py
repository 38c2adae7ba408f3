"""What a forecast's column of periods says: dates, or labels such as "Week 3" that may have a year beside them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from perishlot.files.forecasts.dates import month_named, parse_date, settle_dates, weekdays_named
from perishlot.files.forecasts.headers import unit_named
from perishlot.files.forecasts.options import ForecastOptions
from perishlot.files.forecasts.rows import Raw, refuse
from perishlot.files.forecasts.spacing import date_faults
from perishlot.files.keys import fold
from perishlot.files.text import warn

# The numbers after which a count may begin again. A year of accounts may have 13 months.
_LAST = {"week": (52, 53), "month": (12, 13), "quarter": (4,), "day": (7, *range(28, 32)), "hour": (23, 24)}
_ANY_LAST = {last for each in _LAST.values() for last in each}
_YEAR = r"(?:19|20)\d\d"


class Count(NamedTuple):
    year: int  # 0 where the table gives none
    number: int


class Calendar(NamedTuple):
    """Each row's date, or else its label. `counts` has the labels as numbers, and `unit` is what they count."""

    dates: list[datetime] | None = None
    labels: list[str] | None = None
    counts: list[Count] | None = None
    unit: str = ""

    def order(self, members: Sequence[int], rows: Sequence[str]) -> tuple[list[int], list[str]]:
        """One item's periods in order, and the faults in their dates. `rows` says where each period stands."""
        members = list(members)
        if self.dates is not None:
            members.sort(key=self.dates.__getitem__)
            return members, [*date_faults([self.dates[at] for at in members], [rows[at] for at in members])]
        if self.counts is None:
            return members, []
        faults = [*self._faults(self.counts, members, rows)]
        by_count = sorted(members, key=self.counts.__getitem__)
        if by_count == members or any(self._faults(self.counts, by_count, rows)):
            return members, faults
        # Both orders run without a gap, as do the weeks 27 to 52 and then 1 to 26.
        wraps = [self.counts[a].number for a, b in pairwise(members) if self.counts[b] < self.counts[a]]
        if faults or wraps[0] not in _ANY_LAST:
            return by_count, []
        warn(
            f"{rows[members[0]]}: the periods begin again after {wraps[0]}, and are kept in the order of the rows"
        )
        return members, []

    def _faults(self, counts: Sequence[Count], members: Sequence[int], rows: Sequence[str]) -> Iterator[str]:
        for one, other in pairwise(members):
            earlier, later, where = counts[one], counts[other], f"{rows[one]} and {rows[other]}"
            is_last = (
                earlier.number in _LAST[self.unit] if self.unit in ("week", "month") else earlier.number > 1
            )
            is_next = later.number == earlier.number + 1 or (is_last and later.number <= 1)
            if later == earlier:
                yield f"{where}: duplicate period; {later.number} is given twice"
            elif not is_next or later.year - earlier.year not in (0, 1):
                yield f"{where}: a gap between periods {earlier.number} and {later.number}; give every period a row"


def read_calendar(
    raw: Raw, places: Mapping[str, int], rows: Sequence[int], options: ForecastOptions
) -> Calendar:
    if (place := places.get("date")) is None:
        return Calendar()
    cells = {key: raw.texts(places[key]) for key in ("date", "year", "month") if key in places}
    cells = {key: [every[at] for at in rows] for key, every in cells.items()}
    title, texts = raw.titles[place], cells["date"]
    shown = [f"{raw.where(at)}: {title} = {text[:60]!r}" for at, text in zip(rows, texts, strict=True)]
    unit = unit_named(title)
    spelt = _spelt_out(texts, unit)
    if "month" in cells and "year" in cells:
        months = [month_named(month) or month for month in cells["month"]]
        spelt = [f"{y}-{m}-{d}" for y, m, d in zip(cells["year"], months, texts, strict=True)]
    written = [cell for cell in map(parse_date, spelt) if cell]
    if len(written) == len(texts):
        if (beside := _weekday_column(raw)) is not None:
            written = [
                cell._replace(weekdays=cell.weekdays or weekdays_named(beside[at]))
                for cell, at in zip(written, rows, strict=True)
            ]
        dates = settle_dates(
            written, shown, options.date_order, are_periods=not options.orders, has_option=True
        )
        if (options.orders or options.closed) and any(cell.is_utc for cell in written):
            _warn_of_utc(dates)
        return Calendar(dates=dates, unit=written[0].unit)
    is_dates = 2 * len(written) >= len(texts) or (fold(title) == "date" and not texts[0].isdigit())
    refuse(
        [
            f"{where}: {'is no date; write it as 2027-03-31, with its year' if text else 'is blank'}"
            for where, text, whole in zip(shown, texts, spelt, strict=True)
            if not text or (is_dates and not parse_date(whole))
        ]
    )
    calendar = _counted(texts, cells.get("year"), unit)
    return _dated(calendar) if options.orders or options.closed else calendar


def _warn_of_utc(dates: Sequence[datetime]) -> None:
    if any(day.hour or day.minute for day in dates):
        warn(
            "the times are in UTC, so each day ends at midnight in UTC; for the plant's days, export local times"
        )


def _spelt_out(texts: list[str], unit: str) -> list[str]:
    """2027-09 is a week under that header. Dec-26 is a month under that one, or where no month has two numbers."""
    if unit == "week":
        weeks = (re.sub(rf"^({_YEAR})[-/ ](\d\d?)$", r"\1-W\2", text) for text in texts)
        return [re.sub(rf"^(\d\d?)[-/ ]({_YEAR})$", r"\2-W\1", text) for text in weeks]
    found = {text: re.fullmatch(r"([^\W\d]+)\W*(\d\d)", text) for text in set(texts)}
    months = {text: (int(each[2]), month_named(each[1])) for text, each in found.items() if each}
    if len(months) < len(found) or not all(month for _, month in months.values()):
        return texts
    steps = {b - a for a, b in pairwise(sorted(12 * year + month for year, month in months.values()))}
    if unit == "month" or (unit != "day" and len(months) > 1 and max(steps) < 12 and min(steps) <= 3):
        return [f"20{months[text][0]:02}-{months[text][1]:02}" for text in texts]
    return texts


def _counted(labels: list[str], years: Sequence[str] | None, unit: str) -> Calendar:
    """Labels as 3, "Week 3", "March" or 202703. Any others stay in the order of the rows."""
    found = [each for label in labels if (each := re.fullmatch(r"([^\W\d]*)\W*(\d{1,9})", label))]
    in_years = [
        int(each[0]) if (each := re.search(r"\d{1,4}", text)) else 0 for text in years or [""] * len(labels)
    ]
    if all(re.fullmatch(rf"{_YEAR}(0[1-9]|[1-4]\d|5[0-3])", label) for label in labels):
        counts = [Count(*divmod(int(label), 100)) for label in labels]
        return Calendar(None, labels, counts, unit or "week" * any(each.number > 13 for each in counts))
    if len(found) == len(labels) and len({each[1] for each in found}) == 1:
        counts = [Count(year, int(each[2])) for year, each in zip(in_years, found, strict=True)]
        return Calendar(None, labels, counts, unit_named(found[0][1]) or unit)
    if all(months := [month_named(label) for label in labels]):
        distinct = list(dict.fromkeys(months))
        if (steps := {(b - a) % 12 for a, b in pairwise(distinct)}) in ({2}, {3}, {4}, {6}):
            return Calendar(labels=labels, unit="quarter" * (steps == {3}))
        return Calendar(None, labels, list(map(Count, in_years, months)), "month")
    _warn_if_sorted_as_text(list(dict.fromkeys(labels)))
    return Calendar(labels=labels, unit=unit * (unit != "day"))


def _warn_if_sorted_as_text(labels: list[str]) -> None:
    def sense(label: str) -> list[int]:
        words = re.findall(r"[^\W\d]+", label)
        return [*filter(None, map(month_named, words)), *map(int, re.findall(r"\d{1,9}", label))]

    if len(labels) > 2 and labels == sorted(labels) != sorted(labels, key=sense):
        warn(
            f"the periods are planned in the order of the rows, which is that of the alphabet: {', '.join(labels[:3])},"
            " …; if that is wrong, write them as dates, such as 2027-03-31"
        )


def _dated(calendar: Calendar) -> Calendar:
    """Weeks and months with their years, as dates. Only those show what is missing or closed."""
    with suppress(ValueError):  # there is no year, or no such week in it
        if calendar.counts and calendar.unit == "week":
            return Calendar([datetime.fromisocalendar(*each, 1) for each in calendar.counts], unit="week")
        if calendar.counts and calendar.unit == "month":
            return Calendar([datetime(*each, 1) for each in calendar.counts], unit="month")
    return calendar


def _weekday_column(raw: Raw) -> list[str] | None:
    titles = ("weekday", "day", "dow", "dayofweek", "wochentag")
    return next((raw.texts(at) for at, title in enumerate(raw.titles) if fold(title) in titles), None)
