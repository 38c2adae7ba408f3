"""Running one rate for ever, with stock held where decay eats the surplus."""

from dataclasses import dataclass
from math import inf

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.inputs.rates import Rate, usable_rates
from perishlot.models.notation import Plant


@dataclass(frozen=True)
class NeverStop:
    """The line runs at `rate` for ever, and stock settles at `stock_level`. `cost` is per unit time."""

    speed: str  # "slow" or "fast"
    rate: float
    stock_level: float
    cost: float
    waste_rate: float

    def __str__(self) -> str:
        return f"run at the {self.speed} rate, {self.rate:.6g}, and stock settles at {self.stock_level:.6g}"

    def quantity(self, name: str) -> float:
        """A block's quantity, as the cycle grows without end."""
        return {
            "switch_level": self.stock_level,
            "peak_stock": self.stock_level,
            "average_stock": self.stock_level,
            "peak_backlog": 0.0,
            "backlog_switch_level": 0.0,
            "setup_rate": 0.0,
            "fill_rate": 1.0,
            "cost": self.cost,
            "waste_rate": self.waste_rate,
            "waste_fraction": self.waste_rate / self.rate,
        }.get(name, inf)


def never_stop(plant: Plant, rate: Rate) -> NeverStop:
    """Running this rate for ever, for numbers or arrays."""
    p, theta = rate.of(plant), plant.deterioration_rate
    surplus = p - plant.demand_rate
    cost = rate.unit_cost(plant) * p + (plant.holding_cost / theta + plant.deterioration_cost) * surplus
    return NeverStop(rate.name, p, surplus / theta, cost, surplus)


def ways_to_never_stop(item: Item) -> list[NeverStop]:
    """One for each rate at which stock settles."""
    return [never_stop(item, rate) for rate in usable_rates(item) if rate.ceiling(item) < inf]


def cheapest_never_stop(item: Item, limits: Limits) -> NeverStop | None:
    """The cheapest way to never stop that keeps the limits, if there is one."""
    return min(filter(limits.allow, ways_to_never_stop(item)), key=lambda way: way.cost, default=None)
