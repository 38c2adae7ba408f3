"""A policy, and the cycle that it produces in a given plant."""

from dataclasses import asdict, dataclass
from itertools import accumulate
from math import inf
from typing import Any

import numpy as np

from perishlot.models import series
from perishlot.models.cycle.decay import time_and_area
from perishlot.models.cycle.phases import (
    Flow,
    Phase,
    Totals,
    add_up,
    cycle_costs,
    has_slow_rate,
    phases,
    quantities,
)
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.record import Input, NonNegative
from perishlot.models.problems.case import DEFAULT_FORMULATION, check_formulation

LEVELS = ("switch_level", "peak_stock", "peak_backlog", "backlog_switch_level")
POLICY_KEYS = (*LEVELS, "cycle_time")
OUTPUT_SYMBOLS = dict(zip((*POLICY_KEYS, "cost"), ("Q1", "S", "Q2", "Q3", "T", "C"), strict=True))


class Policy(Input):
    """The levels at which the line changes rate.

    Attributes:
        switch_level: Q1. Building stock, go from the slow rate to the fast one here.
        peak_stock: S. Stop here.
        peak_backlog: Q2. Start again at this backlog.
        backlog_switch_level: Q3. Clearing the backlog, go from the fast rate to the slow one here.
        cycle_time: T, in a result. It follows from the levels, so `evaluate` does not read it.
    """

    switch_level: NonNegative = 0.0
    peak_stock: NonNegative
    peak_backlog: NonNegative = 0.0
    backlog_switch_level: NonNegative = 0.0
    cycle_time: NonNegative | None = None


@dataclass(frozen=True)
class Cycle:
    """What a policy does in a plant. Costs are per unit time.

    Attributes:
        costs: by part: setup, holding, shortage, deterioration and production.
        times: t1 to t4, the ends of the slow build, fast build, run down and growing backlog.
        durations: of each phase, in order.
        lot_size, units_lost, production_time: per cycle.
        regime: the rates in use and whether there is a backlog, in words.
    """

    policy: Policy
    cost: float
    costs: dict[str, float]
    times: dict[str, float]
    durations: dict[str, float]
    cycle_time: float
    lot_size: float
    units_lost: float
    production_time: float
    average_stock: float
    fill_rate: float
    waste_rate: float
    waste_fraction: float
    setup_rate: float
    regime: str

    def quantity(self, name: str) -> float:
        """The value of one of a block's quantities, levels included."""
        return getattr(self.policy if name in LEVELS else self, name)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "policy": self.policy.to_dict()}


def evaluate(item: Item, policy: Policy, formulation: str = DEFAULT_FORMULATION) -> Cycle:
    """Price a policy, given by its levels. Raises `InputError` for levels that the line cannot reach.

    Decay is exact unless `formulation` is "series". A policy with a `backlog_switch_level` is tapered.
    """
    check_formulation(formulation)
    if faults := _unreachable(item, policy, formulation):
        raise InputError(*faults)
    return describe(item, policy, totals_from_levels(item, policy, formulation))


def quantities_at_levels(plant: Any, levels: Any, formulation: str) -> dict[str, Any]:
    """A block's quantities for arrays of plants or levels. The cost is inf where the levels are out of reach."""
    with np.errstate(all="ignore"):
        totals = totals_from_levels(plant, levels, formulation)
        T = sum(totals.durations.values())
        found = quantities(plant, totals, T, bool(np.all(plant.shortage_cost < inf)))
        theta, a = plant.deterioration_rate, plant.demand_rate
        within = (T > 0) & (theta * levels.peak_stock < plant.fast_rate - a)
        if has_slow_rate(plant):
            within &= theta * levels.switch_level < plant.slow_rate - a
        if formulation == "series":
            within &= theta * levels.peak_stock <= a
    found |= {key: getattr(levels, key) for key in LEVELS}
    return found | {"cycle_time": T, "cost": np.where(within, found["cost"], inf)}


def totals_from_levels(plant: Any, levels: Any, formulation: str) -> Totals:
    """The cycle's totals, for numbers or arrays. They are not finite where a level is out of reach."""
    if formulation == "series":
        return series.totals(plant, levels)
    cycle = phases(plant, levels, tapered=True)
    return add_up(plant, cycle, lambda phase: flow_from_levels(plant, phase), lowest_unit_cost(plant))


