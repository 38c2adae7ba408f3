"""How far apart a forecast's dates are, and where one is missing or given twice."""

from calendar import monthrange
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from perishlot.files.advice import option
from perishlot.files.text import warn
from perishlot.models.inputs.forecast import Forecast, date_text

_DAY = timedelta(days=1)
DAYS_IN = {"hour": 1 / 24, "day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}


class Spacing(NamedTuple):
    """The usual step from one date to the next: a number of months, or else a fixed span."""

    months: int = 0
    span: timedelta = _DAY

    def steps(self, earlier: datetime, later: datetime) -> float:
        return _months(earlier, later) / self.months if self.months else (later - earlier) / self.span

    def after(self, start: datetime, count: int) -> datetime:
        if not self.months:
            return start + count * self.span
        years, month = divmod(start.month - 1 + count * self.months, 12)
        last = monthrange(start.year + years, month + 1)[1]
        return start.replace(start.year + years, month + 1, min(start.day, last))

    def __str__(self) -> str:
        count, unit = (self.months, "month") if self.months else (self.span / _DAY, "day")
        if count < 1:
            count, unit = 24 * count, "hour"
        return f"{count:g} {unit}{'s' * (count != 1)}"


def _months(earlier: datetime, later: datetime) -> int:
    return 12 * (later.year - earlier.year) + later.month - earlier.month


def spacing_of(dates: Sequence[datetime]) -> Spacing:
    distinct = sorted(set(dates))
    if len(distinct) < 2:
        return Spacing()
    is_monthly = len({day.day for day in distinct}) == 1 or all((day + _DAY).day == 1 for day in distinct)
    if is_monthly and len({(day.year, day.month) for day in distinct}) == len(distinct):
        return Spacing(months=min(_months(*pair) for pair in pairwise(distinct)))
    spans = Counter(later - earlier for earlier, later in pairwise(distinct))
    return Spacing(span=min(spans, key=lambda span: (-spans[span], span)))


def is_even(dates: Sequence[datetime]) -> bool:
    spacing = spacing_of(dates)
    return all(spacing.steps(*pair) == 1 for pair in pairwise(sorted(set(dates))))


def date_faults(dates: Sequence[datetime], rows: Sequence[str]) -> Iterator[str]:
    """For dates in order. `rows` says where each one stands."""
    spacing = spacing_of(dates)
    for at, (earlier, later) in enumerate(pairwise(dates)):
        steps, where = spacing.steps(earlier, later), f"{rows[at]} and {rows[at + 1]}"
        if steps == 0:
            yield f"{where}: duplicate date; {date_text(later)} is given twice"
        elif steps % 1:
            yield (
                f"{where}: {date_text(earlier)} and {date_text(later)} break the step of {spacing} between the"
                " other dates; all periods must be of one length"
            )
        elif steps > 1:
            yield f"{where}: {_gap(earlier, later, spacing)}"


def _gap(earlier: datetime, later: datetime, spacing: Spacing) -> str:
    count = round(spacing.steps(earlier, later)) - 1
    if spacing.months:
        missing = f"{count} period{'s' * (count > 1)} of {spacing}"
    else:
        first, last = date_text(earlier + spacing.span), date_text(later - spacing.span)
        missing = first if count == 1 else f"{first} to {last}"
    return f"a gap between {date_text(earlier)} and {date_text(later)}, with {missing} missing; give every period a row"


def unit_of(time_unit: str) -> str:
    return time_unit.lower().removesuffix("s")


def check_period(forecast: Forecast, period: float | None, time_unit: str) -> None:
    """Warn where the dates speak against the length of a period. Units are only labels, so nothing is converted."""
    if forecast.dates and (days := forecast.days_apart):
        apart = f"the dates are {spacing_of(forecast.dates)} apart"
    elif not forecast.dates and (days := DAYS_IN.get(forecast.label_unit)):
        apart = f"the periods are {forecast.label_unit}s"
    else:
        return
    unit = unit_of(time_unit)
    if unit in DAYS_IN and not 0.9 < (period or 1) * DAYS_IN[unit] / days < 1.1:
        warn(
            f"{apart}, but a period is taken to last {period or 1:g} {unit}{'s' * (period not in (None, 1))};"
            f" {option('period', days / DAYS_IN[unit])} would match them"
        )
    elif unit not in DAYS_IN and period is None and days != 1:
        warn(
            f"{apart}, and a period is taken to last 1 of the item's units of time; if it does not, give"
            f" {option('period')}"
        )
