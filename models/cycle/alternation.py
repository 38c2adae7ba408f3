"""Never stopping by alternating the two rates, which a line can do when demand lies between them.

That is not a cycle, so no formulation covers it. A result mentions it where it is cheaper.
"""

from math import inf, nan

import numpy as np

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.inputs.rates import FAST, SLOW, rates_of, usable_rates
from perishlot.models.notation import Plant, Value

ALTERNATING_IS_CHEAPER = "alternating the two rates without ever stopping would cost less"


def alternating_cost(plant: Plant, max_cycle_time: Value) -> Value:
    """The cost per unit time with no stock and no backlog, for numbers or arrays.

    It is NaN below the slow rate, and where a longest cycle makes the line stop.
    """
    a, p1, p2 = plant.demand_rate, SLOW.of(plant), FAST.of(plant)
    with np.errstate(all="ignore"):
        made_fast = np.divide(a - p1, 1 - p1 / p2)
        cost = SLOW.unit_cost(plant) * (a - made_fast) + FAST.unit_cost(plant) * made_fast
    return np.where((a >= p1) & ~np.isfinite(max_cycle_time), cost, nan)


def alternation_advice(item: Item, limits: Limits, cost: float) -> tuple[str, ...]:
    """A sentence if that costs less than `cost`."""
    if usable_rates(item) == rates_of(item):
        return ()
    if not (other := float(alternating_cost(item, limits.max_cycle_time or inf))) < cost:
        return ()
    if item.demand_rate == item.slow_rate:
        way = f"running at the slow rate without ever stopping would cost {other:.6g}"
    else:
        way = f"alternating the two rates without ever stopping would cost {other:.6g}, before changes are paid for"
    return (f"A cycle cannot use the slow rate at this demand, but {way}.",)
