"""Running one rate for ever, with stock held where decay eats the surplus."""

from dataclasses import dataclass
from math import inf
from typing import Any

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits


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


def never_stop(plant: Any, speed: str) -> NeverStop:
    """Running the "slow" or the "fast" rate for ever, for numbers or arrays."""
    rate, theta = getattr(plant, f"{speed}_rate"), plant.deterioration_rate
    surplus = rate - plant.demand_rate
    cost = (
        getattr(plant, f"{speed}_unit_cost") * rate
        + (plant.holding_cost / theta + plant.deterioration_cost) * surplus
    )
    return NeverStop(speed, rate, surplus / theta, cost, surplus)


def endless_speeds(item: Item) -> list[str]:
    """The rates at which stock settles."""
    rates = {"slow": item.slow_rate or inf, "fast": item.fast_rate}
    return [speed for speed, rate in rates.items() if rate < inf and item.deterioration_rate > 0]


def cheapest_never_stop(item: Item, limits: Limits) -> NeverStop | None:
    """The cheapest way to never stop that keeps the limits, if there is one."""
    options = (never_stop(item, speed) for speed in endless_speeds(item))
    return min(filter(limits.allow, options), key=lambda option: option.cost, default=None)
