"""A seeded set of test plants, across regimes and scales."""

from math import inf

import numpy as np

from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.problems.case import Case
from perishlot.solvers.proofs.item_bound import ClosedForm


def random_cases(count: int = 100, seed: int = 0, formulation: str | None = None) -> list[Case]:
    """Plants that have a cheapest cycle. By default they alternate between `exact` and `tapered`."""
    random = np.random.default_rng(seed)
    cases: list[Case] = []
    while len(cases) < count:
        item, chosen = _random_item(random), formulation or ("exact", "tapered")[len(cases) % 2]
        best = ClosedForm(item, Limits()).optimum(find_formulation(chosen))
        if best.steps:
            limits = (
                Limits(max_stock=best.steps.peak_stock * random.uniform(0.3, 0.9))
                if random.random() < 0.2
                else Limits()
            )
            cases.append(Case(name=f"plant {len(cases) + 1}", formulation=chosen, item=item, limits=limits))
    return cases


def _random_item(random: np.random.Generator) -> Item:
    def spread(low: float, high: float) -> float:
        return float(10 ** random.uniform(low, high))

    # The units of quantity, time and money first, then the ratios that decide the regime.
    demand, time, unit_cost = spread(-2, 6), spread(-2, 2), spread(-2, 4)
    slow_rate, holding = demand * (1 + spread(-1.5, 0.3)), unit_cost / time * spread(-2.5, 0)
    one_rate, instant, no_shortages = random.random(3) < 0.08
    return Item(
        demand_rate=demand,
        slow_rate=None if one_rate else slow_rate,
        fast_rate=inf if instant else slow_rate * (1 + spread(-1, 0.8)),
        deterioration_rate=random.choice([0, spread(-10, -3), spread(-3, 0), spread(-1, 0.7)]) / time,
        setup_cost=holding * demand * time**2 * spread(-1.5, 0),
        holding_cost=holding,
        shortage_cost=inf if no_shortages else holding * spread(-0.7, 1.5),
        deterioration_cost=unit_cost * spread(-1.5, 0.5),
        slow_unit_cost=None if one_rate else unit_cost * (1 + random.choice([-1, 1, 1]) * spread(-2.5, -0.7)),
        fast_unit_cost=unit_cost,
    )
