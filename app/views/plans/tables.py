"""A plan in words and tables, as a planner reads it. The terminal, the page and the workbook share them."""

from collections.abc import Sequence
from datetime import datetime
from math import floor, inf, log10
from typing import NamedTuple

from perishlot.models.inputs.forecast import date_text
from perishlot.models.problems.horizon import Horizon
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.wording import Wording, number, spaced

DIGITS = 12  # the figures are already rounded, each column to the same places
ITEMS_SHOWN = 12
# The ways in which units fail to be sold, by their columns in `Plan.periods`.
LOSSES = ("unserved", "lost", "expired", "decayed")


class Listing(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def without_blanks(self) -> "Listing":
        """Without the columns in which no row has anything."""
        kept = [at for at in range(len(self.header)) if any(row[at] not in (None, "") for row in self.rows)]
        return Listing([self.header[at] for at in kept], [[row[at] for at in kept] for row in self.rows])


def total(plan: Plan, column: str) -> float:
    """A column that only some plans have counts as 0 in the others."""
    return float(plan.periods[column].sum()) if column in plan.periods else 0.0


def run_count(plan: Plan) -> int:
    """Of one item. A run that was already under way counts too."""
    return int(plan.runs["run"].nunique())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def horizon_of(plan: Plan) -> Horizon:
    assert plan._horizon is not None
    return plan._horizon


def when(horizon: Horizon, period: int) -> str | int:
    """A period by its date, and by its weekday too where that says something."""
    forecast = horizon.forecast
    if not forecast.dates:
        return forecast.labels[period - 1] if forecast.labels else period
    day: datetime = forecast.dates[period - 1]
    return f"{day:%a} {date_text(day)}" if (forecast.days_apart or 1) < 7 else date_text(day)


def rounded(value: float, size: float, digits: int = 3) -> float:
    """To the place that leaves a figure of this size with these digits, and at most to a whole number."""
    return round(value, max(digits - 1 - floor(log10(size or 1)), 0))


def span(horizon: Horizon, words: Wording) -> str:
    text = f"{counted(len(horizon), 'period')} of {words.time(horizon.period)}"
    if horizon.forecast.dates or horizon.forecast.labels:
        text += f", {when(horizon, 1)} to {when(horizon, len(horizon))}"
    return text


def summary(plan: Plan, words: Wording) -> list[str]:
    """The stock of one item, in two sentences."""
    horizon, periods = horizon_of(plan), plan.periods
    peak, size = periods["level"].max(), horizon.demand.max()

    def amount(value: float) -> str:
        return words.quantity(rounded(value, size), DIGITS)

    opening = (
        f"{'a backlog of ' * (horizon.opening_level < 0)}{words.quantity(abs(horizon.opening_level), 6)}"
    )
    decay = f", and decay takes {amount(periods['decayed'].sum())}" * bool(periods["decayed"].any())
    stock = f"The stock peaks at {amount(peak)}" if peak > 0 else "No period ends with stock"
    stock += f" (max_stock is {number(horizon.max_stock)})" * (horizon.max_stock < inf)
    return [f"The plan opens with {opening} and makes {amount(periods['made'].sum())}.", f"{stock}{decay}."]


def shelf_life(horizon: Horizon) -> float | None:
    """`max_age`, cut to whole periods."""
    return horizon.life * horizon.period if horizon.life < inf else None


def period_listing(plan: Plan, words: Wording) -> Listing:
    horizon, size = horizon_of(plan), horizon_of(plan).demand.max()
    columns = ["demand", *(each for each in LOSSES if each == "decayed" or total(plan, each)), "level"]
    amounts = [words.label(name, "quantity") for name in ("made", *columns)]
    rows = [
        (
            when(horizon, row.period),
            "starts" if row.setup else "runs on" if row.rate else "" if row.available else "closed",
            "instant" if row.rate == inf else row.rate or None,
            rounded(row.made, size) or None,
            *(rounded(getattr(row, column), size) for column in columns),
        )
        for row in plan.periods.itertuples()
    ]
    return Listing(["period", "line", words.label("rate", "rate"), *amounts], rows)


def cost_listing(plan: Plan, words: Wording) -> Listing:
    """A plan that leaves demand unserved has no bound, and its cost cannot be set against the demand."""
    assert plan.cost is not None
    figures: dict[str, float | None] = {spaced(part): cost for part, cost in plan.costs.items() if cost}
    figures["total"] = plan.cost
    if plan.lower_bound is not None:
        figures |= {"lower bound": plan.lower_bound, "controllable": plan.controllable_cost}
    rows = [(name, rounded(value, plan.cost, 6)) for name, value in figures.items() if value is not None]
    return Listing(["part", words.label("cost", "money")], rows)


def item_listing(plan: Plan, words: Wording) -> Listing:
    """An item keeps its own status, also where the figures are those of the plan that leaves least unserved."""

    def row(name: str, own: Plan) -> tuple[object, ...]:
        status = plan.plans[name].status.value
        if own.cost is None:
            return name, status, None, None, None, None, None
        first = str(when(horizon_of(own), own.runs["first_period"].iloc[0])) if len(own.runs) else ""
        made = rounded(own.periods["made"].sum(), horizon_of(own).demand.max())
        return (
            name,
            status,
            run_count(own),
            first,
            made,
            own.oldest_age,
            rounded(own.cost, own.cost, 6),
        )

    header = [
        "item",
        "status",
        "runs",
        "first run",
        words.label("made", "quantity"),
        words.label("oldest stock", "time"),
        words.label("cost", "money"),
    ]
    return Listing(header, [row(name, own) for name, own in fallback(plan).plans.items()])


def shown_in_full(plan: Plan) -> dict[str, Plan]:
    """The items that have a plan, as many as a reader can take in. One item by itself has no name."""
    planned = [(name, own) for name, own in (plan.plans or {"": plan}).items() if own.cost is not None]
    return dict(planned[:ITEMS_SHOWN])


def fallback(plan: Plan) -> Plan:
    """What there is to show: the plan, or else the one that leaves least unserved."""
    return plan.least_unserved or plan


def flaw(plan: Plan) -> str:
    """What is wrong with the plan that leaves least unserved, or with one item's part of it. Empty for any other."""
    if total(plan, "unserved"):
        return "This plan does not serve all the demand"
    if "unserved" in plan.periods and total(plan, "under_safety"):
        return "This plan does not keep all its safety stock"
    is_whole = plan._factory is not None and plan.cost is not None
    return "This plan does not keep every rule" if is_whole and not plan.status.ok else ""


def shortfall_listing(plan: Plan, words: Wording) -> Listing:
    if (rows := plan.shortfalls).empty or plan._factory is None:
        return Listing([], [])
    horizons, has_lines = plan._factory.horizons, names_lines(plan)
    return Listing(
        ["period", "item", "line", words.label("unserved", "quantity")],
        [
            (when(horizons[name], period), name, line if has_lines else "", rounded(unserved, unserved))
            for period, name, line, unserved in rows.sort_values("period", kind="stable")[
                ["period", "name", "line", "unserved"]
            ].itertuples(index=False)
        ],
    ).without_blanks()


def names_lines(plan: Plan) -> bool:
    """Whether the lines have names of their own, and are several."""
    return plan._factory is not None and plan._factory.has_lines and len(plan._factory.lines) > 1
