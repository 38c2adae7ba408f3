"""A seeded set of test plants, across regimes and scales."""

from math import inf

import numpy as np

from perishlot.models.cycle.steps import Steps
from perishlot.models.formulations.exact import EXACT
from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.plant import lowest_unit_cost, net_holding_cost
from perishlot.models.problems.case import Case
from perishlot.solvers.proofs.item_bound import ClosedForm


def random_cases(
    count: int = 100, seed: int = 0, formulation: str | None = None, *, general: bool = False
) -> list[Case]:
    """Plants that have a cheapest cycle. By default they alternate between `exact` and `tapered`.

    They are the paper's plant, unless `general` lets them have more rates, a change cost, lost sales, sales from
    stock on show, and a limit on the age, the lot or the run.
    """
    if general and formulation:
        find_formulation(formulation).engine.check(["rate_change_cost"])
    random = np.random.default_rng(seed)
    cases: list[Case] = []
    while len(cases) < count:
        item, chosen = _random_item(random), formulation or ("exact", "tapered")[len(cases) % 2]
        if general:
            item = _with_general_keys(item, random)
        best = ClosedForm(item, Limits()).optimum(find_formulation(chosen))
        if best.steps:
            limits = (
                Limits(max_stock=best.steps.peak_stock * random.uniform(0.3, 0.9))
                if random.random() < 0.2
                else Limits()
            )
            if general and random.random() < 0.3:
                limits = _plants_own_limit(item, best.steps, random)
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


def _with_general_keys(item: Item, random: np.random.Generator) -> Item:
    """Each feature is there about half the time, at a size that suits the item's own units."""

    def sometimes(low: float, high: float) -> float:
        return float(10 ** random.uniform(low, high)) * (random.random() < 0.5)

    c, holding = item.fast_unit_cost, net_holding_cost(item, lowest_unit_cost(item))
    time, revenue = (item.setup_cost / (holding * item.demand_rate)) ** 0.5, c * random.uniform(1.3, 3)
    if item.slow_rate is not None and item.slow_unit_cost is not None:
        shares = np.sort(random.uniform(0.05, 0.95, random.integers(3)))
        middle = 1 / ((1 - shares) / item.slow_rate + shares / item.fast_rate)
        costs = c + (item.slow_unit_cost - c) * (1 - shares) * random.uniform(0.3, 1.1, len(shares))
        item = item.replace(
            rates=[item.slow_rate, *middle, item.fast_rate], unit_costs=[item.slow_unit_cost, *costs, c]
        )
    return item.replace(
        rate_change_cost=item.setup_cost * sometimes(-3, -0.5),
        unit_revenue=revenue,
        demand_per_stock=item.holding_cost / revenue * sometimes(-1.5, -0.1),
        backlog_fraction=1 - sometimes(-2.5, 0) if random.random() < 0.9 else 0.0,
        cancellation_rate=sometimes(-3, -0.5) / time,
        lost_sale_cost=c * sometimes(-2, 0),
    )


def _plants_own_limit(item: Item, best: Steps, random: np.random.Generator) -> Limits:
    """One that the best cycle breaks, unless that cycle has no stock or makes it at once."""
    totals = EXACT.totals(item, best)
    sizes = {
        "max_age": totals.durations["run_down"],
        "max_lot_size": totals.units_made,
        "max_run_time": totals.production_time,
    }
    name = list(sizes)[random.integers(len(sizes))]
    return Limits(**{name: sizes[name] * random.uniform(0.4, 0.9) or None})
