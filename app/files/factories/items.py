"""The items of a plan by name, and the forecast that belongs to each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from perishlot.files.advice import switch
from perishlot.files.keys import fold
from perishlot.files.portfolios import with_items_cleaned
from perishlot.files.settings import Purpose
from perishlot.models.errors import InputError, by_interface, suggest
from perishlot.models.inputs.forecast import Forecast, date_text
from perishlot.models.inputs.item import Item
from perishlot.models.problems.case import Case
from perishlot.models.problems.planned import Member, planned_members
from perishlot.models.problems.portfolio import Portfolio

Planned: TypeAlias = Item | Case | Portfolio | pd.DataFrame | Mapping[str, Item | Case]
IN_A_ROOM = "peak_stock"  # the one quantity of a resource that a period has too


def as_portfolio(items: Planned) -> Portfolio | None:
    """A table or a portfolio, with its headers and numbers read."""
    if isinstance(items, pd.DataFrame):
        items = Portfolio(items=items)
    if not isinstance(items, Portfolio):
        return None
    if faults := list(_about_cycles(items)):
        raise InputError(*faults)
    return with_items_cleaned(items, Purpose.PLAN)


def _about_cycles(portfolio: Portfolio) -> Iterator[str]:
    if portfolio.common_cycle:
        advice = by_interface("--set common_cycle=false", "portfolio.replace(common_cycle=False)")
        yield f"common_cycle: a plan has no cycle; leave it out with {advice}"
    for each in portfolio.resources:
        if each.quantity != IN_A_ROOM:
            advice = by_interface(f'--set "{each.name}.capacity=none"', "portfolio.replace(resources=[…])")
            yield (
                f"resource {each.name!r}: a plan can share only {IN_A_ROOM}, not {each.quantity}; leave it out with"
                f" {advice}, and in Python limit the block of build_plan instead"
            )


def members_of(items: Planned) -> dict[str, Member]:
    """Several items by name, or none if one is given."""
    if isinstance(items, Portfolio):
        return planned_members(items)
    if isinstance(items, Mapping) and all(isinstance(each, Item | Case) for each in items.values()):
        return {str(name): member_of(each) for name, each in items.items()}
    return {}


def member_of(item: Planned) -> Member:
    if not isinstance(item, Item | Case):
        raise InputError('item: a dict must hold an Item or a Case under each name, as in {"milk": item}')
    return Member(item.item, item.limits) if isinstance(item, Case) else Member(item)


def copies_of(case: Planned, names: Sequence[str]) -> pd.DataFrame:
    """A table in which one item stands under each of these names."""
    member = member_of(case)
    return pd.DataFrame({"name": names} | member.item.to_dict() | member.limits.to_dict())


def matched(members: Sequence[str], forecasts: Sequence[Forecast]) -> dict[str, Forecast]:
    """The forecasts by their items' own names."""
    if forecasts[0].name:
        names = own_spellings([each.name for each in forecasts], members, "the forecast")
        return dict(zip(names, forecasts, strict=True))
    if len(members) > 1:
        raise InputError(
            f"the forecast names no item, and there are {len(members):,}; give it a column name, or a column of"
            " demand under each item's name"
        )
    return {members[0]: forecasts[0]}


def own_spellings(given: Sequence[str], names: Sequence[str], where: str | Sequence[str]) -> list[str]:
    """The items that these names mean, whatever their case and spaces. `where` may have a place for each."""
    spellings = {fold(name): name for name in names} | {name: name for name in names}
    found = [spellings.get(name, spellings.get(fold(name), "")) for name in given]
    places = [where] * len(given) if isinstance(where, str) else where
    if unknown := {name: place for name, place, own in zip(given, places, found, strict=True) if not own}:
        raise InputError(
            *(
                f"{place}: no item is named {name!r}; {suggest(name, names[:200])}"
                for name, place in list(unknown.items())[:20]
            )
        )
    return found


def without_demand(calendar: Forecast, name: str) -> Forecast:
    return replace(calendar, demand=np.zeros(len(calendar)), costs={}, rules={}, name=name)


def calendar_faults(forecasts: Mapping[str, Forecast], shared: str, *, is_line: bool) -> Iterator[str]:
    """For items that share a line or a room. Each is held against the one with the most periods."""
    first = max(forecasts, key=lambda name: len(forecasts[name]))
    usual = forecasts[first]
    for name, own in forecasts.items():
        if len(own) != len(usual) or own.dates != usual.dates or own.labels != usual.labels:
            yield (
                f"forecast: {name} has no row for {_first_missing(own, usual)}, and {first} has. They share {shared},"
                f" so they need the same periods; add the row, or give {switch('orders')} if a missing one is no demand"
            )
        elif is_line and (differs := ~np.isclose(own.available, usual.available, rtol=0, atol=1e-9)).any():
            at = int(differs.argmax())
            yield (
                f"forecast: in {own.period_name(at)}, available is {own.available[at]:g} for {name} and"
                f" {usual.available[at]:g} for {first}. They share {shared}, so give both the same; blank is 1"
            )


def _first_missing(own: Forecast, usual: Forecast) -> str:
    mine, theirs = (
        [*map(date_text, each.dates)] if each.dates else each.labels or [] for each in (own, usual)
    )
    present = set(mine)
    same = next(
        (at for at, pair in enumerate(zip(mine, theirs, strict=False)) if len(set(pair)) > 1), len(own)
    )
    return next((when for when in theirs if when not in present), f"period {same + 1}")
