"""A cycle's totals, and the costs and quantities that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.law import backlog_cost, is_zero, times
from perishlot.models.cycle.phases import Flow
from perishlot.models.inputs.item import optional
from perishlot.models.inputs.rates import RATES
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
    change_cost: Value = 0  # K·n
    lost_sales: Value = 0  # L
    drawn_sales: Value = 0  # E

    @property
    def cycle_time(self) -> Value:
        return sum(self.durations.values())


def add_up(plant: Plant, flows: Sequence[Flow], base_cost: Value, changes: Value = None) -> Totals:
    """Every unit made is sold or decays, and costs `base_cost` plus its rate's premium over that.

    The changes of rate are counted from the flows, unless their number is given.
    """
    in_stock = [flow for flow in flows if flow.phase.in_stock]
    running = [(flow, flow.phase.rate.unit_cost(plant)) for flow in flows if flow.phase.rate]
    lost, sold = sum(flow.decayed for flow in flows), sum(flow.sold for flow in flows)
    premiums = sum((cost - base_cost) * flow.made for flow, cost in running)
    durations: dict[str, Value] = {}
    for flow in flows:  # a policy that is only being priced may take a rate twice
        durations[flow.phase.name] = durations.get(flow.phase.name, 0) + flow.duration
    K = optional(plant, "rate_change_cost")
    return Totals(
        durations=durations,
        time_in_stock=sum(flow.duration for flow in in_stock),
        production_time=sum(flow.duration for flow, _ in running),
        stock_area=sum(flow.area for flow in in_stock),
        backlog_area=sum(flow.area for flow in flows if not flow.phase.in_stock),
        units_made=sum(flow.made for flow, _ in running),
        units_lost=lost,
        production_cost=base_cost * (sold + lost) + premiums,
        change_cost=0 if is_zero(K) else K * (_changes_made(flows) if changes is None else changes),
        lost_sales=sum(flow.turned_away for flow in flows),
        drawn_sales=sum(flow.drawn for flow in flows),
    )


def _changes_made(flows: Sequence[Flow]) -> Value:
    """For numbers or arrays. A phase that makes nothing is skipped, and so needs no change."""
    changes: Value = 0
    last: Value = -1
    for flow in sorted(flows, key=lambda flow: flow.phase.in_stock):  # a run begins in backlog
        if flow.phase.rate:
            rate = np.where(flow.made > 0, list(RATES).index(flow.phase.rate.name), last)
            changes, last = changes + ((rate != last) & (last >= 0)), rate
    return changes


def costs_by_part(plant: Plant, totals: Totals) -> dict[str, Value]:
    """The cost of one cycle, A + C1·I + C2·B + C3·D + P + K·n + C6·L + s·(L − E), for numbers or arrays.

    Each of the last three is a part only for a plant that has it.
    """
    parts = {
        "setup": plant.setup_cost,
        "holding": plant.holding_cost * totals.stock_area,
        "shortage": backlog_cost(plant) * totals.backlog_area,
        "deterioration": plant.deterioration_cost * totals.units_lost,
        "production": totals.production_cost,
    }
    if not is_zero(optional(plant, "rate_change_cost")):
        parts["rate_changes"] = totals.change_cost
    loses = not (
        is_zero(1 - optional(plant, "backlog_fraction")) and is_zero(optional(plant, "cancellation_rate"))
    )
    if loses and not is_zero(C6 := optional(plant, "lost_sale_cost")):
        parts["lost_sales"] = C6 * totals.lost_sales
    if (loses or not is_zero(optional(plant, "demand_per_stock"))) and not is_zero(
        s := optional(plant, "unit_revenue")
    ):
        parts["lost_revenue"] = s * (totals.lost_sales - totals.drawn_sales)
    return parts


def quantities(plant: Plant, totals: Totals, T: Value, cost: Value) -> dict[str, Value]:
    """What a cycle of length T shows to the model around it, besides its levels and its cost per unit time."""
    a, beyond_demand = plant.demand_rate, totals.drawn_sales - totals.lost_sales
    return {
        "lot_size": totals.units_made,
        "production_time": totals.production_time,
        "average_stock": totals.stock_area / T,
        "fill_rate": totals.time_in_stock / T,
        "waste_rate": totals.units_lost / T,
        "waste_fraction": totals.units_lost / totals.units_made,
        "setup_rate": 1 / T,
        "time_in_stock": totals.time_in_stock,
        "max_age_sold": totals.durations["run_down"],  # the oldest stock is sold first
        "sales_rate": a if is_zero(beyond_demand) else a + beyond_demand / T,
        "profit": times(optional(plant, "unit_revenue"), a) - cost,
    }
