"""How to run the line, as instructions that a plant would follow."""

from math import inf

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.record import Cycle
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.units import Units
from perishlot.models.plant import MIDDLE, rates_of
from perishlot.views.common.wording import Wording

# A backlog this near the depth at which it settles is no guide to the time.
_SETTLED = 0.99


def instructions(item: Item, plan: Cycle | NeverStop, units: Units | None = None) -> list[str]:
    """What the line does, step by step, from the moment it starts."""
    words = Wording(units)
    if isinstance(plan, NeverStop):
        return [_holding_one_rate(item, plan, words)]
    ends = [*(level for level, _ in plan.steps[1:]), plan.policy.peak_stock]
    lines = [_start(item, plan, words)]
    for (_, rate), end in zip(plan.steps, ends, strict=True):
        goal, verb = _goal(end, words), "Run at" if len(lines) == 1 else "Change to"
        lines.append(
            f"Replenish at once, so that {goal}."
            if rate == inf
            else f"{verb} {_rate_and_speed(item, rate, words)} until {goal}."
        )
    if item.setup_time:
        lines[0] += f" The setup, which takes {words.time(item.setup_time)}, must be done by then."
    running = f" in {words.time(plan.production_time)}" * (plan.production_time > 0)
    return [
        *lines,
        f"Stop, and wait. A run makes {words.quantity(plan.lot_size)}{running}, "
        f"and the cycle repeats every {words.time(plan.cycle_time)}.",
    ]


def rate_name(item: Item, rate: float) -> str:
    """Slow, fast, middle, or middle 2 among several. It is empty on a line with one rate."""
    rates = rates_of(item)
    own = next(each for each in rates if each.given(item) == rate)
    if len(rates) == 1:
        return ""
    return "middle" if own in MIDDLE and len(rates) == 3 else own.name.replace("_", " ")


def rate_title(item: Item, rate: float, words: Wording) -> str:
    """Its name where that tells it from the others, and else its speed."""
    name = rate_name(item, rate)
    return f"the {name} rate" if name.isalpha() else words.rate(rate)


def _rate_and_speed(item: Item, rate: float, words: Wording) -> str:
    title, speed = rate_title(item, rate, words), words.rate(rate)
    return speed if title == speed else f"{title}, {speed},"


def _holding_one_rate(item: Item, plan: NeverStop, words: Wording) -> str:
    if not plan.rate:
        return "Make nothing, and lose every sale."
    return (
        f"Never stop: run at {_rate_and_speed(item, plan.rate, words).rstrip(',')}, "
        f"and stock settles at {words.quantity(plan.stock_level)}."
    )


def _start(item: Item, cycle: Cycle, words: Wording) -> str:
    Q2, idle = cycle.policy.peak_backlog, cycle.durations["backlog_grows"]
    if idle <= 1e-9 * cycle.cycle_time:
        return "Start the line when stock runs out."
    since = "stock runs out" if cycle.policy.peak_stock else "it last stopped"
    if not Q2:
        return f"Start the line {words.time(idle)} after {since}. Sales are lost meanwhile."
    losing = " Some customers will not have waited." * (cycle.lost_sales > 0)
    if Q2 * item.cancellation_rate > _SETTLED * item.backlog_fraction * item.demand_rate:
        return f"Start the line {words.time(idle)} after {since}, with {words.quantity(Q2)} on order.{losing}"
    return f"Start the line when unfilled orders reach {words.quantity(Q2)}.{losing}"


def _goal(level: float, words: Wording) -> str:
    if level > 0:
        return f"stock reaches {words.quantity(level)}"
    return f"unfilled orders are down to {words.quantity(-level)}" if level else "those orders are filled"