def flow_from_levels(plant: Any, phase: Phase) -> Flow:
    a, theta = plant.demand_rate, plant.deterioration_rate
    time, area = time_and_area(phase.start, phase.end, (0 if phase.rate is None else phase.rate) - a, theta)
    with np.errstate(invalid="ignore"):
        made = 0 if phase.rate is None else phase.end - phase.start + a * time + theta * area
    return Flow(time, made, area)


def lowest_unit_cost(plant: Any) -> Any:
    return (
        np.minimum(plant.slow_unit_cost, plant.fast_unit_cost)
        if has_slow_rate(plant)
        else plant.fast_unit_cost
    )


def describe(item: Item, policy: Policy, totals: Totals) -> Cycle:
    """Put a cycle's totals in the form that results show."""
    durations = {name: max(0.0, float(time)) for name, time in totals.durations.items()}
    T, shortages = sum(durations.values()), item.shortage_cost < inf
    costs = {part: float(cost / T) for part, cost in cycle_costs(item, totals, shortages).items()}
    costs["production"] += float(totals.steady_cost)
    ends = accumulate(
        durations.get(name, 0.0) for name in ("slow_build", "fast_build", "run_down", "backlog_grows")
    )
    return Cycle(
        policy=policy.model_copy(update={"cycle_time": T}),
        costs=costs,
        times=dict(zip(("t1", "t2", "t3", "t4"), ends, strict=True)),
        durations=durations,
        cycle_time=T,
        units_lost=float(totals.units_lost),
        regime=REGIMES[regime_code(policy)],
        **{name: float(value) for name, value in quantities(item, totals, T, shortages).items()},
    )


REGIMES = (
    *(
        f"{rates}, {backlog}"
        for rates in ("fast only", "both rates", "slow only")
        for backlog in ("no backlog", "with backlog")
    ),
    "never stop",
)
NEVER_STOP = len(REGIMES) - 1


def regime_code(levels: Any) -> Any:
    """An index into REGIMES, for numbers or arrays.

    The paper's cycle always clears its backlog at the fast rate, so Q1 = S counts as "slow only" there.
    """
    Q1, S, Q2, Q3 = (getattr(levels, key) for key in LEVELS)
    slow, fast = (Q1 > 0) | (Q3 > 0), (S > Q1) | (((Q3 > 0) | (S == 0)) & (Q2 > Q3))
    return 2 * slow * (2 - fast) + (Q2 > 0)


def _unreachable(item: Item, policy: Policy, formulation: str) -> list[str]:
    Q1, S, Q2, Q3 = (getattr(policy, key) for key in LEVELS)
    faults = []

    def refuse(key: str, reason: str) -> None:
        faults.append(f"{key} = {getattr(policy, key):.15g}: {reason}")

    if Q1 > S:
        refuse("switch_level", f"must not exceed peak_stock = {S:.15g}")
    if Q3 > Q2:
        refuse("backlog_switch_level", f"must not exceed peak_backlog = {Q2:.15g}")
    if S == Q2 == 0:
        refuse("peak_stock", "with no stock and no backlog the cycle has no length")
    if Q2 > 0 and item.shortage_cost == inf:
        refuse("peak_backlog", "must be 0, as shortage_cost is infinite")
    if Q3 > 0 and formulation == "series":
        refuse("backlog_switch_level", "must be 0 in the series formulation")
    theta, a = item.deterioration_rate, item.demand_rate
    if formulation == "series" and theta * S > a:
        refuse("peak_stock", f"the series holds only up to {a / theta:.6g}")
    for key, name, rate in (("switch_level", "slow", item.slow_rate), ("peak_stock", "fast", item.fast_rate)):
        if rate is not None and theta * getattr(policy, key) >= rate - a:
            refuse(
                key, f"cannot be reached; at the {name} rate decay holds stock below {(rate - a) / theta:.6g}"
            )
    if item.slow_rate is None:
        for key in ("switch_level", "backlog_switch_level"):
            if getattr(policy, key) > 0:
                refuse(key, "must be 0 on a line with one rate")
    return faults
