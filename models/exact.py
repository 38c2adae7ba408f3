"""The `exact` and `tapered` formulations: stock obeys dQ/dt = p − a − θ·Q with no truncation.

Each phase with stock on hand has one variable, its extent: the units made, or the time while the line is
idle. The level follows from it by an exponential, which is defined wherever a solver may step, and an
infinite rate is simply a phase of no duration.
"""

from typing import Any

import pyomo.core as pyo

from perishlot.models.cycle.decay import area_in_time
from perishlot.models.cycle.phases import Flow, Phase, Totals, add_up, has_slow_rate, phases


def extent_name(phase: Phase) -> str:
    return f"{phase.name}_time" if phase.rate is None else f"{phase.name}_made"


def stock_flow(plant: Any, phase: Phase, extent: Any) -> Flow:
    """A phase with stock on hand, from its extent."""
    made, duration = (0, extent) if phase.rate is None else (extent, (1 / phase.rate) * extent)
    gain = made - plant.demand_rate * duration
    return Flow(duration, made, area_in_time(phase.start, gain, duration, plant.deterioration_rate, pyo.exp))


def add_phases(block: Any, tapered: bool, base_cost: Any) -> tuple[Totals, dict[str, Any]]:
    """Add the phases' variables to a block. Returns the cycle's totals, and its constraints by name."""
    a, theta = block.demand_rate, block.deterioration_rate
    relations = {}

    def add_stock_phase(phase: Phase) -> Flow:
        extent = pyo.Var(bounds=(0, None))
        block.add_component(extent_name(phase), extent)
        duration, made, formula = stock_flow(block, phase, extent)
        area = pyo.Expression(expr=formula)
        block.add_component(f"{phase.name}_area", area)
        relations[f"{phase.name}_balance"] = phase.end == phase.start + made - a * duration - theta * area
        return Flow(duration, made, area)

    totals = add_up(block, phases(block, block, tapered), add_stock_phase, base_cost)
    relations["cycle_closes"] = block.cycle_time == sum(totals.durations.values())
    if tapered and has_slow_rate(block) and not block.peak_backlog.fixed:
        relations["switch_within_backlog"] = block.backlog_switch_level <= block.peak_backlog
    return totals, relations
