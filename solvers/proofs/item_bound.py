"""The global proof for one item under its limits."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from math import isnan
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.cycle.record import Cycle
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.engines import FREE_CHANGES
from perishlot.models.formulations.base import Formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import LIMIT_RULES, Limits, PerCycle, implied_caps, rules_for
from perishlot.models.notation import Value
from perishlot.solvers.proofs.closed_form import optima, proves
from perishlot.solvers.proofs.free_changes import FreePlant, short_cut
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
    return {
        key: np.full(rows, value)
        for key, value in (item.to_dict() | implied_caps(item, limits.to_dict())).items()
    }


class ClosedForm:
    """What the closed form knows about one item. Nothing is worked out until it is asked for."""

    def __init__(self, item: Item, limits: Limits, only: RateSequence | None = None) -> None:
        """With `only`, it knows only the policies that take those rates."""
        self._item, self._limits, self.only = item, rules_for(item, limits), only
        self._found: dict[bool, CappedOptimum] = {}
        self._free: FreePlant | None = None  # once the short cut has answered

    @cached_property
    def _plants(self) -> Plants:
        plants = Plants.of(item_columns(self._item, self._limits, 2), tapered=np.array([False, True]))
        return plants.within(self.only) if self.only else plants

    @cached_property
    def _optima(self) -> Optima:
        return optima(self._plants)

    def plant(self, formulation: Formulation) -> Plants:
        return self._plants.take(np.array([int(formulation.tapers)]))

    def optimum(self, formulation: Formulation) -> CappedOptimum:
        """With exact decay. For a formulation that the closed form does not prove, it is only a good start."""
        if (tapers := formulation.tapers) not in self._found:
            self._found[tapers] = self._by_short_cut(tapers) or CappedOptimum.in_row(
                self._optima, int(tapers)
            )
        return self._found[tapers]

    def _by_short_cut(self, tapers: bool) -> CappedOptimum | None:
        if not self._free and (self.only or not self._item.to_dict().keys() <= FREE_CHANGES.takes):
            return None
        with suppress(ArithmeticError), np.errstate(all="raise", under="ignore"):
            free = self._free or FreePlant(self._item, implied_caps(self._item, self._limits.to_dict()))
            found: Any = short_cut(free, tapers, self._found[False].cost if self._free and tapers else None)
            if not isnan(found.cost):
                self._free = free
                steps = Steps.of_extents(found.depths, found.tops)
                return CappedOptimum(
                    float(found.cost), float(found.lower_bound), float(found.cycle_time), steps
                )
        return None

    @property
    def has_one_minimum(self) -> bool:
        """Whether the cost falls and then rises in the switch level, so that no other regime hides an optimum."""
        if self._free:
            return True
        stock = self._plants.stock
        return bool((stock.cross_slope > 0).all() and (np.diff(stock.terms.rate, axis=0) > 0).all())

    def lower_bound(self, formulation: Formulation) -> float | None:
        bound = self.optimum(formulation).lower_bound
        return bound if formulation.proved_by_closed_form and not isnan(bound) else None

    def priced_bound(
        self, formulation: Formulation, cycle: Cycle, prices: Mapping[str, float]
    ) -> float | None:
        """The best lower bound that can be proved, given a certified cycle and its limits' prices."""
        if formulation.proved_by_closed_form and any(
            penalty := limits_penalty(self._limits.to_dict(), cycle.quantity, prices)
        ):
            plant = self.plant(formulation).priced(penalty)
            for margin in (1e-11, GLOBAL_TOLERANCE / 2):
                if proves(plant, cycle.cost * (1 - margin)).all():
                    return cycle.cost * (1 - margin)
        return self.lower_bound(formulation)


@np.errstate(all="ignore")
def limits_penalty(
    limits: Mapping[str, Value], quantity: Callable[[str], Value], prices: Mapping[str, Value]
) -> PerCycle:
    """The limits' excesses, each times the multiplier that its shadow price amounts to.

    It serves one cycle, or a column of them. `quantity` gives their quantities by name.
    """
    if not prices:
        return PerCycle()
    T, in_stock, penalty = quantity("cycle_time"), quantity("time_in_stock"), PerCycle()
    flows = quantity("waste_rate") * T, quantity("lot_size"), quantity("production_time")
    for name, price in prices.items():
        if name in limits and (excess := LIMIT_RULES[name].excess) and np.any(binds := abs(price) > 0):
            # A price is per unit time and unit of the limit; the multiplier is per cycle and unit of excess.
            slopes = np.subtract(excess(1.0), excess(0.0))
            per_unit = sum(map(mul, slopes, (1, in_stock, T - in_stock, *flows)))
            due = (abs(price * T / per_unit) * each for each in excess(limits[name]))
            penalty = PerCycle(
                *map(add, penalty, (np.where(binds & np.isfinite(price), each, 0.0)[()] for each in due))
            )
    return penalty
