"""The accounts of a simulated line, cycle by cycle, in the terms in which a policy is priced."""

from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.decay import exp_remainder
from perishlot.models.cycle.totals import Totals, costs_by_part, quantities
from perishlot.models.inputs.item import Item
from perishlot.models.plant import law
from perishlot.studies.simulation.ages import oldest_ages
from perishlot.studies.simulation.path import Path
from perishlot.studies.simulation.rule import IDLE, Rule


class Ledger(NamedTuple):
    """Each array has an entry for each cycle.

    Attributes:
        costs: by part, for the whole cycle.
        amounts: what adds up over cycles, such as time, demand and units made.
        quantities: a block's quantities, which are what limits restrict.
    """

    costs: dict[str, np.ndarray]
    amounts: dict[str, np.ndarray]
    quantities: dict[str, np.ndarray]


@np.errstate(divide="ignore", invalid="ignore")
def ledger_of(item: Item, rule: Rule, path: Path) -> Ledger:
    starts = path.restarts()

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    def highest(values: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum.reduceat(values, starts), 0.0)

    area, demand, running = _areas(item, path), path.demand * path.duration, path.step != IDLE
    I, B = total(area * path.in_stock), total(area * ~path.in_stock)
    T, demanded, met = total(path.duration), total(demand), total(demand * path.in_stock)
    rates = np.take(rule.rates, path.step)
    changes = running & np.r_[False, running[:-1] & (rates[:-1] != rates[1:])]
    totals = Totals(
        durations={"run_down": T},
        time_in_stock=total(path.duration * path.in_stock),
        production_time=total(path.duration * running),
        stock_area=I,
        backlog_area=B,
        units_made=total(path.made),
        units_lost=item.deterioration_rate * I,
        production_cost=total(path.made * np.take(rule.unit_costs, path.step)),
        rate_changes=total(changes.astype(float)),
        lost_sales=(1 - item.backlog_fraction) * (demanded - met) + item.cancellation_rate * B,
        drawn_sales=item.demand_per_stock * I,
        setups=np.full(len(T), float(rule.stops)),
    )
    costs = {part: cost + np.zeros(len(T)) for part, cost in costs_by_part(item, totals).items()}
    amounts = {
        "time": T,
        "cycles": np.ones(len(T)),
        "demand": demanded,
        "met": met,
        "made": totals.units_made,
        "decayed": totals.units_lost,
        "lost_sales": totals.lost_sales,
        "stock_area": I,
        "level_gained": total(path.end_level - path.start_level),
    }
    seen = {
        "cycle_time": T,
        "peak_stock": highest(np.maximum(path.start_level, path.end_level)),
        "peak_backlog": highest(-np.minimum(path.start_level, path.end_level)),
        "fill_rate": np.where(demanded > 0, met / demanded, 1.0),
        "max_age_sold": highest(oldest_ages(item, path)),
    }
    return Ledger(costs, amounts, quantities(item, totals, T, sum(costs.values()) / T) | seen)


def _areas(item: Item, path: Path) -> np.ndarray:
    """Between the level and zero. The drain bends the level, so that its mean lies nearer to its end."""
    above, below = (float(law(item, in_stock).drain) for in_stock in (True, False))
    z = np.where(path.in_stock, above, below) * path.duration
    phi = exp_remainder(np.minimum(z, 30.0), np.exp)
    bend = np.where(z < 30, phi / (1 - z * phi), 1 - 1 / z)
    return abs(path.start_level + (path.end_level - path.start_level) * bend) * path.duration
