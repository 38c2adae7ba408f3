"""A plan in the terminal. What does not fit on a screen or two is left to --out and --report."""

from dataclasses import replace

from rich.cells import cell_len

from perishlot.models.inputs.units import Units
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.console import show_lines, show_prose, show_table, show_verdict
from perishlot.views.common.wording import Wording, number
from perishlot.views.plans import factory_tables, floor, notices, tables
from perishlot.views.plans.ages import Ages
from perishlot.views.plans.tables import DIGITS, ITEMS_SHOWN, Listing

_JOBS, _JOBS_OF_ONE_ITEM, _JOBS_OF_ONE_PERIOD = 10, 31, 48
_WIDTH = 80
_SHORTFALLS = 15
_DATES = 2  # in a sentence


def show_plan(name: str, plan: Plan, units: Units) -> None:
    words = Wording(units)
    failed = [f"{item}: {own.message}" for item, own in plan.plans.items() if own.cost is None]
    if failed and not factory_tables.is_shared(plan):
        show_verdict(name, replace(plan, message=f"no plan for {len(failed):,} of {len(plan.plans):,} items"))
        show_lines(*failed[:ITEMS_SHOWN])
    else:
        show_verdict(name, plan)
    show_prose("", *notices.understood(plan, words))
    _show("Shortfalls", tables.shortfall_listing(plan, words), _SHORTFALLS, "--json has")
    if plan.least_unserved:
        flaw = tables.flaw(plan.least_unserved)
        show_lines("", f"{flaw}. It is the one that leaves least unserved.", style="bold red")
    shown = tables.fallback(plan)
    if planned := factory_tables.planned_items(shown):
        _show_jobs(floor.jobs_of(shown, words), words, _JOBS if len(planned) > 1 else _JOBS_OF_ONE_ITEM)
        _show_attention(notices.attention(shown, words, _DATES))
        _show("Load", factory_tables.line_listing(shown), ITEMS_SHOWN, "--report has")
        show_prose(*factory_tables.room_peaks(shown), indent=2)
        ages = Ages(dict(list(planned.items())[:ITEMS_SHOWN]), words)
        _show(ages.title("Mean stock"), ages.means())
        if len(planned) > ITEMS_SHOWN:
            show_lines(f"  and {len(planned) - ITEMS_SHOWN:,} more items; --report has them all")
        show_prose(*([] if shown.plans else tables.summary(shown, words)), indent=2)
    if plan.plans and not factory_tables.is_shared(plan):
        _show("Items", tables.item_listing(plan, words))
    if shown.cost is not None:
        _show("Cost over the horizon", tables.cost_listing(shown, words))


def _show(title: str, listing: Listing, most: int | None = None, where: str = "--out writes") -> None:
    show_table(title, listing.rows[:most], listing.header, DIGITS)
    if most is not None and len(listing.rows) > most:
        show_lines(f"  and {len(listing.rows) - most:,} more rows; {where} them all")


def _show_jobs(jobs: list[floor.Job], words: Wording, most: int) -> None:
    """Whole periods, and at least the first."""
    if not jobs:
        show_lines("", "No run is needed.", style="bold")
        return
    first, *later = floor.by_period(jobs)
    shown = first[:_JOBS_OF_ONE_PERIOD]
    while later and len(shown) + len(later[0]) <= most:
        shown += later.pop(0)
    sheet = floor.job_listing(shown, words)
    is_wide = "item" in sheet.header and _width(sheet) > _WIDTH
    header, rows = _stacked(sheet) if is_wide else sheet
    show_table("What to make", rows, header, DIGITS, only_first_wraps=is_wide)
    show_prose(floor.job_note(shown), indent=2)
    if len(shown) < len(jobs):
        rest = tables.counted(len(jobs) - len(shown), "more row")
        show_prose(f"--report plan.html and --out plan.xlsx have {rest}.", indent=2)


def _width(listing: Listing) -> int:
    columns = zip(listing.header, *listing.rows, strict=True)
    return sum(2 + max(cell_len(number(cell, DIGITS)) for cell in column) for column in columns)


def _stacked(sheet: Listing) -> Listing:
    """With the period and the line over their items, and not beside them."""
    at, rows = sheet.header.index("item"), list[list[object]]()
    blanks = [None] * len(sheet.header[at + 1 :])
    for row in sheet.rows:
        rows += [[f"{' ' * depth}{cell}", *blanks] for depth, cell in enumerate(row[:at]) if cell]
        rows.append([f"{' ' * (at + 1)}{row[at]}", *row[at + 1 :]])
    return Listing([", ".join(sheet.header[: at + 1]), *sheet.header[at + 1 :]], rows)


def _show_attention(sentences: list[str]) -> None:
    show_lines("", "Needs attention", style="bold")
    show_prose(*sentences[:ITEMS_SHOWN] or [notices.ALL_IS_WELL], indent=2)
    if len(sentences) > ITEMS_SHOWN:
        show_lines(f"  and {len(sentences) - ITEMS_SHOWN:,} more; --report has them all")
