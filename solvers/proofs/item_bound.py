"""The global proof for one item under its limits."""

from math import nan
from types import SimpleNamespace

import numpy as np

from perishlot.models.evaluation import Cycle
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.inputs.limits import CAPS, LIMIT_RULES, Limits, PerCycle
from perishlot.solvers.proofs.closed_form import Plants, optima, proves

GLOBAL_TOLERANCE = 1e-8


class Proof:
    """What the closed form knows about one item.

    `levels` is the optimum under the caps alone (None if never stopping is best), and `lower_bound` its cost,
    which further limits can only raise.
    """

    def __init__(self, item: Item, limits: Limits, tapered: bool) -> None:
        values = item.to_dict() | limits.to_dict()
        if limits.min_fill_rate == 1:
            values["max_backlog"] = 0.0
        self._item, self._limits = item, limits
        self._plant = Plants({key: np.array([values.get(key, nan)]) for key in (*ITEM_KEYS, *CAPS)}, tapered)
        best = SimpleNamespace(
            **{key: float(column[0]) for key, column in optima(self._plant)._asdict().items()}
        )
        self.lower_bound: float | None = best.lower_bound if best.cost == best.cost else None
        self.levels = best if best.cycle_time == best.cycle_time else None

    @property
    def has_one_minimum(self) -> bool:
        """Whether the cost falls and then rises in the switch level, so that no other regime hides an optimum."""
        plant = self._plant
        return bool(plant.h + plant.theta * plant.kappa > 0)

    def bound_for(self, cycle: Cycle, prices: dict[str, float]) -> float | None:
        """The best lower bound that can be proved, given a certified cycle and its limits' prices."""
        if any(prices.get(name) and LIMIT_RULES[name].excess for name in LIMIT_RULES):
            penalty = self._penalty(cycle, prices)
            for margin in (1e-11, GLOBAL_TOLERANCE / 2):
                if proves(self._plant, cycle.cost * (1 - margin), penalty):
                    return cycle.cost * (1 - margin)
        return self.lower_bound

    def _penalty(self, cycle: Cycle, prices: dict[str, float]) -> PerCycle:
        T, in_stock, a = cycle.cycle_time, cycle.times["t3"], self._item.demand_rate
        totals, penalty = np.array([1, in_stock, T - in_stock, cycle.units_lost]), np.zeros(4)
        for name, value in self._limits.to_dict().items():
            if (excess := LIMIT_RULES[name].excess) and prices.get(name):
                # A price is per unit time and unit of the limit; the multiplier is per cycle and unit of excess.
                per_unit = abs(np.subtract(excess(1.0, a), excess(0.0, a)) @ totals)
                penalty += abs(prices[name]) * T / per_unit * np.array(excess(value, a))
        return PerCycle(*penalty)
