"""Dates as people write them. A column is read under one order of day and month, which is never guessed."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from anyascii import anyascii

from perishlot.files.forecasts.spacing import is_even, spacing_of
from perishlot.files.text import warn
from perishlot.models.errors import ON_COMMAND_LINE, InputError, by_interface

DATE_ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 80  # characters
# English, German, French, Spanish, Italian, Dutch and Portuguese. Any beginning that tells one from the rest will do.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday montag lundi lunes lunedi maandag segunda",
    "tuesday dienstag mardi martes martedi dinsdag terca",
    "wednesday mittwoch mercredi miercoles mercoledi woensdag quarta",
    "thursday donnerstag jeudi jueves giovedi donderdag quinta",
    "friday freitag vendredi viernes venerdi vrijdag sexta",
    "saturday samstag sonnabend samedi sabado sabato zaterdag",
    "sunday sonntag dimanche domingo domenica zondag",
)
_FILLERS = {"st", "nd", "rd", "th", "er", "of", "the", "de", "del", "den", "le", "feira", "nian", "yue", "ri"}
_CLOCK = re.compile(
    r"(?:(?<=\d)t|\bat\b|\s)\s*(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|uhr|[a-z]{1,3}t)?\s*(?:([+-])(\d\d):?(\d\d)?)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_WEEK = re.compile(r"(\d{4})\W?k?w(\d\d?)(?:-(\d))?|(?:week|wk|k?w|cw)\W?(\d\d?)\W+(\d{4})")
_QUARTER = re.compile(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})")


class Written(NamedTuple):
    """A cell as a date under each order that gives one."""

    readings: dict[str, datetime]
    weekdays: Collection[int] = ()  # those that its day's name may mean
    is_dotted: bool = False  # as in 01.02.2027, where the day comes first the world over
    offset: timedelta | None = None  # from UTC
    is_utc: bool = False
    unit: str = ""  # "week", "month" or "quarter", if it names the whole of one


@lru_cache(maxsize=2**15)
def parse_date(text: str) -> Written | None:
    """None for a cell that is no date under any order."""
    if not text or len(text) > _LONGEST:
        return None
    if _ISO.fullmatch(text):  # most lines of a long export
        with suppress(ValueError):
            return Written(dict.fromkeys(DATE_ORDERS, datetime.fromisoformat(text)))
    text = anyascii(text).lower().strip().removeprefix("'")
    with suppress(ValueError, OverflowError):
        if moment := _from_number(text):
            return Written(dict.fromkeys(DATE_ORDERS, moment), is_utc=_is_unix(text))
        if moment := _from_week_or_quarter(text):
            unit = "quarter" if "q" in text else "" if re.search(r"w\d+-\d$", text) else "week"
            return Written(dict.fromkeys(DATE_ORDERS, moment), unit=unit)
        is_utc = bool(re.search(r":\d\d[.\d]* ?(z|utc|gmt|\+00:?00)$", text))
        text, clock, offset = _without_clock(text)
        days, weekdays = _days(text)
        if days:
            readings = {order: day + clock for order, day in days.items()}
            figures = len(re.findall(r"\d+", text))
            is_month = figures == 1 or (figures == 2 and not re.search("[a-z]", text))
            is_dotted = bool(re.search(r"\d\. ?\d+\.", text))
            return Written(readings, weekdays, is_dotted, offset, is_utc, "month" * is_month)
    return None


def _is_unix(text: str) -> bool:
    """Seconds since 1970, from 2001 to 2033; or milliseconds, as pandas writes them, or finer."""
    return bool(re.fullmatch(r"1\d{9}(\d{3}){0,3}|[2-4]\d{9}(\d{3}){1,3}", text))


def _from_number(text: str) -> datetime | None:
    if _is_unix(text):
        return datetime.fromtimestamp(int(text[:10]), UTC).replace(tzinfo=None)
    if re.fullmatch(r"(19|2\d)\d{6}(\d\d){0,3}", text):
        return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    # A spreadsheet's serial, from 1982 to 2119. A lower one is likelier to count days from 1960 or 1970.
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text):
        return datetime(1899, 12, 30) + timedelta(minutes=round(1440 * float(text.replace(",", "."))))
    return None


def _from_week_or_quarter(text: str) -> datetime | None:
    if week := _WEEK.fullmatch(text):
        return datetime.fromisocalendar(int(week[1] or week[5]), int(week[2] or week[4]), int(week[3] or 1))
    if quarter := _QUARTER.fullmatch(text):
        return datetime(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1)
    return None


def _without_clock(text: str) -> tuple[str, timedelta, timedelta | None]:
    if not (found := _CLOCK.search(text)):
        return text, timedelta(), None
    hour, minute, second, half, sign, hours, minutes = found.groups()
    whole = time(int(hour) % 12 + 12 * (half == "p") if half else int(hour), int(minute))
    # A sheet's sums of hours drift by a millisecond.
    seconds = round(float((second or "0").replace(",", ".")))
    clock = timedelta(hours=whole.hour, minutes=whole.minute, seconds=seconds)
    offset = timedelta(hours=int(sign + hours), minutes=int(sign + (minutes or "0"))) if sign else None
    return f"{text[: found.start()]} {text[found.end() :]}", clock, offset


def _meanings(word: str, names: Sequence[str], shortest: int) -> list[int]:
    if len(word) < shortest:
        return []
    return [at for at, each in enumerate(names) if any(name.startswith(word) for name in each.split())]


def weekdays_named(text: str) -> list[int]:
    """The days, from 0 for Monday, that a name such as "Tue" may mean."""
    return _meanings(anyascii(text[:_LONGEST]).lower().strip(" ."), _WEEKDAYS, 2)


@lru_cache(maxsize=1024)
def month_named(text: str) -> int:
    """From 1 for a name such as "Jan", and 0 for any other text."""
    meanings = _meanings(anyascii(text[:_LONGEST]).lower().strip(" ."), _MONTHS, 3)
    return meanings[0] + 1 if len(meanings) == 1 else 0


def _days(text: str) -> tuple[dict[str, datetime], list[int]]:
    if re.search(r"[^\w\s.,/()'-]", text):
        return {}, []
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall("[a-z]+", text) if word not in _FILLERS]
    # "mar" is a Tuesday too, so the month is the last word that can be one.
    named = [word for word in words if len(_meanings(word, _MONTHS, 3)) == 1]
    if named:
        words.remove(named[-1])
    weekdays = weekdays_named(words[0]) if len(words) == 1 else []
    if words and not weekdays:
        return {}, []
    if named:
        fields = _around_a_month(numbers, str(_meanings(named[-1], _MONTHS, 3)[0] + 1))
    else:
        fields = _all_in_figures(numbers, text)
    days = {}
    for order, (year, month, day) in fields.items():
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            with suppress(ValueError):
                century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
                days[order] = datetime(century + int(year), int(month), int(day))
    return days, weekdays


def _around_a_month(numbers: list[str], month: str) -> dict[str, tuple[str, str, str]]:
    match numbers:
        case [year] if len(year) == 4:
            return dict.fromkeys(DATE_ORDERS, (year, month, "1"))
        case [year, day] if len(year) == 4:
            return dict.fromkeys(DATE_ORDERS, (year, month, day))
        case [day, year]:
            return dict.fromkeys(DATE_ORDERS, (year, month, day))
    return {}


def _all_in_figures(numbers: list[str], text: str) -> dict[str, tuple[str, str, str]]:
    match numbers:
        case [year, month, day] if len(year) == 4:
            return dict.fromkeys(DATE_ORDERS, (year, month, day))
        case [first, second, third]:
            return {
                "dmy": (third, second, first),
                "mdy": (third, first, second),
                "ymd": (first, second, third),
            }
        case [year, month] | [month, year] if re.fullmatch(r"(19|20)\d\d", year) and re.search("[-/]", text):
            return dict.fromkeys(DATE_ORDERS, (year, month, "1"))
    return {}


def settle_dates(
    cells: Sequence[Written],
    texts: Sequence[str],
    order: str | None,
    *,
    are_periods: bool = True,
    has_option: bool = False,
) -> list[datetime]:
    """A column's dates. `texts` says where each cell is and what it holds, for a message.

    Periods follow each other evenly, which may tell day from month. Other dates say nothing by their gaps.
    In Python, only a forecast `has_option` for the order.
    """
    orders = [each for each in ([order] if order else DATE_ORDERS) if all(each in c.readings for c in cells)]
    if not orders:
        raise _no_one_order(cells, texts, order)
    columns = {each: [cell.readings[each] for cell in cells] for each in orders}
    columns = {each: dates for each, dates in columns.items() if _fits_weekdays(dates, cells)} or columns
    # A year of two digits is seldom first. It is so only if the rows would otherwise be years apart.
    columns = {each: dates for each, dates in columns.items() if spacing_of(dates).months < 12} or columns
    if len(columns) > 1:
        columns.pop("ymd", None)
    first, *others = columns.values()
    if others and others[0] != first and not all(cell.is_dotted for cell in cells):
        first = _the_even_one(first, others[0], texts, are_periods, has_option)
    first = _local_midnights(first, texts) if all(cell.is_utc for cell in cells) else first
    return _in_one_zone(first, cells) if are_periods else first


def _fits_weekdays(dates: Sequence[datetime], cells: Sequence[Written]) -> bool:
    return all(
        day.weekday() in cell.weekdays for day, cell in zip(dates, cells, strict=True) if cell.weekdays
    )


def _no_one_order(cells: Sequence[Written], texts: Sequence[str], order: str | None) -> InputError:
    unfit = {
        each: [text for text, cell in zip(texts, cells, strict=True) if each not in cell.readings]
        for each in DATE_ORDERS
    }
    if order:
        return InputError(f"{unfit[order][0]}: is no date in the order {order}")
    return InputError(
        f"the dates mix day/month and month/day ({unfit['mdy'][0]}; {unfit['dmy'][0]}); write them as 2027-03-31"
    )


def _the_even_one(
    day_first: list[datetime],
    month_first: list[datetime],
    texts: Sequence[str],
    are_periods: bool,
    has_option: bool,
) -> list[datetime]:
    at = next(at for at, day in enumerate(day_first) if day != month_first[at])
    spelt = [f"{dates[at].day} {dates[at]:%B %Y}" for dates in (day_first, month_first)]
    if not are_periods or is_even(day_first) == is_even(month_first):
        how = by_interface("give --date-order dmy or mdy", 'use read_forecast(…, date_order="dmy") or "mdy"')
        raise InputError(
            f"{texts[at]}: day and month are ambiguous: {spelt[0]} or {spelt[1]}? Write the dates as"
            f" {day_first[at]:%Y-%m-%d}" + f", or {how}" * (has_option or ON_COMMAND_LINE.get())
        )
    chosen = 0 if is_even(day_first) else 1
    warn(f"{texts[at]}: read as {spelt[chosen]}, since the other order of day and month would leave gaps")
    return (day_first, month_first)[chosen]


def _local_midnights(dates: list[datetime], texts: Sequence[str]) -> list[datetime]:
    """Days that were exported in UTC all begin at one hour, and at the next or last when the clocks have changed."""
    hours, distinct = {day.time() for day in dates}, sorted(set(dates))
    shifts = {(later - earlier) / timedelta(hours=1) for earlier, later in pairwise(distinct)}
    if len(hours) != 2 or not all(shift >= 23 and shift % 24 in (0, 1, 23) for shift in shifts):
        return dates
    days = [datetime.combine(day + timedelta(hours=12), time.min) for day in dates]
    warn(f"{texts[0]}: read as {days[0]:%Y-%m-%d}, since the times are local midnights written in UTC")
    return days


def _in_one_zone(dates: list[datetime], cells: Sequence[Written]) -> list[datetime]:
    """Hours run on evenly when the clocks change. Days keep their own dates."""
    offsets = [cell.offset or timedelta() for cell in cells]
    if len(set(offsets)) == 1 or len({day.time() for day in dates}) == 1:
        return dates
    return [day - offset + offsets[0] for day, offset in zip(dates, offsets, strict=True)]
