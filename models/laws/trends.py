"""What the laws do along a cycle that was found, which tells whether the rates might do better in reverse."""

from itertools import combinations

import numpy as np

from perishlot.models.cycle.record import Cycle
from perishlot.models.inputs.item import Item
from perishlot.models.laws.functions import Functions
from perishlot.models.laws.rates import Rates
from perishlot.models.plant import Rate, prices, usable_rates


class Trends:
    def __init__(self, item: Item, functions: Functions, cycle: Cycle) -> None:
        self._item, self._rates = item, Rates(item, functions)
        arcs = [arc for arc in cycle.curve or () if arc.times[-1] > arc.times[0]]
        points = (each for arc in arcs for each in np.c_[arc.times, arc.levels][4::8].tolist())
        self._in_stock = [(t, x) for t, x in points if x > 0 and t > 0]
        self._margins = [_marginal_cost(item, *pair) for pair in combinations(usable_rates(item), 2)]

    @property
    def may_slow_down_in_stock(self) -> bool:
        """A line speeds up as it builds stock, unless a unit made at the margin gains by being kept."""
        pays, demand = prices(self._item), self._rates.demand
        for t, x in self._in_stock:
            draws = (demand(t, x) - demand(t, 0.999 * x)) / (0.001 * x)
            holding, decay = self._rates.holding(t), self._rates.decay_at(t)
            if any(
                holding + decay * (pays.units_lost + c) + draws * (c + pays.drawn_sales) < 0
                for c in self._margins
            ):
                return True
        return False

    @property
    def may_speed_up_in_backlog(self) -> bool:
        """It slows as it clears a backlog, unless an order that cancels saves more than it costs to keep waiting."""
        item = self._item
        lost = prices(item).lost_sales
        return any(item.shortage_cost < item.cancellation_rate * (c - lost) for c in self._margins)


def _marginal_cost(item: Item, slower: Rate, faster: Rate) -> float:
    """κ, the cost of each further unit that the faster rate makes."""
    share = slower.of(item) / faster.of(item)
    return (faster.unit_cost(item) - share * slower.unit_cost(item)) / (1 - share)
