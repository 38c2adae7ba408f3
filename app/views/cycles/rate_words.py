"""Whether the changes of rate are worth making, in words."""

from math import inf

from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.plant import usable_rates
from perishlot.solvers.inventory.rate_advice import RateAdvice, RateChange, has_rate_advice, rate_advice
from perishlot.solvers.inventory.solution import Solution
from perishlot.views.common.wording import Wording, number
from perishlot.views.cycles.rules import rate_title
from perishlot.views.cycles.summaries import amount_and_share


def advice_on_rates(solution: Solution) -> RateAdvice | None:
    """None where there is no choice of rate, or no advice can be given."""
    has_choice = len(usable_rates(solution.item)) > 1
    return rate_advice(solution) if has_choice and has_rate_advice(solution) else None


def rate_lines(solution: Solution, advice: RateAdvice | None, words: Wording) -> list[str]:
    """A sentence for each change, and one for the best single rate. There are none if the cycle is that already."""
    if advice is None:
        return []
    item, single = solution.item, advice.one_rate
    lines = [_change(item, change, words) for change in advice.changes]
    if single is None:
        return [*lines, "No single rate keeps the limits."] if lines else []
    if not lines and not single.extra_cost < 0:
        return []
    way = f"{rate_title(item, single.rate, words)} alone" + " without ever stopping" * (single.cycle is None)
    difference = amount_and_share(abs(single.extra_cost), solution.exact_cost or 0.0, words)
    if single.extra_cost >= 0:
        more = f"{difference} more" if single.extra_cost else "the same"
        return [*lines, f"The best one-rate policy, {way}, costs {number(single.cost)}: {more}."]
    why = (
        f" The formulation {solution.formulation} rules that out, as it clears a backlog at the fast rate; "
        "tapered does not."
    )
    is_ruled_out = single.cycle and single.cycle.policy.peak_backlog and single.rate < item.fast_rate
    tapers = find_formulation(solution.formulation).tapers
    return [*lines, f"Running at {way} would save {difference}.{why if is_ruled_out and not tapers else ''}"]


def _change(item: Item, change: RateChange, words: Wording) -> str:
    side = "a stock" if change.level > 0 else "a backlog"
    where = (
        f"at {side} of {words.quantity(abs(change.level))}" if change.level else "once the orders are filled"
    )
    if change.earns == inf:
        worth = "is needed to keep the limits"
    else:
        verb = "earns" if change.earns >= 0 else "loses"
        worth = f"{verb} {words.cost(abs(change.earns), 3) if change.earns else 'nothing'}"
    lasting = f" in {words.time(change.duration, 3)}" * (change.duration > 0)
    return (
        f"The change to {rate_title(item, change.to_rate, words)} {where} {worth}. "
        f"That stretch makes {words.quantity(change.made, 3)}{lasting}."
    )
