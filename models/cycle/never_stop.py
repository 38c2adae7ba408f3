"""Holding one rate for ever, with the level at rest where the drain matches it. The rate may be 0."""

from dataclasses import KW_ONLY, dataclass
from math import inf, nan

import numpy as np

from perishlot.models.cycle.law import deepest_backlog
from perishlot.models.cycle.regime import MAKE_NOTHING, NEVER_STOP
from perishlot.models.inputs.item import Item, can_lose_sales, optional
from perishlot.models.inputs.limits import Limits
from perishlot.models.notation import Plant
from perishlot.models.plant import RATES, Rate, charges, running_cost, stock_drain, usable_rates

IDLE = "idle"
# Making nothing is the limit of ever rarer runs. Those can be of any size, so it keeps these limits.
_MET_BY_RARE_RUNS = dict.fromkeys(("min_lot_size", "min_run_time", "lot_multiple"))


@dataclass(frozen=True)
class NeverStop:
    """The line runs at `rate` for ever, and stock settles at `stock_level`. `cost` is per unit time.

    At rate 0 nothing is made and every sale is lost. `stock_level` is then the backlog, as a negative level.
    """

    speed: str  # the rate's name, such as "slow", or "idle"
    rate: float
    stock_level: float
    cost: float
    waste_rate: float
    _: KW_ONLY
    sales_rate: float = nan
    max_age_sold: float = nan

    def __str__(self) -> str:
        if self.speed == IDLE:
            return "make nothing, and lose every sale"
        name = self.speed.replace("_", " ")
        return f"run at the {name} rate, {self.rate:.6g}, and stock settles at {self.stock_level:.6g}"

    @property
    def regime(self) -> str:
        return MAKE_NOTHING if self.speed == IDLE else NEVER_STOP

    @property
    def _good_rate(self) -> float:
        """The units that it makes per unit time, less scrap."""
        return self.sales_rate + self.waste_rate

    def quantity(self, name: str) -> float:
        """A block's quantity, as the cycle grows without end."""
        if name in ("cost", "waste_rate", "sales_rate", "max_age_sold"):
            return getattr(self, name)
        if self.speed == IDLE:
            return {"peak_backlog": 0 - self.stock_level, "cycle_time": inf, "idle_time": inf}.get(name, 0.0)
        return {
            "switch_level": self.stock_level,
            "peak_stock": self.stock_level,
            "average_stock": self.stock_level,
            "peak_backlog": 0.0,
            "backlog_switch_level": 0.0,
            "setup_rate": 0.0,
            "fill_rate": 1.0,
            "waste_fraction": self.waste_rate / self._good_rate,
            "units_made": self._good_rate,
        }.get(name, inf)

    def keeps(self, limits: Limits) -> bool:
        if self.speed != IDLE:
            return limits.allow(self)
        ends = (limits.min_lot_size, limits.max_lot_size), (limits.min_run_time, limits.max_run_time)
        has_runs = all((least or 0.0) <= (most or inf) for least, most in ends)
        return has_runs and limits.model_copy(update=_MET_BY_RARE_RUNS).allow(self)

    def in_plant(self, plant: Plant) -> "NeverStop":
        """The same way of running, in another plant."""
        return never_stop(plant, RATES.get(self.speed))


def never_stop(plant: Plant, rate: Rate | None) -> NeverStop:
    """Holding this rate for ever, or none; for numbers or arrays."""
    a = plant.demand_rate
    if rate is None:
        depth = deepest_backlog(plant)
        cost = sum(charges(plant, {"lost_sales": a, "backlog_area": depth}).values())
        return NeverStop(IDLE, 0.0, 0 - depth, cost, 0.0, sales_rate=0.0, max_age_sold=0.0)
    p, drain = rate.of(plant), stock_drain(plant)
    level = (p - a) / drain
    waste, drawn = plant.deterioration_rate / drain * (p - a), optional(plant, "demand_per_stock") * level
    cost = rate.unit_cost(plant) * p + running_cost(plant, in_stock=True).slope * level
    age = np.log(p / a) / drain  # of the oldest unit, as for a run-down from this level
    return NeverStop(rate.name, rate.given(plant), level, cost, waste, sales_rate=a + drawn, max_age_sold=age)


def ways_to_never_stop(item: Item) -> list[NeverStop]:
    """One for each rate at which stock settles, and making nothing if the backlog then settles."""
    rates: list[Rate | None] = [rate for rate in usable_rates(item) if rate.ceiling(item) < inf]
    if can_lose_sales(item) and deepest_backlog(item) < inf:
        rates.append(None)
    return [never_stop(item, rate) for rate in rates]


def cheapest_never_stop(item: Item, limits: Limits) -> NeverStop | None:
    """The cheapest way to never stop that keeps the limits, if there is one."""
    allowed = (way for way in ways_to_never_stop(item) if way.keeps(limits))
    return min(allowed, key=lambda way: way.cost, default=None)
