"""The global proof for one item under its limits."""

from collections.abc import Mapping
from math import isfinite, isnan
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.record import Cycle
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.formulations.base import Formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import LIMIT_RULES, Limits, PerCycle, implied_caps
from perishlot.solvers.proofs.closed_form import optima, proves
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.plants import Plants

GLOBAL_TOLERANCE = 1e-8


class CappedOptimum(NamedTuple):
    """The closed form's answer under the caps alone. Further limits can only raise its cost."""

    cost: float
    lower_bound: float
    cycle_time: float
    steps: Steps | None  # None if never stopping is best

    @classmethod
    def in_row(cls, found: Optima, row: int) -> "CappedOptimum":
        return cls(
            float(found.cost[row]),
            float(found.lower_bound[row]),
            float(found.cycle_time[row]),
            found.steps(row),
        )


def item_columns(item: Item, limits: Limits, rows: int) -> dict[str, np.ndarray]:
    """What `Plants.of` takes, with this item and its caps in every row."""
    return {key: np.full(rows, value) for key, value in (item.to_dict() | implied_caps(item, limits)).items()}


class ClosedForm:
    """What the closed form knows about one item. It finds the paper's cycle and the tapered one together."""

    def __init__(self, item: Item, limits: Limits, only: RateSequence | None = None) -> None:
        """With `only`, it knows only the policies that take those rates."""
        self._limits, self.only = limits, only
        plants = Plants.of(item_columns(item, limits, 2), tapered=np.array([False, True]))
        self._plants = plants.within(only) if only else plants
        self._optima = optima(self._plants)

    def plant(self, formulation: Formulation) -> Plants:
        return self._plants.take(np.array([int(formulation.tapers)]))

    def optimum(self, formulation: Formulation) -> CappedOptimum:
        """With exact decay. For a formulation that the closed form does not prove, it is only a good start."""
        return CappedOptimum.in_row(self._optima, int(formulation.tapers))

    @property
    def has_one_minimum(self) -> bool:
        """Whether the cost falls and then rises in the switch level, so that no other regime hides an optimum."""
        stock = self._plants.stock
        return bool((stock.cross_slope > 0).all() and (np.diff(stock.terms.rate, axis=0) > 0).all())

    def lower_bound(self, formulation: Formulation) -> float | None:
        bound = float(self._optima.lower_bound[int(formulation.tapers)])
        return bound if formulation.proved_by_closed_form and not isnan(bound) else None

    def priced_bound(
        self, formulation: Formulation, cycle: Cycle, prices: Mapping[str, float]
    ) -> float | None:
        """The best lower bound that can be proved, given a certified cycle and its limits' prices."""
        if formulation.proved_by_closed_form and any(penalty := limits_penalty(self._limits, cycle, prices)):
            plant = self.plant(formulation).priced(penalty)
            for margin in (1e-11, GLOBAL_TOLERANCE / 2):
                if proves(plant, cycle.cost * (1 - margin)).all():
                    return cycle.cost * (1 - margin)
        return self.lower_bound(formulation)


def limits_penalty(limits: Limits, cycle: Cycle, prices: Mapping[str, float]) -> PerCycle:
    """The limits' excesses, each times the multiplier that its shadow price at this cycle amounts to."""
    T, in_stock, penalty = cycle.cycle_time, cycle.time_in_stock, np.zeros(len(PerCycle._fields))
    totals = PerCycle(1, in_stock, T - in_stock, cycle.units_lost, cycle.lot_size, cycle.production_time)
    for name, value in limits.to_dict().items():
        if (excess := LIMIT_RULES[name].excess) and (price := prices.get(name)) and isfinite(price):
            # A price is per unit time and unit of the limit; the multiplier is per cycle and unit of excess.
            per_unit = abs(np.subtract(excess(1.0), excess(0.0)) @ totals)
            penalty += abs(price) * T / per_unit * np.array(excess(value))
    return PerCycle(*penalty)
