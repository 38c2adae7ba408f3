"""A plan in the terminal. What does not fit on a screen or two is left to --out and --report."""

from dataclasses import replace

from perishlot.models.inputs.units import Units
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.console import show_lines, show_table, show_verdict
from perishlot.views.common.wording import Wording
from perishlot.views.plans import factory_tables, tables
from perishlot.views.plans.tables import DIGITS, ITEMS_SHOWN, Listing

_ROWS_FOR_EACH = 15  # of several items' runs, and of the shortfalls
_DAYS_SHOWN = 31  # for all lines together


def show_plan(name: str, plan: Plan, units: Units) -> None:
    words = Wording(units)
    failed = [f"{item}: {own.message}" for item, own in plan.plans.items() if own.cost is None]
    if failed and not factory_tables.is_shared(plan):
        show_verdict(name, replace(plan, message=f"no plan for {len(failed):,} of {len(plan.plans):,} items"))
        show_lines(*failed[:ITEMS_SHOWN])
    else:
        show_verdict(name, plan)
    _show("Shortfalls", tables.shortfall_listing(plan, words), _ROWS_FOR_EACH, "--json has")
    if plan.least_unserved:
        flaw = tables.flaw(plan.least_unserved)
        show_lines("", f"{flaw}. It is the one that leaves least unserved.", style="bold red")
    shown = tables.fallback(plan)
    if not factory_tables.is_shared(plan):
        if plan.plans:
            _show("Items", tables.item_listing(plan, words))
        _show_items_apart(shown, words)
    elif factory_tables.planned_items(shown):
        _show_factory(shown, words)
    if shown.cost is not None:
        _show("Cost over the horizon", tables.cost_listing(shown, words))


def _show(title: str, listing: Listing, most: int | None = None, where: str = "--out writes") -> None:
    show_table(title, listing.rows[:most], listing.header, DIGITS)
    if most is not None and len(listing.rows) > most:
        show_lines(f"  and {len(listing.rows) - most:,} more rows; {where} them all")


def _show_items_apart(plan: Plan, words: Wording) -> None:
    if not plan.plans and plan.cost is not None:
        show_lines("", *tables.summary(plan, words))
    for item, own in tables.shown_in_full(plan).items():
        _show(
            f"Runs of {item}" if item else "Runs",
            tables.run_listing(own, words),
            _ROWS_FOR_EACH if item else None,
        )
    if left_out := tables.items_left_out(plan):
        show_lines("", f"--out writes the runs of the other {left_out:,} items too")


def _show_factory(plan: Plan, words: Wording) -> None:
    lines, count = factory_tables.planned_lines(plan), len(factory_tables.planned_items(plan))
    shown = lines[:_DAYS_SHOWN]
    periods = _DAYS_SHOWN // len(shown)
    show_lines("", *factory_tables.headlines(plan, words))
    _show("Timetable", factory_tables.day_listing(plan, shown, words, periods))
    slots = plan.timetable
    if not slots["setup"][
        (slots["period"] <= periods) & slots["line"].isin([each.name for each in shown])
    ].all():
        show_lines(f"  {factory_tables.GOES_ON} goes on from the period before, without a setup")
    if len(shown) < len(lines) or periods < factory_tables.factory_of(plan).periods:
        show_lines("", "--report plan.html and --out plan.xlsx have the whole timetable, with its times")
    if len(lines) > 1:
        _show("Lines", factory_tables.line_listing(plan), 2 * ITEMS_SHOWN, "--report has")
    title = "Items" if count <= ITEMS_SHOWN else f"{ITEMS_SHOWN} of {count:,} items, by what they lose"
    _show(title, factory_tables.item_listing(plan, words, ITEMS_SHOWN))
