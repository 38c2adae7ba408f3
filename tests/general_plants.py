"""Plants with every key, and their cycles followed by SciPy from the stock equation alone."""

from math import inf
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import perishlot as pl


def random_plant(seed, most_rates=5):
    """Each feature is there about half the time. Demand is 1, and a unit costs about 1."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(10 ** random.uniform(low, high))

    def sometimes(value, otherwise=0.0, chance=0.5):
        return value if random.random() < chance else otherwise

    rates = (1 + np.cumsum([spread(-1, 0.3) for _ in range(random.integers(1, most_rates + 1))])).tolist()
    if len(rates) > 1:
        rates[0] = sometimes(0.8, rates[0], 0.1)
    rates[-1] = sometimes(inf, rates[-1], 0.1)
    holding, revenue = spread(-2, -0.5), 1.7 + spread(-1.5, 0.3)
    setup = holding * spread(-0.5, 1.5)
    return pl.Item(
        demand_rate=1,
        rates=rates,
        unit_costs=(1 + spread(-2, -0.5) * random.uniform(-1, 1, len(rates))).tolist(),
        deterioration_rate=sometimes(spread(-3, -0.7), chance=0.8),
        setup_cost=setup,
        holding_cost=holding,
        shortage_cost=sometimes(holding * spread(-0.5, 1.3), inf, 0.85),
        deterioration_cost=random.uniform(0, 1),
        rate_change_cost=sometimes(setup * spread(-3, -0.5)),
        unit_revenue=revenue,
        demand_per_stock=sometimes(random.uniform(0, 0.8) * holding / revenue),
        backlog_fraction=sometimes(sometimes(0.0, 1 - spread(-2, -0.1), 0.2), 1.0),
        cancellation_rate=sometimes(spread(-2.5, -0.5), chance=0.4),
        lost_sale_cost=sometimes(spread(-2, 0)),
    )


def plants(most_rates=5):
    return st.integers(0, 10**6).map(lambda seed: random_plant(seed, most_rates))


def unit_costs(item):
    """By rate, slowest first."""
    values = item.to_dict()
    keys = [key for key in values if key.startswith(("slow_rate", "middle_rate", "fast_rate"))]
    return dict(sorted((values[key], values[key.replace("rate", "unit_cost")]) for key in keys))


class Followed(NamedTuple):
    cost: float
    cycle_time: float
    run_time: float
    made: float
    sold: float
    decayed: float
    lost_sales: float
    run_down_time: float


def follow(item, steps, peak_stock, cycle_time=None):
    """One cycle. `cycle_time` is read only where nobody waits, and the level may then rest at zero."""
    a, theta, b = item.demand_rate, item.deterioration_rate, item.demand_per_stock
    ends = [*(level for level, _ in steps[1:]), peak_stock]
    legs = [(p, start, end) for (start, p), end in zip(steps, ends, strict=True)]
    legs.append((0, peak_stock, steps[0][0]))
    cost = item.setup_cost + item.rate_change_cost * (len(steps) - 1)
    good = 1 - item.scrap_fraction
    totals, run_time, made, run_down = np.zeros(5), 0.0, 0.0, 0.0
    for p, start, end in legs:
        for clip, in_stock in ((min, False), (max, True)):
            x, y = clip(start, 0), clip(end, 0)
            if x == y:
                continue

            def per_level(level, _, p=p, in_stock=in_stock):
                if in_stock:
                    sales, decay, keeping = a + b * level, theta * level, item.holding_cost * level
                    lost = 0
                else:
                    lost = (1 - item.backlog_fraction) * a - item.cancellation_rate * level
                    sales, decay, keeping = a - lost, 0, -item.shortage_cost * level
                return np.array([1, sales, decay, lost, keeping]) / (good * p - sales - decay)

            leg = np.zeros(5)
            if p < inf:
                leg = solve_ivp(per_level, (x, y), leg, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]
            totals += leg
            if p:
                amount = y - x if p == inf else good * p * leg[0]
                run_time, made, cost = (
                    run_time + leg[0],
                    made + amount,
                    cost + unit_costs(item)[p] * amount / good,
                )
            elif in_stock:
                run_down = leg[0]
    T, sold, decayed, lost, keeping = totals
    if cycle_time and not item.backlog_fraction:
        lost, T = lost + a * (cycle_time - T), cycle_time
    cost += keeping + item.deterioration_cost * decayed + item.lost_sale_cost * lost
    cost += item.unit_revenue * (a * T - sold)
    return Followed(cost / T, T, run_time, made, sold, decayed, lost, run_down)


def follow_solution(solution):
    return follow(solution.item, solution.steps, solution.policy.peak_stock, solution.cycle.cycle_time)
