"""The rates at which a line can run."""

from functools import reduce
from math import inf
from typing import NamedTuple

import numpy as np

from perishlot.models.notation import Plant, Value


class Rate(NamedTuple):
    """One of the line's rates. It holds keys and no numbers, so one policy can be tried on many plants."""

    name: str
    key: str
    cost_key: str

    def of(self, plant: Plant) -> Value:
        """p, in units per unit time."""
        return getattr(plant, self.key)

    def unit_cost(self, plant: Plant) -> Value:
        return getattr(plant, self.cost_key)

    def ceiling(self, plant: Plant) -> float:
        """The stock that uses up all that this rate makes beyond demand; 0 if it makes no more."""
        if self.of(plant) <= plant.demand_rate:
            return 0.0
        drain = stock_drain(plant)
        return (self.of(plant) - plant.demand_rate) / drain if drain else inf


SLOW = Rate("slow", "slow_rate", "slow_unit_cost")
MIDDLE = tuple(Rate(f"middle_{n}", f"middle_rate_{n}", f"middle_unit_cost_{n}") for n in range(1, 7))
FAST = Rate("fast", "fast_rate", "fast_unit_cost")
RATES = {rate.name: rate for rate in (SLOW, *MIDDLE, FAST)}


def stock_drain(plant: Plant) -> Value:
    """θ + b: the share of the stock that decays, or sells because it is on show, per unit time."""
    return plant.deterioration_rate + vars(plant).get("demand_per_stock", 0)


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
    return reduce(np.fmin, (rate.unit_cost(plant) for rate in rates_of(plant)))
