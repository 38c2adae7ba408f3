"""Pricing a given policy."""

from collections.abc import Iterator
from math import inf, isclose

import numpy as np

from perishlot.models.cycle.law import deepest_backlog
from perishlot.models.cycle.phases import phases
from perishlot.models.cycle.policy import LEVELS, Policy, policy_steps
from perishlot.models.cycle.record import Cycle, cycle_from_totals
from perishlot.models.cycle.steps import Step, Steps
from perishlot.models.cycle.totals import costs_by_part, quantities
from perishlot.models.errors import InputError
from perishlot.models.formulations.base import Formulation
from perishlot.models.formulations.collocated import Collocated
from perishlot.models.formulations.under_laws import under_laws
from perishlot.models.inputs.item import Item, can_have_backlog
from perishlot.models.inputs.laws import Laws
from perishlot.models.inputs.limits import NO_LIMITS
from perishlot.models.notation import Plant, Value
from perishlot.models.plant import SLOW, usable_rates
from perishlot.models.problems.case import Case
from perishlot.models.problems.item_problem import ItemProblem

_ROUNDING = 1e-9
_SETTLED = 1e-6
_EARLY = 1e-4  # of the cycle


def evaluate(
    item: Item | Case, policy: Policy, formulation: str | None = None, *, laws: Laws | None = None
) -> Cycle:
    """Price a policy, given by its levels or its steps. Raises `InputError` for one that the line cannot follow.

    Decay is exact unless `formulation` is "series". A policy with a `backlog_switch_level` is tapered.
    Under laws in time, the item's own or `laws`, the cycle is integrated by SciPy.
    """
    item, chosen, _ = ItemProblem.of(item, formulation, NO_LIMITS, laws=laws)
    return with_time_to_set_up(item, price_policy(item, policy, chosen))


def with_time_to_set_up(item: Item, cycle: Cycle) -> Cycle:
    """The cycle, unless it restarts before the line is ready. Levels that were rounded may be a little early."""
    if cycle.idle_time < item.setup_time - _EARLY * cycle.cycle_time:
        raise InputError(
            f"setup_time = {item.setup_time:.15g}: this policy leaves the line idle for only {cycle.idle_time:.6g} "
            "between runs; raise its peak stock or its backlog"
        )
    return cycle


def price_policy(item: Item, policy: Policy, formulation: Formulation) -> Cycle:
    if isinstance(chosen := under_laws(formulation, item), Collocated):
        return chosen.price(item, *_sound_steps(item, policy, chosen))
    steps = checked_steps(item, policy, formulation)
    return cycle_from_totals(item, steps, formulation.totals(item, steps))


def checked_steps(item: Item, policy: Policy, formulation: Formulation) -> Steps:
    """The policy's steps in this plant, with the time out of stock that its `cycle_time` asks for."""
    steps, T = _sound_steps(item, policy, formulation)
    return steps if T is None else _lasting(item, steps, T, formulation)


def _sound_steps(item: Item, policy: Policy, formulation: Formulation) -> tuple[Steps, float | None]:
    """The steps, and the cycle time if the time out of stock is to follow from it."""
    formulation.check(item)
    fills = policy.cycle_time is not None and not (formulation.some_wait(item) and _gives_backlog(policy))
    if fills:  # the backlog is at least what the policy clears slowly
        policy = policy.model_copy(
            update={"peak_backlog": max(policy.peak_backlog, policy.backlog_switch_level)}
        )
    steps = policy_steps(item, policy)
    faults = [*(_unlike_steps(item, policy, steps) if policy.steps else _misordered(item, policy))]
    if (
        policy.cycle_time is not None
        and not isinstance(formulation, Collocated)
        and _has_settled(item, steps)
    ):
        floor = -(1 - 2 * _SETTLED) * deepest_backlog(item)
        steps, fills = steps.moved(lambda level, _: max(level, floor)), True
    faults += [*_impossible_backlog(item, steps), *formulation.refusals(item, steps)]
    if steps.peak_stock == steps.peak_backlog == 0 and not (
        fills and policy.cycle_time and item.backlog_fraction
    ):
        faults.append(("peak_stock", 0.0, "with no stock and no backlog the cycle has no length"))
    if faults:
        raise InputError(*(f"{key} = {value:.15g}: {reason}" for key, value, reason in faults))
    return steps, policy.cycle_time if fills else None


