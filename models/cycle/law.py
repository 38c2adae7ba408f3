"""How the level moves. One law holds on both sides of zero: dx/dt = p − demand − drain·x.

         demand   drain
x > 0    a        θ + b   stock decays, and sells because it is on show
x < 0    β·a      δ       some customers will not wait, and some who do cancel
"""

from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.decay import steady_time, time_and_area
from perishlot.models.cycle.phases import Flow, Phase
from perishlot.models.inputs.item import can_have_backlog, optional
from perishlot.models.inputs.rates import stock_drain
from perishlot.models.notation import Plant, Value


class Law(NamedTuple):
    demand: Value
    drain: Value


def law(plant: Plant, in_stock: bool) -> Law:
    if in_stock:
        return Law(plant.demand_rate, stock_drain(plant))
    return Law(optional(plant, "backlog_fraction") * plant.demand_rate, optional(plant, "cancellation_rate"))


def deepest_backlog(plant: Plant) -> Value:
    """The depth at which cancellations match new orders, which an idle line cannot pass; for numbers or arrays."""
    demand, drain = law(plant, in_stock=False)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(demand > 0, np.divide(demand, drain), 0.0)[()]


def backlog_cost(plant: Plant) -> Value:
    """C2, for numbers or arrays; 0 where there can be no backlog to pay it on."""
    return np.where(can_have_backlog(plant), plant.shortage_cost, 0.0)[()]


def is_zero(value: Value) -> bool:
    """Whether it is a plain 0, as opposed to a Param or an array that holds one."""
    return isinstance(value, int | float) and value == 0


def times(factor: Value, amount: Value) -> Value:
    """The product, but no term at all where either is a plain 0, so that a block shows only what its item has."""
    return 0 if is_zero(factor) or is_zero(amount) else factor * amount


def flow(plant: Plant, phase: Phase, duration: Value, made: Value, area: Value) -> Flow:
    """What is sold and lost in a phase of this duration and area."""
    demanded = plant.demand_rate * duration
    if phase.in_stock:
        drawn = times(optional(plant, "demand_per_stock"), area)
        return Flow(
            phase, duration, made, demanded + drawn, area, plant.deterioration_rate * area, drawn=drawn
        )
    leaving = times(1 - optional(plant, "backlog_fraction"), demanded)
    turned_away = leaving + times(optional(plant, "cancellation_rate"), area)
    return Flow(phase, duration, made, demanded - turned_away, area, turned_away=turned_away)


def flow_between_levels(plant: Plant, phase: Phase) -> Flow:
    """For numbers or arrays. It is not finite where the end is out of reach."""
    (demand, drain), x, y = law(plant, phase.in_stock), phase.start, phase.end
    net_rate = (phase.rate.of(plant) if phase.rate else 0) - demand
    with np.errstate(divide="ignore", invalid="ignore"):
        if is_zero(drain):
            duration = steady_time(y - x, net_rate)
            signed_area = (x + y) * duration / 2
        else:
            duration, signed_area = time_and_area(x, y, net_rate, drain)
        made = y - x + demand * duration + drain * signed_area if phase.rate else 0
        signed_area = signed_area + times(phase.rest, y)  # a backlog that has settled still costs
        return flow(
            plant, phase, duration + phase.rest, made, signed_area if phase.in_stock else 0 - signed_area
        )
