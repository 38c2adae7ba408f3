"""From the arguments of `plan` to a checked `Factory`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from perishlot.files.changeovers import with_changeovers_read
from perishlot.files.factories.expressions import Expressions
from perishlot.files.factories.firm import FirmSource, with_firm_amounts
from perishlot.files.factories.items import (
    Planned,
    as_portfolio,
    calendar_faults,
    copies_of,
    matched,
    member_of,
    members_of,
    without_demand,
)
from perishlot.files.factories.state import Opening, State, read_state
from perishlot.files.factories.stock import batches_of
from perishlot.files.forecasts.reader import ForecastOptions, ForecastSource, load_forecasts, refuse
from perishlot.files.forecasts.spacing import check_period
from perishlot.files.settings import Settings
from perishlot.files.text import warn
from perishlot.models.engines import PLAN
from perishlot.models.errors import InputError
from perishlot.models.inputs.forecast import Forecast
from perishlot.models.inputs.limits import Limits
from perishlot.models.inputs.planned_item import safety_fault
from perishlot.models.notation import Value
from perishlot.models.problems.case import units_of
from perishlot.models.problems.changeovers import changeover_matrices
from perishlot.models.problems.factory import Factory, Room, SharedLine
from perishlot.models.problems.horizon import Horizon
from perishlot.models.problems.planned import Member
from perishlot.models.problems.portfolio import Portfolio

_NAMED = 20  # items in a warning


@dataclass(frozen=True)
class Request:
    """The arguments of `plan` that state the problem, and then what only the command can give.

    Attributes:
        safety: for every item, in place of its own; None removes one.
        sharing: a portfolio without items. Its lines and changeovers hold for the copies of one case.
    """

    item: Planned
    forecast: ForecastSource
    limits: Limits | None = None
    opening: Opening = field(default_factory=Opening)
    period: float | None = None
    carry_over: bool = True
    firm: FirmSource = field(default=None, kw_only=True)
    options: ForecastOptions = field(default_factory=ForecastOptions)
    safety: Settings = field(default_factory=dict)
    sharing: Portfolio | None = None


def read_factory(request: Request, *, for_block: bool = False) -> tuple[Factory, dict[str, list[Value]]]:
    """The factory, and the demand of each item that has expressions in it. Only a block takes those."""
    expressions = Expressions(request.forecast)
    if expressions.found and not for_block:
        raise InputError("forecast: holds Pyomo expressions, and plan needs numbers; build_plan takes them")
    portfolio = as_portfolio(request.item)
    members = members_of(portfolio or request.item)
    if expressions.found and request.options.orders:
        raise InputError(
            "orders: they are numbers, and the forecast holds Pyomo expressions; sum those by period"
        )
    units = units_of(request.item)
    options = replace(request.options, period=request.period, time_unit=units.time if units else "")
    read = load_forecasts(expressions.source, options, members)
    if sharing := request.sharing:
        copies = copies_of(request.item, [each.name or sharing.name for each in read])
        portfolio = with_changeovers_read(sharing.replace(items=copies), options.encoding, options.decimal)[0]
        members = members_of(portfolio)
    is_alone = not members and len(read) == 1
    forecasts = matched(list(members), read) if members else {each.name: each for each in read}
    members = members or dict.fromkeys(forecasts, member_of(request.item))
    state = read_state(request.opening, members, list(forecasts), options)
    demands: dict[str, list[Value]] = {}
    for name, forecast in forecasts.items():
        forecast, demand = expressions.split(forecast)
        forecasts[name] = _with_safety(forecast, {**members[name].safety, **request.safety})
        demands |= {name: demand} if demand else {}
    forecasts |= _idle_items(members, forecasts, state)
    if request.firm is not None:
        forecasts = with_firm_amounts(forecasts, request.firm, request.options)
    horizons = _horizons(request, members, forecasts, state, is_alone)
    _check_periods(read, options)
    if is_alone:  # its result has no names, even if the forecast has
        (name,) = horizons
        return Factory.apart({"": horizons[name]}), {"": demands[name]} if demands else {}
    factory = _factory(portfolio, members, horizons, state.last_made)
    if not for_block:
        factory.check_size()  # before the changeovers, which grow with the square of the items
    refuse([*_calendar_faults(factory)])
    return _with_changeovers(factory, portfolio, list(members)), demands


def _with_safety(forecast: Forecast, own: Settings) -> Forecast:
    """The item's own values fill the cells that the forecast leaves blank."""
    rules = dict(forecast.rules)
    for key, value in own.items():
        if value is not None:
            refuse([*filter(None, [safety_fault(key, value)])])
            cells = rules.get(key, np.full(len(forecast), np.nan))
            rules[key] = np.where(np.isnan(cells), value, cells)
    return replace(forecast, rules=rules)


