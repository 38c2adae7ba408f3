"""Pricing a given policy."""

from collections.abc import Iterator
from math import inf

import numpy as np

from perishlot.models.cycle.policy import LEVELS, Policy, policy_steps
from perishlot.models.cycle.record import Cycle, cycle_from_totals
from perishlot.models.cycle.steps import Steps
from perishlot.models.cycle.totals import costs_by_part, quantities
from perishlot.models.errors import InputError
from perishlot.models.formulations.base import Formulation
from perishlot.models.formulations.table import DEFAULT_FORMULATION, find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.rates import SLOW, usable_rates
from perishlot.models.notation import Plant, Value


def evaluate(item: Item, policy: Policy, formulation: str = DEFAULT_FORMULATION) -> Cycle:
    """Price a policy, given by its levels. Raises `InputError` for levels that the line cannot reach.

    Decay is exact unless `formulation` is "series". A policy with a `backlog_switch_level` is tapered.
    """
    return price_policy(item, policy, find_formulation(formulation))


def price_policy(item: Item, policy: Policy, formulation: Formulation) -> Cycle:
    formulation.check(item)
    steps = policy_steps(item, policy)
    if faults := [*_contradictions(item, policy), *formulation.refusals(item, steps)]:
        raise InputError(*(f"{key} = {getattr(policy, key):.15g}: {reason}" for key, reason in faults))
    return cycle_from_totals(item, steps, formulation.totals(item, steps))


def quantities_at_levels(plant: Plant, steps: Steps, formulation: Formulation) -> dict[str, Value]:
    """A block's quantities for arrays of plants or levels. The cost is inf where the levels are out of reach."""
    with np.errstate(all="ignore"):
        totals = formulation.totals(plant, steps)
        T = totals.cycle_time
        cost = np.divide(sum(costs_by_part(plant, totals).values()), T)
        return {
            **quantities(totals, T),
            **{key: getattr(steps, key) for key in LEVELS},
            "cycle_time": T,
            "cost": np.where((T > 0) & formulation.reaches(plant, steps), cost, inf),
        }


def _contradictions(item: Item, policy: Policy) -> Iterator[tuple[str, str]]:
    """The levels that no formulation could run, each with the reason."""
    Q1, S, Q2, Q3 = (getattr(policy, key) for key in LEVELS)
    if Q1 > S:
        yield "switch_level", f"must not exceed peak_stock = {S:.15g}"
    if Q3 > Q2:
        yield "backlog_switch_level", f"must not exceed peak_backlog = {Q2:.15g}"
    if S == Q2 == 0:
        yield "peak_stock", "with no stock and no backlog the cycle has no length"
    if Q2 > 0 and item.shortage_cost == inf:
        yield "peak_backlog", "must be 0, as shortage_cost is infinite"
    for key in ("switch_level", "backlog_switch_level"):
        if item.slow_rate is None and getattr(policy, key) > 0:
            yield key, "must be 0 on a line with one rate"
        elif SLOW not in usable_rates(item) and getattr(policy, key) > 0:
            yield key, f"must be 0, as the slow rate is not above demand_rate = {item.demand_rate:.15g}"
