"""The tables that --out writes. A workbook has them all, and any other file the first."""

from math import inf

import pandas as pd

from perishlot.models.problems.factory import Factory
from perishlot.solvers.plan.record import Plan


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
