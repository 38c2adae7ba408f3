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
        """The stock at which decay takes all that this rate makes beyond demand; 0 if it makes no more."""
        theta = plant.deterioration_rate
        if self.of(plant) <= plant.demand_rate:
            return 0.0
        return (self.of(plant) - plant.demand_rate) / theta if theta else inf


SLOW = Rate("slow", "slow_rate", "slow_unit_cost")
FAST = Rate("fast", "fast_rate", "fast_unit_cost")
RATES = {rate.name: rate for rate in (SLOW, FAST)}


def rates_of(plant: Plant) -> list[Rate]:
    """The rates that this plant has, slowest first."""
    return [rate for rate in RATES.values() if getattr(plant, rate.key, None) is not None]


def usable_rates(plant: Plant) -> list[Rate]:
    """Those above demand. The others cannot raise the level, so a cycle leaves them out."""
    return [rate for rate in rates_of(plant) if rate.of(plant) > plant.demand_rate]


def cheapest_rate(plant: Plant) -> Rate:
    """The rate with the lowest unit cost; the faster one in a tie."""
    return min(reversed(rates_of(plant)), key=lambda rate: rate.unit_cost(plant))


def lowest_unit_cost(plant: Plant) -> Value:
    return reduce(np.minimum, (rate.unit_cost(plant) for rate in rates_of(plant)))
