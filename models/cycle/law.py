"""What happens in a phase, by the plant's law: dx/dt = p − demand − drain·x on each side of zero."""

from contextlib import nullcontext

import numpy as np

from perishlot.models.cycle.decay import steady_time, time_and_area
from perishlot.models.cycle.phases import Flow, Phase
from perishlot.models.inputs.item import optional
from perishlot.models.notation import Plant, Value, is_zero, times
from perishlot.models.plant import law


def deepest_backlog(plant: Plant) -> Value:
    """The depth at which cancellations match new orders, which an idle line cannot pass; for numbers or arrays."""
    demand, drain = law(plant, in_stock=False)
    if type(demand + drain) is float and not drain:
        return np.inf if demand else 0.0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(demand > 0, np.divide(demand, drain), 0.0)[()]


def flow(plant: Plant, phase: Phase, duration: Value, made: Value, area: Value) -> Flow:
    """What is lost, or sold beyond demand, in a phase of this duration and area."""
    if phase.in_stock:
        drawn = times(optional(plant, "demand_per_stock"), area)
        return Flow(phase, duration, made, area, plant.deterioration_rate * area, drawn=drawn)
    leaving = times(times(1 - optional(plant, "backlog_fraction"), plant.demand_rate), duration)
    return Flow(
        phase, duration, made, area, turned_away=leaving + times(optional(plant, "cancellation_rate"), area)
    )


def flow_between_levels(plant: Plant, phase: Phase) -> Flow:
    """For numbers or arrays. It is not finite where the end is out of reach."""
    (demand, drain), x, y = law(plant, phase.in_stock), phase.start, phase.end
    net_rate = (phase.rate.of(plant) if phase.rate else 0) - demand
    with (
        np.errstate(divide="ignore", invalid="ignore")
        if type(net_rate + x + y) is not float
        else nullcontext()
    ):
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
