"""A schedule as tables and sentences, for the terminal, files and the page."""

import pandas as pd

from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.line.record import Schedule
from perishlot.views.common.console import show_certificate, show_frame, show_lines, show_verdict
from perishlot.views.common.wording import Wording, number

_NAMED = 5  # items in a sentence
_HEADERS = {"rate_changes": "rate changes, by level"}
_UNITS = {"setup_start": "time", "start": "time", "end": "time", "made": "quantity"}
_UNITS |= {"changeover_time": "time", "changeover_cost": "setup_cost"}


def timetable(schedule: Schedule, digits: int = 15) -> pd.DataFrame:
    """The runs with plain cells: the first rate, and any changes of rate in words."""
    runs = schedule.runs
    changes = [
        "; ".join(f"to {_plain(p, digits)} at {_plain(level, digits)}" for level, p in steps[1:])
        for steps in runs["steps"]
    ]
    table = runs.drop(columns=["steps", "rates"]).assign(
        rate=[steps[0][1] if steps else 0.0 for steps in runs["steps"]]
    )
    return table.assign(rate_changes=changes) if any(changes) else table


def _plain(value: float, digits: int) -> str:
    return number(value, digits).replace(",", "")


def resource_table(portfolio: Portfolio, schedule: Schedule) -> pd.DataFrame:
    rows = [
        (
            each.name,
            each.quantity,
            schedule.use.get(each.name),
            each.capacity,
            schedule.shadow_prices.get(each.name),
        )
        for each in portfolio.resources
    ]
    return pd.DataFrame(rows, columns=["resource", "quantity", "used", "capacity", "shadow_price"])


def readable(table: pd.DataFrame, words: Wording) -> pd.DataFrame:
    """With units in the headers, and without the columns that are all 0 or all 1."""
    dull = {"start_level": 0, "peak_backlog": 0, "waste_rate": 0, "fill_rate": 1}
    dull |= {"changeover_time": 0, "changeover_cost": 0}
    table = table.drop(
        columns=[key for key in table if key in dull and ((table[key] - dull[key]).abs() < 1e-9).all()]
    )
    return table.rename(
        columns=lambda key: words.label(_HEADERS.get(key) or key.replace("_", " "), _UNITS.get(key) or key)
    )


def headlines(schedule: Schedule, words: Wording) -> list[str]:
    """What the schedule costs, how that compares, and how often demand finds no stock."""
    if schedule.cost is None:
        return []
    lines = [f"It costs {words.cost(schedule.cost)}."]
    if schedule.cycle_time is not None:
        runs = f"{len(schedule.runs):,} runs repeat" if len(schedule.runs) > 1 else "One run repeats"
        lines.insert(
            0,
            f"{runs} every {words.time(schedule.cycle_time, 5)}, and the line is busy {schedule.busy:.1%} of the time.",
        )
    if schedule.lower_bound is not None:
        lines[-1] += f" No schedule can cost less than {number(schedule.lower_bound)}."
    if "changeover_cost" in schedule.runs and (T := schedule.cycle_time):
        time, cost = schedule.runs[["changeover_time", "changeover_cost"]].sum() / T
        lines.append(f"Changeovers take {time:.1%} of the time, and cost {words.cost(cost, 4)}.")
    if (common := schedule.common_cycle_cost) and (saving := common - schedule.cost) > 1e-6 * abs(common):
        lines.append(
            f"The common cycle, with every item once, costs {number(common)}, so this saves "
            f"{words.cost(saving, 4)} ({saving / abs(common):.1%})."
        )
    elif common:
        lines.append("The common cycle, with every item once, costs the same.")
    return [*lines, _stockouts(schedule)]


def _stockouts(schedule: Schedule) -> str:
    short = (1 - schedule.items.set_index("name")["fill_rate"]).sort_values(ascending=False, kind="stable")
    if (short := short[short > 1e-6]).empty:
        return "No item is ever out of stock."
    shares = [f"{name} {number(100 * share, 2)}%" for name, share in short.iloc[:_NAMED].items()]
    more = f", and {len(short) - _NAMED:,} more for less" * (len(short) > _NAMED)
    return f"Share of the demand that finds its item out of stock: {', '.join(shares)}{more}."


def show_schedule(portfolio: Portfolio, schedule: Schedule) -> None:
    words = Wording(portfolio.units)
    show_verdict(portfolio.name, schedule)
    if schedule.cost is None:
        return
    show_lines("", *headlines(schedule, words))
    show_frame("Timetable", readable(timetable(schedule, 5), words), 5)
    show_frame("Items", readable(schedule.items, words), 5)
    show_frame("Resources", resource_table(portfolio, schedule))
    if len(schedule.runs):
        show_certificate(schedule)
