"""The `series` formulation: the paper's cycle to first order in θ, with its equation numbers.

Bhowmick and Samanta (2011). The paper divides by u = p1 − a and v = p2 − a. Here that is a product with
`per_u` and `per_v`, which stay finite when p2 is infinite.
"""

from typing import Any

from perishlot.models.cycle.phases import Totals, has_slow_rate, production

# Where the series stop converging. Without these bounds the cost has no minimum once p2 > 2a.
VALIDITY_BOUNDS = {
    "series_slow_build": "θ·Q1 ≤ p1 − a",
    "series_fast_build": "θ·S ≤ p2 − a",
    "series_run_down": "θ·S ≤ a",
}


def _net(rate: Any, a: Any) -> tuple[Any, Any]:
    """1/(p − a) and p/(p − a)."""
    gross = 1 / (1 - a * (1 / rate))
    return (1 / rate) * gross, gross


def totals(plant: Any, levels: Any, base_cost: Any = 0) -> Totals:
    """Equations (3.8b) to (3.25), for numbers, arrays or Pyomo expressions. See `production` for `base_cost`."""
    a, theta, C5 = plant.demand_rate, plant.deterioration_rate, plant.fast_unit_cost
    S, Q2 = levels.peak_stock, levels.peak_backlog
    per_v, p2_per_v = _net(plant.fast_rate, a)
    if has_slow_rate(plant):
        Q1, C4, (per_u, p1_per_u) = levels.switch_level, plant.slow_unit_cost, _net(plant.slow_rate, a)
    else:
        Q1 = C4 = per_u = p1_per_u = 0

    slow_gain = Q1 + theta / 2 * per_u * Q1**2  # u·t1
    fast_gain = (S - Q1) + theta / 2 * per_v * (S**2 - Q1**2)  # v·(t2 − t1)
    durations = {
        "slow_build": per_u * slow_gain,  # t1, (3.8b)
        "fast_build": per_v * fast_gain,  # t2 − t1, (3.10b)
        "run_down": S / a - theta / (2 * a**2) * S**2,  # t3 − t2, (3.12b)
        "backlog_grows": Q2 / a,  # t4 − t3, (3.15)
        "fast_recovery": per_v * Q2,  # T − t4, (3.16)
    }
    squares = per_u * Q1**2 + per_v * (S**2 - Q1**2) + S**2 / a
    cubes = per_u**2 * Q1**3 + per_v**2 * (S**3 - Q1**3) - S**3 / a**2
    D = theta / 2 * squares  # (3.18)
    B = p2_per_v / (2 * a) * Q2**2  # (3.19)
    I = squares / 2 + theta / 3 * cubes  # (3.24)
    made_slow, made_fast = p1_per_u * slow_gain, p2_per_v * (fast_gain + Q2)
    P = production(plant, [(C4, made_slow), (C5, made_fast)], D, base_cost)  # (3.25)
    return Totals(durations, I, B, D, made_slow + made_fast, *P)


def relations(plant: Any, levels: Any, cycle: Totals) -> dict[str, Any]:
    """The constraints, by name. The variables' own bounds give 0 ≤ Q1, and T ≥ t3 as Q2 ≥ 0."""
    a, theta = plant.demand_rate, plant.deterioration_rate
    Q1, S, Q2, T = levels.switch_level, levels.peak_stock, levels.peak_backlog, levels.cycle_time
    per_v, p2_per_v = _net(plant.fast_rate, a)
    t3 = cycle.durations["slow_build"] + cycle.durations["fast_build"] + cycle.durations["run_down"]
    named = {
        "cycle_closes": a / p2_per_v * (T - t3) == Q2,  # (3.17) = (3.28)
        "series_run_down": theta / a * S <= 1,
        "series_fast_build": theta * per_v * S <= 1,
    }
    if has_slow_rate(plant):
        named["series_slow_build"] = theta * _net(plant.slow_rate, a)[0] * Q1 <= 1
        named["switch_below_peak"] = Q1 <= S
    return named