def _idle_items(
    members: Mapping[str, Member], forecasts: Mapping[str, Forecast], state: State
) -> dict[str, Forecast]:
    """An item that is not in the forecast still counts if it takes up room, or if its line must change from it."""
    calendars = {members[name].line: forecast for name, forecast in forecasts.items()}
    kept, left_out = {}, []
    for name in (name for name in members if name not in forecasts):
        member = members[name]
        rooms = [room for room, weight in member.weights.items() if weight]
        mates = (forecasts[each] for each in forecasts if any(members[each].weights[room] for room in rooms))
        calendar = None if member.line is None else calendars.get(member.line)
        takes_room = rooms and (name in state.stock or _is_stock(state.levels[name]))
        if takes_room or name in state.running or (calendar and name in state.last_made):
            calendar = calendar or next(mates, None) or next(iter(forecasts.values()))
            calendars.setdefault(member.line, calendar)
            kept[name] = without_demand(calendar, name)
        else:
            left_out.append(name)
    for names, what in ((left_out, "not planned"), (list(kept), "planned with no demand")):
        if names:
            warn(f"not in the forecast, and so {what}: {_some(names)}")
    return kept


def _is_stock(level: object) -> bool:
    """`Horizon` refuses a level that is no number."""
    return isinstance(level, int | float | np.number) and bool(level > 0)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + ", …" * (len(names) > _NAMED)


def _horizons(
    request: Request,
    members: Mapping[str, Member],
    forecasts: Mapping[str, Forecast],
    state: State,
    is_alone: bool,
) -> dict[str, Horizon]:
    limits = {name: members[name].limits if request.limits is None else request.limits for name in forecasts}
    PLAN.check(
        key for name in forecasts for part in (members[name].item, limits[name]) for key in part.to_dict()
    )
    is_one_case = len({id(member) for member in members.values()}) < len(members)
    period, horizons, faults = 1.0 if request.period is None else request.period, {}, []
    for name, forecast in forecasts.items():
        build = partial(
            Horizon.of,
            *(members[name].item, forecast, limits[name], state.levels[name], period),
            carry_over=request.carry_over,
            run_so_far=state.running.get(name),
        )
        try:
            horizons[name] = build()
            if rows := state.stock.get(name):  # their ages follow from the item's life in periods
                horizons[name] = build(batches=batches_of(rows, horizons[name]))
        except InputError as error:
            faults += [fault if is_alone or is_one_case else f"{name}: {fault}" for fault in error.faults]
    if faults:
        raise InputError(*dict.fromkeys(faults))
    if both := [name or "the item" for name in horizons if state.stock.get(name) and state.levels[name] > 0]:
        warn(f"both stock and opening_level give stock to {_some(both)}; the two are added up")
    return horizons


def _check_periods(forecasts: Sequence[Forecast], options: ForecastOptions) -> None:
    check_period(forecasts[0], options.period, options.time_unit)
    if len({round(each.days_apart or 0) for each in forecasts if each.days_apart}) > 1:
        warn(
            "the items' dates are not equally far apart, yet their periods are all taken to be of one length"
        )


def _factory(
    portfolio: Portfolio | None,
    members: Mapping[str, Member],
    horizons: Mapping[str, Horizon],
    last_made: Iterable[str],
) -> Factory:
    """As yet without changeovers."""
    by_line: dict[str, list[str]] = {}
    for name in horizons:
        by_line.setdefault(members[name].line or name, []).append(name)
    last = {members[name].line or name: name for name in last_made if name in horizons}
    lines = []
    for line, names in by_line.items():
        zeros = np.broadcast_to(0.0, (len(names), len(names)))
        lines.append(SharedLine(line, tuple(names), zeros, zeros, last.get(line)))
    rooms = tuple(
        Room(each.name, weights, each.capacity)
        for each in (portfolio.resources if portfolio else ())
        if any((weights := {name: members[name].weights[each.name] for name in horizons}).values())
    )
    return Factory(horizons, tuple(lines), rooms, has_lines=any(member.line for member in members.values()))


def _calendar_faults(factory: Factory) -> Iterator[str]:
    forecasts = {name: horizon.forecast for name, horizon in factory.horizons.items()}
    groups = [("a line", line.items, True) for line in factory.lines if len(line.items) > 1]
    groups += [
        (repr(room.name), tuple(name for name in forecasts if room.weights[name]), False)
        for room in factory.rooms
    ]
    for shared, names, is_line in groups:
        if faults := [*calendar_faults({name: forecasts[name] for name in names}, shared, is_line=is_line)]:
            yield from faults
            return  # a room would only repeat them


def _with_changeovers(factory: Factory, portfolio: Portfolio | None, names: list[str]) -> Factory:
    """`names` has every item of the portfolio, in the order of its rows."""
    has_any = portfolio is not None and portfolio.changeovers is not None
    matrices = changeover_matrices(portfolio, names) if portfolio and has_any else None
    places = {name: at for at, name in enumerate(names)}

    def filled(line: SharedLine) -> SharedLine:
        own = np.ix_(*[[places[name] for name in line.items]] * 2)
        time, cost = (
            (each[own] for each in matrices) if matrices else np.zeros((2, *line.changeover_time.shape))
        )
        return line._replace(changeover_time=time, changeover_cost=cost)

    return replace(factory, lines=tuple(map(filled, factory.lines)))
