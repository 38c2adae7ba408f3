"""Running one rate for ever, with stock held where decay eats the surplus."""

from dataclasses import dataclass
from math import inf

from perishlot.models.item import Item
from perishlot.models.limits import Limits


@dataclass(frozen=True)
class NeverStop:
    """The line runs at `rate` for ever, and stock settles at `stock_level`. `cost` is per unit time."""

    rate: float
    stock_level: float
    cost: float
    waste_rate: float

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


def cheapest_never_stop(item: Item, limits: Limits) -> NeverStop | None:
    """The cheapest way to never stop that keeps the limits, if there is one."""
    theta, options = item.deterioration_rate, []
    for rate, unit_cost in ((item.slow_rate, item.slow_unit_cost), (item.fast_rate, item.fast_unit_cost)):
        if rate is None or unit_cost is None or rate == inf or theta == 0:
            continue
        surplus = rate - item.demand_rate
        cost = unit_cost * rate + (item.holding_cost / theta + item.deterioration_cost) * surplus
        option = NeverStop(rate, surplus / theta, cost, surplus)
        if limits.allow(option):
            options.append(option)
    return min(options, key=lambda option: option.cost, default=None)