def quantities_at_levels(plant: Plant, steps: Steps, formulation: Formulation) -> dict[str, Value]:
    """A block's quantities for arrays of plants or levels. The cost is inf where the levels are out of reach."""
    with np.errstate(all="ignore"):
        totals = formulation.totals(plant, steps)
        T = totals.cycle_time
        cost = np.divide(sum(costs_by_part(plant, totals).values()), T)
        cost = np.where((T > 0) & formulation.reaches(plant, steps), cost, inf)
        levels = {key: getattr(steps, key) for key in LEVELS}
        return {**quantities(plant, totals, T, cost), **levels, "cycle_time": T, "cost": cost}


def _has_settled(item: Item, steps: Steps) -> bool:
    """Whether the backlog is where cancellations match new orders, so that its depth no longer tells the time."""
    return steps.peak_backlog > 0 and isclose(steps.peak_backlog, deepest_backlog(item), rel_tol=_SETTLED)


def _gives_backlog(policy: Policy) -> bool:
    return policy.steps is not None or "peak_backlog" in policy.model_fields_set


def _lasting(item: Item, steps: Steps, T: float, formulation: Formulation) -> Steps:
    """The steps, with as much more time out of stock as makes the cycle last T."""

    def restarting_at(depth: float) -> Steps:
        return steps._replace(in_backlog=(Step(-depth, steps.in_backlog[0].rate), *steps.in_backlog[1:]))

    def spare(depth: float) -> float:
        return T - formulation.totals(item, restarting_at(depth)).cycle_time

    least = spare(steps.peak_backlog)
    if abs(least) <= _ROUNDING * T:
        return steps
    if least < 0 or (item.backlog_fraction and not can_have_backlog(item)):
        cause = "" if least < 0 else ", and shortage_cost is infinite"
        raise InputError(
            f"cycle_time = {T:.15g}: these levels give a cycle of {T - least:.6g} with no more backlog{cause}; "
            "change peak_stock, or leave cycle_time out"
        )
    if not item.backlog_fraction:
        return steps._replace(rest=least)
    from scipy.optimize import brentq

    most = min(steps.peak_backlog + 2 * item.demand_rate * T, (1 - 1e-15) * deepest_backlog(item))
    if spare(most) > 0:  # the backlog has long since settled, so its depth no longer tells the time
        return restarting_at(most)._replace(rest=spare(most))
    depth = brentq(spare, steps.peak_backlog, most, xtol=1e-300, rtol=1e-15)
    return restarting_at(depth)._replace(rest=spare(depth))


def _misordered(item: Item, policy: Policy) -> Iterator[tuple[str, float, str]]:
    """The paper's levels that no formulation could run, each with its value and the reason."""
    Q1, S, Q2, Q3 = (getattr(policy, key) for key in LEVELS)
    if Q1 > S:
        yield "switch_level", Q1, f"must not exceed peak_stock = {S:.15g}"
    if Q3 > Q2:
        yield "backlog_switch_level", Q3, f"must not exceed peak_backlog = {Q2:.15g}"
    for key, level in (("switch_level", Q1), ("backlog_switch_level", Q3)):
        if item.slow_rate is None and level > 0:
            yield key, level, "must be 0 on a line with one rate"
        elif SLOW not in usable_rates(item) and level > 0:
            yield (
                key,
                level,
                f"must be 0, as the slow rate is not above demand_rate = {item.demand_rate:.15g}",
            )


def _unlike_steps(item: Item, policy: Policy, steps: Steps) -> Iterator[tuple[str, float, str]]:
    """The same for a policy that is given by its steps."""
    if (last := steps.in_stock[-1].level) > steps.peak_stock:
        yield "peak_stock", steps.peak_stock, f"must not be below the last step's level, {last:.15g}"
    for key in LEVELS:
        given, implied = getattr(policy, key), getattr(steps, key)
        if given and not isclose(given, implied, rel_tol=_ROUNDING):
            yield key, given, f"the steps make it {implied:.15g}; change the steps, or leave it out"
    for rate in dict.fromkeys(
        phase.rate for phase in phases(steps) if phase.rate and phase.start != phase.end
    ):
        if rate not in usable_rates(item):
            reason = f"is not above demand_rate = {item.demand_rate:.15g}, so no step can take it"
            yield rate.key, rate.given(item), reason


def _impossible_backlog(item: Item, steps: Steps) -> Iterator[tuple[str, float, str]]:
    if steps.peak_backlog > 0 and not can_have_backlog(item):
        cause = "shortage_cost is infinite" if item.backlog_fraction else "backlog_fraction is 0"
        yield "peak_backlog", steps.peak_backlog, f"must be 0, as {cause}"
