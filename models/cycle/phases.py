"""A cycle as a list of phases, and the quantities that follow from their totals.

Everything here is plain arithmetic, so it serves numbers, NumPy arrays and Pyomo expressions alike.
A `plant` has the item's keys as attributes, and `levels` has those of a policy.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Phase(NamedTuple):
    """The level moves from `start` to `end` (negative in backlog) while the line holds one rate."""

    name: str
    rate: Any  # None while the line is idle
    unit_cost: Any
    start: Any
    end: Any
    in_stock: bool


class Flow(NamedTuple):
    """What happens during a phase. `area` lies between the level and zero."""

    duration: Any
    made: Any
    area: Any


class Totals(NamedTuple):
    """One cycle, summed."""

    durations: dict[str, Any]  # by phase, in order
    stock_area: Any  # I
    backlog_area: Any  # B
    units_lost: Any  # D
    units_made: Any
    production_cost: Any  # P, less steady_cost · T
    steady_cost: Any  # the part of P / T that no policy changes


STOCK_PHASES = ("slow_build", "fast_build", "run_down")
IDLE_PHASES = ("run_down", "backlog_grows")


def has_slow_rate(plant: Any) -> bool:
    return getattr(plant, "slow_rate", None) is not None


def phases(plant: Any, levels: Any, tapered: bool) -> list[Phase]:
    """The cycle, from the moment the backlog is cleared. Only a tapered one recovers at the slow rate."""
    Q1, S, Q2 = levels.switch_level, levels.peak_stock, levels.peak_backlog
    fast = plant.fast_rate, plant.fast_unit_cost
    idle = None, 0
    two_rates = has_slow_rate(plant)
    Q3 = levels.backlog_switch_level if tapered and two_rates else 0
    cycle = [
        Phase("fast_build", *fast, Q1 if two_rates else 0, S, in_stock=True),
        Phase("run_down", *idle, S, 0, in_stock=True),
        Phase("backlog_grows", *idle, 0, -Q2, in_stock=False),
        Phase("fast_recovery", *fast, -Q2, -Q3, in_stock=False),
    ]
    if two_rates:
        slow = plant.slow_rate, plant.slow_unit_cost
        cycle.insert(0, Phase("slow_build", *slow, 0, Q1, in_stock=True))
        if tapered:
            cycle.append(Phase("slow_recovery", *slow, -Q3, 0, in_stock=False))
    return cycle


def backlog_flow(plant: Any, phase: Phase) -> Flow:
    """A backlog does not decay, so it moves in a straight line."""
    a = plant.demand_rate
    if phase.rate is None:
        made, duration = 0, (phase.start - phase.end) / a
    else:
        pace = 1 / phase.rate  # 0 for instant replenishment
        made = (phase.end - phase.start) / (1 - a * pace)
        duration = pace * made
    return Flow(duration, made, -0.5 * (phase.start + phase.end) * duration)


def production(plant: Any, made: list[tuple[Any, Any]], lost: Any, base_cost: Any) -> tuple[Any, Any]:
    """P = Σ unit cost · units made, as a part per cycle and a steady part per unit time.

    Units made are a·T + D, so P = Σ (unit cost − base)·made + base·D + base·a·T for any base cost. With the
    lower unit cost as the base, what every policy pays does not drown the part that a policy changes.
    """
    premium = sum((unit_cost - base_cost) * units for unit_cost, units in made if unit_cost is not base_cost)
    return premium + base_cost * lost, base_cost * plant.demand_rate


def add_up(plant: Any, cycle: list[Phase], stock_flow: Callable[[Phase], Flow], base_cost: Any) -> Totals:
    """Total the phases, given the law for those with stock on hand."""
    flows = [(phase, stock_flow(phase) if phase.in_stock else backlog_flow(plant, phase)) for phase in cycle]
    durations = {phase.name: flow.duration for phase, flow in flows}
    I = sum(flow.area for phase, flow in flows if phase.in_stock)
    B = sum(flow.area for phase, flow in flows if not phase.in_stock)
    D = plant.deterioration_rate * I
    made = [(phase.unit_cost, flow.made) for phase, flow in flows if phase.rate is not None]
    return Totals(durations, I, B, D, sum(units for _, units in made), *production(plant, made, D, base_cost))


def cycle_costs(plant: Any, totals: Totals, shortages: bool) -> dict[str, Any]:
    """The cost of one cycle by part: A + C1·I + C2·B + C3·D + P."""
    return {
        "setup": plant.setup_cost,
        "holding": plant.holding_cost * totals.stock_area,
        "shortage": plant.shortage_cost * totals.backlog_area if shortages else 0,
        "deterioration": plant.deterioration_cost * totals.units_lost,
        "production": totals.production_cost,
    }


def quantities(plant: Any, totals: Totals, T: Any, shortages: bool) -> dict[str, Any]:
    """What a cycle of length T shows to the model around it."""
    durations = totals.durations.items()
    return {
        "cost": totals.steady_cost + sum(cycle_costs(plant, totals, shortages).values()) / T,  # (3.26)
        "lot_size": totals.units_made,
        "production_time": sum(time for name, time in durations if name not in IDLE_PHASES),
        "average_stock": totals.stock_area / T,
        "fill_rate": sum(time for name, time in durations if name in STOCK_PHASES) / T,
        "waste_rate": totals.units_lost / T,
        "waste_fraction": totals.units_lost / totals.units_made,
        "setup_rate": 1 / T,
    }
