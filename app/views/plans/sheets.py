"""What --out writes. A workbook has sheets to print and then the data, and any other file the first of the data."""

from math import inf

import pandas as pd

from perishlot.files.printouts import Printout, Rounded
from perishlot.models.inputs.units import Units
from perishlot.models.problems.factory import Factory
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.wording import Wording
from perishlot.views.plans import factory_tables as shared
from perishlot.views.plans import floor, notices, tables
from perishlot.views.plans.ages import Ages
from perishlot.views.plans.tables import Listing

_DATES = 31  # in a sentence


def printouts(name: str, plan: Plan, units: Units) -> dict[str, Printout]:
    words, shown = Wording(units), tables.fallback(plan)
    verdict = [f"{plan.status}: {plan.message[:2000]}."]
    flaw = [f"{tables.flaw(shown)}."] * bool(plan.least_unserved)
    heading = [*(flaw or verdict * (plan.cost is None)), *notices.understood(plan, words)]
    if not (planned := shared.planned_items(shown)):
        return {"make": Printout(f"{name}: there is no plan", heading)}
    jobs, ages = floor.jobs_of(shown, words), Ages(planned, words)
    sentences = notices.attention(shown, words, _DATES) or [notices.ALL_IS_WELL]
    note = floor.job_note(jobs) if jobs else "No run is needed."
    sheets = {
        "make": Printout(f"{name}: what to make", [*heading, note], *_jobs(jobs, words)),
        "attention": Printout("Needs attention", [*flaw, *sentences]),
        "load": Printout("Load", shared.room_peaks(shown), *floor.load_listing(shown, words)),
        "stock by age": Printout(ages.title("Stock"), [], *_stock(ages)),
    }
    if shown.cost is not None:
        sheets["cost"] = Printout("Cost over the horizon", verdict, *tables.cost_listing(shown, words))
    return sheets


def _jobs(jobs: list[floor.Job], words: Wording) -> Listing:
    """Each row names its period and item, so that it can be sorted, and read back by --firm."""
    rows = [
        (
            *(
                floor.period_cell(job.horizon, job.period),
                job.line,
                job.item,
                Rounded(job.amount, job.places),
            ),
            *(job.rate, job.set_up, job.start, job.end, job.sell_by),
        )
        for job in jobs
    ]
    listing = Listing(floor.job_header(jobs, words), rows)
    return listing.without_blanks() if rows else listing


def _stock(ages: Ages) -> Listing:
    own = {name: ages.by_period(name) for name in ages.plans}
    rows = [(name, *row) for name, listing in own.items() for row in listing.rows]
    return Listing(["stock of", *next(iter(own.values())).header], rows).without_blanks()


def plan_sheets(plan: Plan) -> dict[str, pd.DataFrame]:
    sheets = {"periods": plan.periods, "runs": plan.runs}
    if plan.items is not None:
        sheets["items"] = plan.items
    if plan._factory is not None and _needs_a_timetable(plan._factory):
        sheets |= {"timetable": plan.timetable, "lines": plan.lines}
        if short := plan.least_unserved:
            sheets |= {
                "shortfalls": plan.shortfalls,
                "least unserved periods": short.periods,
                "least unserved timetable": short.timetable,
            }
    return sheets


def _needs_a_timetable(factory: Factory) -> bool:
    """Plain items on lines of their own keep the sheets that programs already read."""
    return bool(factory.has_lines or factory.rooms) or any(
        not (each.is_plain and each.carry_over) or each.life < inf or any(each.batches)
        for each in factory.horizons.values()
    )
