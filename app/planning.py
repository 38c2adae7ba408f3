"""The functions that take a user's forecast, which is first read as a file would be."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias, cast

import pandas as pd

from perishlot.files.forecasts.reader import ForecastOptions, ForecastSource, load_forecast, load_forecasts
from perishlot.files.forecasts.spacing import check_period
from perishlot.files.keys import fold
from perishlot.files.portfolios import with_items_cleaned
from perishlot.files.tables import clean_frame
from perishlot.files.text import warn
from perishlot.models.engines import PLAN
from perishlot.models.errors import InputError, by_interface, suggest
from perishlot.models.inputs.forecast import Forecast
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import NO_LIMITS, Limits
from perishlot.models.notation import Block
from perishlot.models.problems.case import Case
from perishlot.models.problems.horizon import Horizon
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.plan.answer import combined, solve_horizon
from perishlot.solvers.plan.record import Plan

Planned: TypeAlias = Item | Case | Portfolio | pd.DataFrame | Mapping[str, Item | Case]
OPENING_LEVEL = "opening_level"  # the column of a table of items
_SHARING_NOTHING = ("name", "formulation", "items", "units")  # of a portfolio's fields


class _Member(NamedTuple):
    item: Item
    limits: Limits = NO_LIMITS
    opening_level: float = 0.0


def plan(
    item: Planned,
    forecast: ForecastSource,
    limits: Limits | None = None,
    *,
    opening_level: float | Mapping[str, float] | None = None,
    period: float | None = None,
) -> Plan:
    """The cheapest dated runs that serve a forecast, with a lower bound.

    Args:
        item: an item or a case, which serves for every item in the forecast. Or else several items, to be matched
            by name: a table, a portfolio that shares nothing, or a dict.
        forecast: a DataFrame, a Series, a list of demands, a dict of columns, or a path.
        limits: `max_stock` and `max_backlog`, in place of those of a case or a table.
        opening_level: the stock before the first period, below 0 for a backlog; or a dict by name. By default 0,
            or a table's column `opening_level`.
        period: the length of a period, in the item's unit of time. By default 1.
    """
    return plan_forecast(item, forecast, ForecastOptions(), limits, opening_level, period)


def build_plan(
    block: Block,
    item: Item | Case,
    forecast: ForecastSource,
    limits: Limits | None = None,
    *,
    opening_level: float = 0.0,
    period: float | None = None,
) -> Block:
    """Put one item's plan on a block, as a mixed-integer linear model with no objective. Returns the block.

    The arguments are those of `plan`. The block has `cost` and `setups`, and for each t in `periods`, from 1:
    `made`, `level`, `stock`, `backlog`, `decayed`, `time_used`, `running`, `setup`, `goes_on` and `period_cost`.
    """
    from perishlot.models.blocks.cycle import check_ready
    from perishlot.models.blocks.plan import add_plan

    check_ready(block)
    series, member = load_forecast(forecast), _member(item)
    horizon = _horizon(member, series, limits, opening_level, period)
    check_period(series, period, _time_unit(item))
    return add_plan(block, horizon)


def plan_forecast(
    item: Planned,
    source: ForecastSource,
    options: ForecastOptions,
    limits: Limits | None,
    opening_level: float | Mapping[str, float] | None,
    period: float | None,
) -> Plan:
    members = _members(item)
    forecasts = load_forecasts(source, options, members or ())
    pairs = (
        _matched(members, forecasts) if members else {each.name: (_member(item), each) for each in forecasts}
    )
    levels, horizons, faults = _opening_levels(opening_level, list(pairs)), {}, []
    for name, (member, forecast) in pairs.items():
        try:
            horizons[name] = _horizon(
                member, forecast, limits, levels.get(name, member.opening_level), period
            )
        except InputError as error:
            faults += [f"{name}: {fault}" if members else fault for fault in error.faults]
    if faults:
        raise InputError(*dict.fromkeys(faults))
    check_period(forecasts[0], period, _time_unit(item))
    if len({round(each.days_apart or 0) for each in forecasts if each.days_apart}) > 1:
        warn(
            "the items' dates are not equally far apart, yet their periods are all taken to be of one length"
        )
    plans = {name: solve_horizon(horizon) for name, horizon in horizons.items()}
    found = combined(plans) if members or len(plans) > 1 else next(iter(plans.values()))
    return replace(found, _units=item.units) if isinstance(item, Case | Portfolio) else found


def _horizon(
    member: _Member, forecast: Forecast, limits: Limits | None, opening_level: float, period: float | None
) -> Horizon:
    limits = member.limits if limits is None else limits
    return Horizon.of(member.item, forecast, limits, opening_level, 1.0 if period is None else period)


def _member(item: Planned) -> _Member:
    """`Horizon` refuses what is no item."""
    return _Member(item.item, item.limits) if isinstance(item, Case) else _Member(cast(Item, item))


def _time_unit(item: Planned) -> str:
    return item.units.time if isinstance(item, Case | Portfolio) else ""


def _members(items: Planned) -> dict[str, _Member]:
    """Several items by name, or none if one is given."""
    if isinstance(items, Mapping) and all(isinstance(each, Item | Case) for each in items.values()):
        return {str(name): _member(each) for name, each in items.items()}
    if isinstance(items, pd.DataFrame):
        items = Portfolio(items=items)
    if not isinstance(items, Portfolio):
        return {}
    _refuse_sharing(items)
    portfolio = with_items_cleaned(items.replace(items=clean_frame(items.items, [OPENING_LEVEL]).whole()))
    rows = read_members(portfolio, PLAN).rows
    levels = portfolio.items.get(OPENING_LEVEL, [0.0] * len(rows))
    return {
        name: _Member(row.item, row.limits, 0.0 if pd.isna(level) else level)
        for (name, row), level in zip(rows.items(), levels, strict=True)
    }


def _refuse_sharing(portfolio: Portfolio) -> None:
    settings = {f"resource {each.name!r}": f'"{each.name}.capacity=none"' for each in portfolio.resources}
    settings |= {
        key: f"{key}=false"
        for key, value in portfolio
        if key not in (*_SHARING_NOTHING, "resources") and value
    }
    if settings:
        raise InputError(
            *(
                f"{what}: a plan takes each item by itself, so it cannot model this; leave it out, as with"
                f" {by_interface(f'--set {setting}', 'portfolio.replace')}, or join the items in a model of your own"
                " with build_plan"
                for what, setting in settings.items()
            )
        )


def _matched(
    members: Mapping[str, _Member], forecasts: list[Forecast]
) -> dict[str, tuple[_Member, Forecast]]:
    if not forecasts[0].name:
        if len(members) > 1:
            raise InputError(
                f"the forecast names no item, and there are {len(members):,}; give it a column name, or a column of"
                " demand under each item's name"
            )
        return {name: (member, forecasts[0]) for name, member in members.items()}
    names = _own_spellings([each.name for each in forecasts], list(members), "the forecast")
    if idle := [name for name in members if name not in names]:
        warn(f"not in the forecast, and so not planned: {', '.join(idle[:20])}{', …' * (len(idle) > 20)}")
    return {name: (members[name], forecast) for name, forecast in zip(names, forecasts, strict=True)}


def _opening_levels(given: float | Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    if isinstance(given, pd.Series):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    if given and names == [""]:
        raise InputError("opening_level: the forecast names no item, so give one number")
    return dict(zip(_own_spellings(list(map(str, given)), names, OPENING_LEVEL), given.values(), strict=True))


def _own_spellings(given: list[str], names: list[str], where: str) -> list[str]:
    """The items that these names mean, whatever their case and spaces."""
    spellings = {fold(name): name for name in names} | {name: name for name in names}
    found = [spellings.get(name, spellings.get(fold(name), "")) for name in given]
    if unknown := [name for name, own in zip(given, found, strict=True) if not own]:
        raise InputError(
            *(f"{where}: no item is named {name!r}; {suggest(name, names[:200])}" for name in unknown)
        )
    return found
