"""The plant, written once: what its rates really make, how the level moves, and what each flow costs.

At level x and rate p, dx/dt = p − (demand + drain·x), and cost accrues at (at_zero + slope·|x|) + c·p.

             demand   drain    at_zero                slope
    x > 0    a        θ + b    0                      C1 + θ·C3 − s·b
    x < 0    β·a      δ        (C6 + s)·(1 − β)·a     C2 + δ·(C6 + s)

Blocks, the closed form, never stopping, laws in time, plans and simulation all read this file. The same arithmetic
serves numbers, arrays and Pyomo expressions.
"""

from collections.abc import Mapping
from functools import reduce
from math import inf
from typing import NamedTuple

import numpy as np

from perishlot.models.notation import Plant, Value, is_zero, times


class Flows(NamedTuple):
    """All that a plant pays for beside production. As `prices`, each is what one unit of that flow costs."""

    setups: Value = 0
    rate_changes: Value = 0  # n
    stock_area: Value = 0  # I
    backlog_area: Value = 0  # B
    units_made: Value = 0  # good ones
    units_lost: Value = 0  # D, to decay
    lost_sales: Value = 0  # L
    drawn_sales: Value = 0  # E, beyond a, to customers drawn by the stock on show


# Each part of the cost: the key that is its price, and the flows that pay it (1) or earn it (−1).
CHARGES: dict[str, tuple[str, dict[str, int]]] = {
    "setup": ("setup_cost", {"setups": 1}),
    "holding": ("holding_cost", {"stock_area": 1}),
    "shortage": ("shortage_cost", {"backlog_area": 1}),
    "deterioration": ("deterioration_cost", {"units_lost": 1}),
    "rate_changes": ("rate_change_cost", {"rate_changes": 1}),
    "lost_sales": ("lost_sale_cost", {"lost_sales": 1}),
    "lost_revenue": ("unit_revenue", {"lost_sales": 1, "drawn_sales": -1}),
}
_ON_UNITS_MADE = [(key, flows["units_made"]) for key, flows in CHARGES.values() if "units_made" in flows]


class Rate(NamedTuple):
    """One of the line's rates. It holds keys and no numbers, so one policy can be tried on many plants."""

    name: str
    key: str
    cost_key: str

    def given(self, plant: Plant) -> Value:
        """The speed of the line, scrap included. Results name a rate by this."""
        return getattr(plant, self.key)

    def of(self, plant: Plant) -> Value:
        """p, in good units per unit time."""
        p, scrap = getattr(plant, self.key), vars(plant).get("scrap_fraction", 0)
        return p if is_zero(scrap) else p * (1 - scrap)

    def slowness(self, plant: Plant) -> Value:
        """1/p. For an instant rate it is a plain 0, whatever the scrap, so no solver meets an infinity."""
        return _per_good_unit(plant, 1 / getattr(plant, self.key))

    def unit_cost(self, plant: Plant) -> Value:
        """c: all that one more good unit at this rate costs."""
        cost = _per_good_unit(plant, getattr(plant, self.cost_key))
        for key, sign in _ON_UNITS_MADE:
            cost = cost + times(sign, price(plant, key))
        return cost

    def ceiling(self, plant: Plant) -> float:
        """The stock that uses up all that this rate makes beyond demand; 0 if it makes no more."""
        surplus, drain = self.of(plant) - plant.demand_rate, stock_drain(plant)
        return 0.0 if surplus <= 0 else surplus / drain if drain else inf


SLOW = Rate("slow", "slow_rate", "slow_unit_cost")
MIDDLE = tuple(Rate(f"middle_{n}", f"middle_rate_{n}", f"middle_unit_cost_{n}") for n in range(1, 7))
FAST = Rate("fast", "fast_rate", "fast_unit_cost")
RATES = {rate.name: rate for rate in (SLOW, *MIDDLE, FAST)}


def _per_good_unit(plant: Plant, amount: Value) -> Value:
    scrap = vars(plant).get("scrap_fraction", 0)
    return amount if is_zero(scrap) else amount / (1 - scrap)


def rates_of(plant: Plant) -> list[Rate]:
    """The rates that this plant has, slowest first."""
    values = vars(plant)
    return [rate for rate in RATES.values() if values.get(rate.key) is not None]


def usable_rates(plant: Plant) -> list[Rate]:
    """Those above demand. The others cannot raise the level, so a cycle leaves them out."""
    return [rate for rate in rates_of(plant) if rate.of(plant) > plant.demand_rate]


