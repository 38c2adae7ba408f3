"""The global proof for one item under its limits."""

from math import isfinite, isnan, nan
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.record import Cycle
from perishlot.models.formulations.base import Formulation
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.inputs.limits import CAPS, LIMIT_RULES, Limits, PerCycle, implied_caps
from perishlot.solvers.proofs.closed_form import Optima, Plants, optima, proves

GLOBAL_TOLERANCE = 1e-8


class CappedOptimum(NamedTuple):
    """The closed form's answer under the caps alone. Further limits can only raise its cost."""

    cost: float
    lower_bound: float
    switch_level: float
    peak_stock: float
    peak_backlog: float
    backlog_switch_level: float
    cycle_time: float

    @classmethod
    def in_row(cls, found: Optima, row: int) -> "CappedOptimum":
        return cls(*(float(column[row]) for column in found))

    @property
    def levels(self) -> tuple[float, float, float, float] | None:
        """Q1, S, Q2 and Q3; None if never stopping is best."""
        if isnan(self.cycle_time):
            return None
        return self.switch_level, self.peak_stock, self.peak_backlog, self.backlog_switch_level


def item_columns(item: Item, limits: Limits, rows: int) -> dict[str, np.ndarray]:
    """What `Plants` takes, with this item and its caps in every row."""
    values = item.to_dict() | implied_caps(item, limits)
    return {key: np.full(rows, values.get(key, nan)) for key in (*ITEM_KEYS, *CAPS)}


class ClosedForm:
    """What the closed form knows about one item. It finds the paper's cycle and the tapered one together."""

    def __init__(self, item: Item, limits: Limits) -> None:
        self._item, self._limits = item, limits
        self._plants = Plants(item_columns(item, limits, 2), tapered=np.array([False, True]))
        self._optima = optima(self._plants)

    def optimum(self, formulation: Formulation) -> CappedOptimum:
        """With exact decay. For a formulation that the closed form does not prove, it is only a good start."""
        return CappedOptimum.in_row(self._optima, int(formulation.tapers))

    @property
    def has_one_minimum(self) -> bool:
        """Whether the cost falls and then rises in the switch level, so that no other regime hides an optimum."""
        plants = self._plants
        return bool((plants.h + plants.theta * plants.kappa)[0] > 0)

    def lower_bound(self, formulation: Formulation) -> float | None:
        bound = self.optimum(formulation).lower_bound
        return bound if formulation.proved_by_closed_form and not isnan(bound) else None

    def priced_bound(self, formulation: Formulation, cycle: Cycle, prices: dict[str, float]) -> float | None:
        """The best lower bound that can be proved, given a certified cycle and its limits' prices."""
        prices = {name: price for name, price in prices.items() if price and isfinite(price)}
        if formulation.proved_by_closed_form and any(LIMIT_RULES[name].excess for name in prices):
            plant, penalty = (
                self._plants.take(np.array([int(formulation.tapers)])),
                self._penalty(cycle, prices),
            )
            for margin in (1e-11, GLOBAL_TOLERANCE / 2):
                if proves(plant, cycle.cost * (1 - margin), penalty):
                    return cycle.cost * (1 - margin)
        return self.lower_bound(formulation)

    def _penalty(self, cycle: Cycle, prices: dict[str, float]) -> PerCycle:
        T, in_stock, a = cycle.cycle_time, cycle.times["t3"], self._item.demand_rate
        totals, penalty = np.array([1, in_stock, T - in_stock, cycle.units_lost]), np.zeros(4)
        for name, value in self._limits.to_dict().items():
            if (excess := LIMIT_RULES[name].excess) and prices.get(name):
                # A price is per unit time and unit of the limit; the multiplier is per cycle and unit of excess.
                per_unit = abs(np.subtract(excess(1.0, a), excess(0.0, a)) @ totals)
                penalty += abs(prices[name]) * T / per_unit * np.array(excess(value, a))
        return PerCycle(*penalty)
