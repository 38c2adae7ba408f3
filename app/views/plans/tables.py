"""A plan in words and tables, as a planner reads it. The terminal and the page share them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from math import floor, inf, log10
from typing import NamedTuple

from perishlot.models.inputs.forecast import date_text
from perishlot.models.inputs.units import Units
from perishlot.models.problems.horizon import Horizon
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.console import show_lines, show_table, show_verdict
from perishlot.views.common.wording import Wording, number, spaced

DIGITS = 12  # the figures are already rounded, each column to the same places
_ITEMS_SHOWN = 12
_ROWS_FOR_EACH = 15  # of several items' runs, in the terminal


class Listing(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def horizon_of(plan: Plan) -> Horizon:
    assert plan._horizon is not None
    return plan._horizon


def _when(horizon: Horizon, period: int) -> str | int:
    """A period by its date, and by its weekday too where that says something."""
    forecast = horizon.forecast
    if not forecast.dates:
        return forecast.labels[period - 1] if forecast.labels else period
    day: datetime = forecast.dates[period - 1]
    return f"{day:%a} {date_text(day)}" if (forecast.days_apart or 1) < 7 else date_text(day)


def _rounded(value: float, size: float, digits: int = 3) -> float:
    """To the place that leaves a figure of this size with these digits, and at most to a whole number."""
    return round(value, max(digits - 1 - floor(log10(size or 1)), 0))


def summary(plan: Plan, words: Wording) -> list[str]:
    """The plan for one item, in a few sentences."""
    horizon, periods = horizon_of(plan), plan.periods
    level, count, size = periods["level"], int(periods["setup"].sum()), horizon.demand.max()
    span = f"{len(horizon):,} period{'s' * (len(horizon) > 1)} of {words.time(horizon.period)}"
    if horizon.forecast.dates or horizon.forecast.labels:
        span += f", {_when(horizon, 1)} to {_when(horizon, len(horizon))}"

    def amount(value: float) -> str:
        return words.quantity(_rounded(value, size), DIGITS)

    opening = (
        f"{'a backlog of ' * (horizon.opening_level < 0)}{words.quantity(abs(horizon.opening_level), 6)}"
    )
    runs = "No run is needed" if not count else f"{count:,} run{'s make' if count > 1 else ' makes'}"
    made = f" {amount(periods['made'].sum())}" * bool(count)
    decay = f", and decay takes {amount(periods['decayed'].sum())}" * bool(periods["decayed"].any())
    stock = f"The stock peaks at {amount(level.max())}" if level.max() > 0 else "No period ends with stock"
    stock += f" (max_stock is {number(horizon.max_stock)})" * (horizon.max_stock < inf)
    short = int((level < 0).sum())
    backlog = f"{short:,} period{'s end' if short > 1 else ' ends'} with a backlog, of at most {amount(-level.min())}"
    return [
        f"{span}, opening with {opening}.",
        f"{runs}{made} for a demand of {amount(horizon.demand.sum())}{decay}.",
        f"{stock}. {backlog if short else 'No period ends with a backlog'}.",
    ]


def run_listing(plan: Plan, words: Wording) -> Listing:
    horizon, size = horizon_of(plan), horizon_of(plan).demand.max()
    labels = {"rate": "rate", "running for": "time", "make": "quantity", "level after": "quantity"}
    is_instant = plan.runs["rate"] == inf
    rows = [
        (
            None if is_change else run.run,
            _when(horizon, run.first_period),
            _when(horizon, run.last_period),
            "instant" if instant else run.rate,
            None if instant else _rounded(run.time_used, horizon.period),
            _rounded(run.made, size),
            _rounded(run.level, size),
        )
        for run, is_change, instant in zip(
            plan.runs.itertuples(), plan.runs["run"].duplicated(), is_instant, strict=True
        )
    ]
    return Listing(["run", "from", "to", *(words.label(text, key) for text, key in labels.items())], rows)


def period_listing(plan: Plan, words: Wording) -> Listing:
    horizon, size = horizon_of(plan), horizon_of(plan).demand.max()
    amounts = [words.label(name, "quantity") for name in ("made", "demand", "decayed", "level")]
    rows = [
        (
            _when(horizon, row.period),
            "starts" if row.setup else "runs on" if row.rate else "" if row.available else "closed",
            "instant" if row.rate == inf else row.rate or None,
            _rounded(row.made, size) or None,
            *(_rounded(value, size) for value in (row.demand, row.decayed, row.level)),
        )
        for row in plan.periods.itertuples()
    ]
    return Listing(["period", "line", words.label("rate", "rate"), *amounts], rows)


def cost_listing(plan: Plan, words: Wording) -> Listing:
    assert plan.cost is not None and plan.lower_bound is not None and plan.controllable_cost is not None
    figures = {spaced(part): cost for part, cost in plan.costs.items() if cost}
    figures |= {"total": plan.cost, "lower bound": plan.lower_bound, "controllable": plan.controllable_cost}
    rows = [(name, _rounded(value, plan.cost, 6)) for name, value in figures.items()]
    return Listing(["part", words.label("cost", "money")], rows)


def item_listing(plan: Plan, words: Wording) -> Listing:
    def row(name: str, own: Plan) -> tuple[object, ...]:
        if own.cost is None:
            return name, own.status.value, None, None, None, None
        first = str(_when(horizon_of(own), own.runs["first_period"].iloc[0])) if len(own.runs) else ""
        made = _rounded(own.periods["made"].sum(), horizon_of(own).demand.max())
        return (
            name,
            own.status.value,
            own.periods["setup"].sum(),
            first,
            made,
            _rounded(own.cost, own.cost, 6),
        )

    header = [
        "item",
        "status",
        "runs",
        "first run",
        words.label("made", "quantity"),
        words.label("cost", "money"),
    ]
    return Listing(header, [row(name, own) for name, own in plan.plans.items()])


def shown_in_full(plan: Plan) -> dict[str, Plan]:
    """The items that have a plan, as many as a reader can take in. One item by itself has no name."""
    planned = [(name, own) for name, own in (plan.plans or {"": plan}).items() if own.cost is not None]
    return dict(planned[:_ITEMS_SHOWN])


def items_left_out(plan: Plan) -> int:
    return max(sum(own.cost is not None for own in plan.plans.values()) - _ITEMS_SHOWN, 0)


def show_plan(name: str, plan: Plan, units: Units) -> None:
    words = Wording(units)

    def show(title: str, listing: Listing) -> None:
        show_table(title, listing.rows, listing.header, DIGITS)

    if failed := [f"{item}: {own.message}" for item, own in plan.plans.items() if own.cost is None]:
        show_verdict(name, replace(plan, message=f"no plan for {len(failed):,} of {len(plan.plans):,} items"))
        show_lines(*failed[:_ITEMS_SHOWN])
    else:
        show_verdict(name, plan)
    if plan.plans:
        show("Items", item_listing(plan, words))
    elif plan.cost is not None:
        show_lines("", *summary(plan, words))
    for item, own in shown_in_full(plan).items():
        header, rows = run_listing(own, words)
        most = _ROWS_FOR_EACH if item else len(rows)
        show(f"Runs of {item}" if item else "Runs", Listing(header, rows[:most]))
        if len(rows) > most:
            show_lines(f"  and {len(rows) - most:,} more rows; --out writes them all")
    if left_out := items_left_out(plan):
        show_lines("", f"--out writes the runs of the other {left_out:,} items too")
    if plan.cost is not None:
        show("Cost over the horizon", cost_listing(plan, words))
