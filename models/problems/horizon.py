"""One item over a forecast: everything that a plan depends on, period by period. See docs/plan.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp, inf
from numbers import Real
from typing import Self

import numpy as np

from perishlot.models.engines import PLAN
from perishlot.models.errors import InputError
from perishlot.models.inputs.forecast import COST_KEYS, Forecast
from perishlot.models.inputs.item import Item, with_values
from perishlot.models.inputs.limits import CAPS, Limits
from perishlot.models.inputs.record import LARGEST, SMALLEST
from perishlot.models.plant import RATES, Flows, Rate, prices, rates_of

_MOST_DECAY = 10  # θ·Δ
_NO_CAP = 1e100  # above any level that valid inputs can make worth holding


@dataclass(frozen=True, eq=False)
class Horizon:
    """Arrays have a row for each period, and a column for each rate where that matters."""

    item: Item
    forecast: Forecast
    opening_level: float
    period: float  # Δ
    rates: list[Rate]
    keep: float  # the share of the stock that survives a period
    capacity: np.ndarray  # in units; inf for an instant rate
    first_capacity: np.ndarray  # the same after a setup; negative where no setup fits
    unit_cost: np.ndarray
    setup_cost: np.ndarray  # A
    change_cost: np.ndarray  # K
    decay_cost: np.ndarray  # C3
    holding_cost: np.ndarray  # C1·Δ
    shortage_cost: np.ndarray  # C2·Δ, and 0 where no backlog is allowed
    max_stock: float
    max_backlog: np.ndarray  # 0 in the last period

    @classmethod
    def of(cls, item: Item, forecast: Forecast, limits: Limits, opening_level: float, period: float) -> Self:
        """Raises `InputError` with all that is wrong, or that a plan cannot model."""
        PLAN.check([*item.to_dict(), *limits.to_dict()])
        if faults := [*_costs_without_rates(item, forecast), *_bad_numbers(item, opening_level, period)]:
            raise InputError(*faults)

        def cost(key: str) -> np.ndarray:
            given = forecast.costs.get(key, np.full(len(forecast), np.nan))
            return np.where(np.isnan(given), getattr(item, key), given)

        plant = with_values(item, {key: cost(key) for key in COST_KEYS if getattr(item, key) is not None})
        pays = Flows(*(each + np.zeros(len(forecast)) for each in prices(plant)))
        rates, open_for = rates_of(item), period * forecast.available[:, None]
        caps, speeds = dict.fromkeys(CAPS, inf) | limits.to_dict(), [rate.of(item) for rate in rates]
        left = open_for - item.setup_time
        may_owe = (plant.shortage_cost < inf) & (np.arange(len(forecast)) < len(forecast) - 1)
        return cls(
            item,
            forecast,
            float(opening_level),
            float(period),
            rates,
            keep=exp(-item.deterioration_rate * period),
            capacity=np.where(open_for > 0, speeds, 0) * open_for,
            first_capacity=np.where(
                (left >= 0) & (open_for > 0), np.where(np.isinf(speeds), 1, left) * speeds, -1
            ),
            unit_cost=np.column_stack([rate.unit_cost(plant) for rate in rates]),
            setup_cost=pays.setups,
            change_cost=pays.rate_changes * (len(rates) > 1),
            decay_cost=pays.units_lost,
            holding_cost=pays.stock_area * period,
            shortage_cost=np.where(may_owe, pays.backlog_area, 0) * period,
            max_stock=caps["max_stock"],
            max_backlog=np.where(may_owe, caps["max_backlog"], 0),
        )

    def __len__(self) -> int:
        return len(self.forecast)

    @property
    def demand(self) -> np.ndarray:
        return self.forecast.demand

    @property
    def rounding(self) -> float:
        """A difference in level that is too small to mean anything."""
        return 1e-10 * (max(self.demand.max(), abs(self.opening_level)) or 1.0)

    @property
    def unavoidable_cost(self) -> float:
        """The demand that the opening level does not cover, at the lowest unit cost. The rest is controllable."""
        return float(max(self.demand.sum() - self.opening_level, 0) * self.unit_cost.min())

    def after_idling(self, t: int, level: float) -> float:
        """The level at the end of period t if nothing is made in it."""
        return (self.keep * level if level > 0 else level) - float(self.demand[t])

    def before_idling(self, t: int, level: float) -> float:
        """The level from which an idle period t ends at this one."""
        level += float(self.demand[t])
        return level / self.keep if level > 0 else level

    def idle_levels(self) -> np.ndarray:
        """The level at the end of each period if nothing is ever made."""
        level = self.opening_level
        return np.array([level := self.after_idling(t, level) for t in range(len(self))])

    def useful_stock(self) -> np.ndarray:
        """The stock at the end of each period that would serve all the demand after it."""
        levels = [0.0]
        for t in range(len(self) - 1, 0, -1):
            levels.append(min(self.before_idling(t, levels[-1]), _NO_CAP))
        return np.array(levels[::-1])


def _costs_without_rates(item: Item, forecast: Forecast) -> Iterator[str]:
    for rate in RATES.values():
        if rate.given(item) is None and not np.isnan(forecast.costs.get(rate.cost_key, np.nan)).all():
            yield f"{rate.cost_key}: the forecast has this column, but the item has no {rate.key}"


def _bad_numbers(item: Item, opening_level: float, period: float) -> Iterator[str]:
    def is_number(value: float) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool) and abs(value) <= LARGEST

    if not is_number(opening_level):
        yield f"opening_level = {opening_level!r:.60}: must be a finite number, below 0 for a backlog"
    if not is_number(period) or period < SMALLEST:
        yield f"period = {period!r:.60}: must be a number greater than 0, in the item's unit of time"
    elif item.deterioration_rate * period > _MOST_DECAY:
        yield (
            f"period = {period:g}: at deterioration_rate = {item.deterioration_rate:g}, next to no stock would"
            " last one period; are both in the same unit of time?"
        )