def cheapest_rate(plant: Plant) -> Rate:
    """The rate with the lowest unit cost; the faster one in a tie."""
    return min(reversed(rates_of(plant)), key=lambda rate: rate.unit_cost(plant))


def lowest_unit_cost(plant: Plant) -> Value:
    costs = [rate.unit_cost(plant) for rate in rates_of(plant)]
    return min(costs) if all(type(each) is float for each in costs) else reduce(np.fmin, costs)


class Law(NamedTuple):
    """On one side of zero, the level falls by demand + drain·x per unit time."""

    demand: Value
    drain: Value


def stock_drain(plant: Plant) -> Value:
    """θ + b: the share of the stock that decays, or sells because it is on show, per unit time."""
    b = vars(plant).get("demand_per_stock", 0)
    return plant.deterioration_rate if is_zero(b) else plant.deterioration_rate + b


def law(plant: Plant, in_stock: bool) -> Law:
    if in_stock:
        return Law(plant.demand_rate, stock_drain(plant))
    values = vars(plant)
    return Law(values.get("backlog_fraction", 1) * plant.demand_rate, values.get("cancellation_rate", 0))


def price(plant: Plant, key: str) -> Value:
    """A key of `CHARGES`. An infinite price forbids its flow, so nothing is ever paid at it."""
    value = vars(plant).get(key, 0)
    if isinstance(value, np.ndarray):
        return np.where(value == inf, 0.0, value) if key == "shortage_cost" else value
    return 0.0 if isinstance(value, float) and value == inf else value


def prices(plant: Plant) -> Flows:
    """What one unit of each flow costs, over all parts. That of `units_made` is in each rate's `unit_cost` too."""
    found, values = dict[str, Value](), vars(plant)
    for key, flows in CHARGES.values():
        if key in values and not is_zero(values[key]):
            each = price(plant, key)
            for flow, sign in flows.items():
                signed = each if sign == 1 else sign * each
                found[flow] = found[flow] + signed if flow in found else signed
    return Flows(**found)


def charges(plant: Plant, amounts: Mapping[str, Value]) -> dict[str, Value]:
    """What these amounts of the `Flows` cost, by part. Units made pay through their rate's `unit_cost` instead."""
    parts, values = dict[str, Value].fromkeys(CHARGES, 0), vars(plant)
    for part, (key, flows) in CHARGES.items():
        if key in values and not is_zero(values[key]):
            amount = sum(sign * amounts.get(flow, 0) for flow, sign in flows.items() if flow != "units_made")
            parts[part] = times(price(plant, key), amount)
    return parts


def costs_of(plant: Plant, amounts: Mapping[str, Value], production_cost: Value) -> dict[str, Value]:
    """Every part, in the order of results. What is charged on units made is taken out of `production` and shown."""
    parts = charges(plant, amounts)
    for part, (key, flows) in CHARGES.items():
        if "units_made" in flows:
            on_units = times(flows["units_made"] * price(plant, key), amounts.get("units_made", 0))
            parts[part], production_cost = parts[part] + on_units, production_cost - on_units
    return {part: parts.pop(part) for part in PAPER_PARTS[:-1]} | {"production": production_cost} | parts


PAPER_PARTS = ("setup", "holding", "shortage", "deterioration", "production")


class RunningCost(NamedTuple):
    """Per unit time, on one side of zero: at_zero + slope·|x|."""

    at_zero: Value
    slope: Value


def running_cost(plant: Plant, in_stock: bool, unit_cost: Value = 0) -> RunningCost:
    """With `unit_cost`, it includes the cost of making what leaves beyond a, and saves that of what is not sold."""
    pays, values = prices(plant), vars(plant)
    if in_stock:
        drawn = times(values.get("demand_per_stock", 0), pays.drawn_sales + unit_cost)
        return RunningCost(
            0, pays.stock_area + plant.deterioration_rate * (pays.units_lost + unit_cost) + drawn
        )
    lost, leaving = (
        pays.lost_sales - unit_cost,
        times(1 - values.get("backlog_fraction", 1), plant.demand_rate),
    )
    return RunningCost(
        times(lost, leaving), pays.backlog_area + times(values.get("cancellation_rate", 0), lost)
    )


def net_holding_cost(plant: Plant, unit_cost: Value) -> Value:
    """What a unit in stock costs per unit time, if what drains from it is made again at this unit cost."""
    return running_cost(plant, True, unit_cost).slope
