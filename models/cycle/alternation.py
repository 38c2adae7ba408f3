"""Never stopping by alternating two rates, which a line can do when demand lies between them.

That is not a cycle, so no formulation covers it. A result mentions it where it is cheaper.
"""

from collections.abc import Mapping
from itertools import combinations
from math import inf, nan

import numpy as np

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.notation import Plant, Value
from perishlot.models.plant import SLOW, rates_of, usable_rates

ALTERNATING_IS_CHEAPER = "alternating the two rates without ever stopping would cost less"
MAKE_THE_LINE_STOP = ("max_cycle_time", "max_lot_size", "max_run_time")


def alternating_cost(plant: Plant, limits: Mapping[str, Value]) -> Value:
    """The cost per unit time with no stock and no backlog, for numbers or arrays.

    It is NaN below the slow rate, and where a limit makes the line stop.
    """
    a, cheapest = plant.demand_rate, np.array(nan)
    for slower, faster in combinations(rates_of(plant), 2):
        p1, p2 = slower.of(plant), faster.of(plant)
        with np.errstate(all="ignore"):
            made_fast = np.divide(a - p1, 1 - p1 / p2)
            cost = slower.unit_cost(plant) * (a - made_fast) + faster.unit_cost(plant) * made_fast
        cheapest = np.fmin(cheapest, np.where((p1 <= a) & (a < p2), cost, nan))
    stops = sum(np.isfinite(limits.get(name, inf)) for name in MAKE_THE_LINE_STOP)
    return np.where(stops, nan, cheapest)


def alternation_advice(item: Item, limits: Limits, cost: float) -> tuple[str, ...]:
    """A sentence if that costs less than `cost`."""
    rates = rates_of(item)
    if not (idle := rates[: len(rates) - len(usable_rates(item))]):
        return ()
    if not (other := float(alternating_cost(item, limits.to_dict()))) < cost:
        return ()
    which = "the slow rate" if idle == [SLOW] else f"the {len(idle)} slowest rates"
    if other == idle[-1].unit_cost(item) * item.demand_rate and item.demand_rate == idle[-1].of(item):
        name = idle[-1].name.replace("_", " ")
        way = f"running at the {name} rate without ever stopping would cost {other:.6g}"
    else:
        pair = "the two rates" if len(rates) == 2 else "two rates"
        way = f"alternating {pair} without ever stopping would cost {other:.6g}, before changes are paid for"
    return (f"A cycle cannot use {which} at this demand, but {way}.",)
