"""A cycle's totals, and the costs and quantities that follow from them."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.phases import Flow
from perishlot.models.notation import Plant, Value


class Totals(NamedTuple):
    """One cycle, summed."""

    durations: dict[str, Value]  # by phase, in order
    time_in_stock: Value  # t3
    production_time: Value
    stock_area: Value  # I
    backlog_area: Value  # B
    units_made: Value
    units_lost: Value  # D
    production_cost: Value  # P

    @property
    def cycle_time(self) -> Value:
        return sum(self.durations.values())


def add_up(plant: Plant, flows: Sequence[Flow], base_cost: Value) -> Totals:
    """Every unit made is sold or decays, and costs `base_cost` plus its rate's premium over that."""
    in_stock = [flow for flow in flows if flow.phase.in_stock]
    running = [(flow, flow.phase.rate.unit_cost(plant)) for flow in flows if flow.phase.rate]
    lost, sold = sum(flow.decayed for flow in flows), sum(flow.sold for flow in flows)
    premiums = sum((cost - base_cost) * flow.made for flow, cost in running)
    return Totals(
        durations={flow.phase.name: flow.duration for flow in flows},
        time_in_stock=sum(flow.duration for flow in in_stock),
        production_time=sum(flow.duration for flow, _ in running),
        stock_area=sum(flow.area for flow in in_stock),
        backlog_area=sum(flow.area for flow in flows if not flow.phase.in_stock),
        units_made=sum(flow.made for flow, _ in running),
        units_lost=lost,
        production_cost=base_cost * (sold + lost) + premiums,
    )


def costs_by_part(plant: Plant, totals: Totals) -> dict[str, Value]:
    """The cost of one cycle, A + C1·I + C2·B + C3·D + P, for numbers or arrays."""
    shortages = np.all(plant.shortage_cost < inf)
    return {
        "setup": plant.setup_cost,
        "holding": plant.holding_cost * totals.stock_area,
        "shortage": plant.shortage_cost * totals.backlog_area if shortages else 0,
        "deterioration": plant.deterioration_cost * totals.units_lost,
        "production": totals.production_cost,
    }


def quantities(totals: Totals, T: Value) -> dict[str, Value]:
    """What a cycle of length T shows to the model around it, besides its levels and its cost."""
    return {
        "lot_size": totals.units_made,
        "production_time": totals.production_time,
        "average_stock": totals.stock_area / T,
        "fill_rate": totals.time_in_stock / T,
        "waste_rate": totals.units_lost / T,
        "waste_fraction": totals.units_lost / totals.units_made,
        "setup_rate": 1 / T,
    }
