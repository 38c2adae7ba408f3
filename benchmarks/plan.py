"""`plan` for a year, against HiGHS on `build_plan` for four weeks."""

import numpy as np
import pyomo.environ as pyo
from common import race, show

import perishlot as pl

DAIRY = pl.load_case("dairy")
week = np.array([0.85, 0.85, 0.9, 0.95, 1.15, 1.55, 0.75])
demand = np.resize(week, 3650) * np.random.default_rng(0).gamma(10, 1.2, 3650)


def by_highs() -> float:
    model = pl.build_plan(pyo.ConcreteModel(), DAIRY, demand[:28])
    model.total = pyo.Objective(expr=model.cost)
    result = pl.solve_model(model)
    assert result.status == "optimal"
    return result.objective


assert abs(by_highs() / pl.plan(DAIRY, demand[:28]).cost - 1) < 1e-6
times = race(
    3, highs=by_highs, year=lambda: pl.plan(DAIRY, demand[:365]), decade=lambda: pl.plan(DAIRY, demand)
)
show(
    "HiGHS on 28 days ÷ `plan` on 365",
    times["highs"] / times["year"],
    f"{times['highs']:.2f} s, {times['year']:.2f} s",
    least=1,
)
show("`plan` on 3,650 days ÷ on 365", times["decade"] / times["year"], f"{times['decade']:.2f} s", most=12)

# Years whose cost to come has too many pieces to be followed exactly.
hard = [
    DAIRY.item.replace(slow_rate=9, fast_rate=13),
    DAIRY.item.replace(slow_rate=9, slow_unit_cost=300),
    DAIRY.item.replace(rates=[8, 14, 20, 30], unit_costs=[390, 398, 403, 410], rate_change_cost=100),
]
plans = [pl.plan(item, demand[:365]) for item in hard]
gap = max((plan.cost - plan.lower_bound) / plan.controllable_cost for plan in plans)
show("largest gap of three hard years, % of the controllable cost", 100 * gap, most=1)
