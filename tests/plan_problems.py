"""Random forecasts, and two checks of a plan that share no code with `plan`'s search."""

from math import exp, inf

import numpy as np
import pyomo.environ as pyo
import pytest

import perishlot as pl


def random_problem(seed, longest=9):
    """An item, a forecast and the other arguments. Half have whole numbers, where ties and exact fits abound."""
    random = np.random.default_rng(seed)
    periods, digits = int(random.integers(1, longest + 1)), 6 * (seed % 2)

    def between(low, high, size=None):
        return np.round(random.uniform(low, high, size), digits)

    def maybe(value, otherwise):
        return value if random.random() < 0.5 else otherwise

    rates = sorted(set(between(2, 30, random.integers(1, 5)).tolist()))
    rates[-1] = maybe(rates[-1] + 5, maybe(rates[-1] + 15, inf))
    item = pl.Item(
        demand_rate=1,
        rates=rates,
        unit_costs=between(0, 12, len(rates)).tolist(),
        deterioration_rate=maybe(random.uniform(0, 0.4), 0),
        setup_cost=between(1, maybe(20, 200)),
        rate_change_cost=maybe(between(0, 40), 0),
        holding_cost=between(1, 4),
        shortage_cost=maybe(between(1, 10), maybe(40, inf)),
        deterioration_cost=between(0, 10),
    )
    forecast = {"demand": between(0, 20, periods) * (random.random(periods) > 0.15)}
    forecast |= maybe({"available": random.choice([0, 0.5, 1, 1, 1], periods)}, {})
    highest = {"setup_cost": 150, "holding_cost": 5, "fast_unit_cost": 20, "deterioration_cost": 9}
    highest |= {"shortage_cost": 9, "rate_change_cost": 30}
    forecast |= {key: between(0, most, periods) for key, most in highest.items() if random.random() < 0.2}
    limits = pl.Limits(max_stock=maybe(between(0, 25), None), max_backlog=maybe(between(0, 25), None))
    opening, period = maybe(float(between(-15, maybe(35, 120))), 0), maybe(1, maybe(0.5, 2))
    if seed % 3 == 2:
        item = item.replace(scrap_fraction=maybe(0.25, 0), setup_time=maybe(0.25, maybe(0.5, 0.75)))
    return item, forecast, {"limits": limits, "opening_level": opening, "period": period}


def by_highs(item, forecast, **arguments):
    """The optimum of `build_plan`'s block, or None if there is no plan."""
    model = pl.build_plan(pyo.ConcreteModel(), item, forecast, **arguments)
    model.total = pyo.Objective(expr=model.cost)
    options = {"mip_rel_gap": 1e-9, "mip_feasibility_tolerance": 1e-9}
    result = pyo.SolverFactory("highs").solve(model, load_solutions=False, options=options)
    if result.solver.termination_condition == "infeasible":
        return None
    assert result.solver.termination_condition == "optimal"
    return result.problem.upper_bound


def replayed(item, forecast, plan, limits, opening_level=0, period=1):
    """The cost of the plan's rates, setups and quantities by the rules in docs/plan.md, which they must keep."""
    values = item.to_dict()
    cost_keys = {
        values[key]: key.replace("rate", "unit_cost")
        for key in values
        if key[:4] in "slow,midd,fast" and "rate" in key
    }
    level, total, may_go_on, last_rate = opening_level, 0, False, 0
    for t, row in enumerate(plan.periods.itertuples()):
        now = {"available": 1, "rate_change_cost": 0} | values | {key: forecast[key][t] for key in forecast}
        time = period * now["available"] - item.setup_time * row.setup
        good = 1 - item.scrap_fraction
        most = 0 if not row.rate else inf if row.rate == inf else good * row.rate * time
        assert 0 <= row.made <= most + 1e-7
        if row.rate:
            assert time >= 0 < now["available"]
            assert row.setup or (may_go_on and row.rate < inf)
            total += now["setup_cost"] if row.setup else now["rate_change_cost"] * (row.rate != last_rate)
            total += now[cost_keys[row.rate]] * row.made / good
        may_go_on, last_rate = row.rate and (row.setup or row.made >= most - 1e-7), row.rate
        decayed = max(level, 0) * (1 - exp(-item.deterioration_rate * period))
        level += row.made - decayed - now["demand"]
        assert row.level == pytest.approx(level, abs=1e-6)
        assert limits.max_stock is None or row.level <= limits.max_stock
        assert limits.max_backlog is None or row.level >= -limits.max_backlog
        total += now["deterioration_cost"] * decayed
        total += period * (
            now["holding_cost"] * row.level if row.level >= 0 else -now["shortage_cost"] * row.level
        )
    assert level >= -1e-6
    return total
