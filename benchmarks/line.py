"""Schedules of Bomberger's line and of 10, 30 and 100 perishable items: how near the bound, and how long they take."""

import numpy as np
import pandas as pd
from common import seconds, show

import perishlot as pl


def perishables(count: int) -> pd.DataFrame:
    """They load the line to 75%. Their own best cycles differ eightfold; half have two rates, and half a backlog."""
    random = np.random.default_rng(0)

    def between(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, count)

    demand, load, holding, unit_cost = between(5, 50), between(0.3, 1.7), between(0.05, 0.5), between(2, 10)
    fast, two_rates = demand * load.sum() / (0.75 * load), between(0, 1) < 0.5
    columns = {
        "demand_rate": demand,
        "slow_rate": np.where(two_rates, 0.7 * fast, np.nan),
        "fast_rate": fast,
        "deterioration_rate": between(0, 0.015),
        "setup_cost": holding * demand * (5 * 8 ** between(0, 1)) ** 2 / 2,
        "holding_cost": holding,
        "shortage_cost": np.where(between(0, 1) < 0.5, 5 * holding, np.inf),
        "slow_unit_cost": np.where(two_rates, 0.97 * unit_cost, np.nan),
        "fast_unit_cost": unit_cost,
        "setup_time": between(0.5, 3) / count,
    }
    return pd.DataFrame(columns).assign(deterioration_cost=1.0)


def timed(portfolio: pl.Portfolio) -> tuple[pl.Schedule, float]:
    found: list[pl.Schedule] = []
    time = seconds(lambda: found.append(pl.schedule_line(portfolio, progress=False)))
    assert found[0].status.ok, found[0].message
    return found[0], time


bomberger = pl.load_portfolio("bomberger")
load = (bomberger.items["demand_rate"] / bomberger.items["fast_rate"]).sum()
for name, factor, most in (("Bomberger", 1.0, 32.08), ("Bomberger at 99% load", 0.99 / load, 127)):
    items = bomberger.items.assign(demand_rate=factor * bomberger.items["demand_rate"])
    schedule, time = timed(bomberger.replace(items=items))
    about = f"{schedule.cost:.2f} with {len(schedule.runs)} runs, bound {schedule.lower_bound:.2f}"
    show(f"{name}: cost a day", schedule.cost, about, most=most)
    show(f"{name}: seconds", time, most=60)

for count, room in ((10, None), (30, None), (30, 4500), (100, None)):
    resources = [pl.Resource(name="room", quantity="peak_stock", capacity=room)] if room else []
    schedule, time = timed(pl.Portfolio(items=perishables(count), resources=resources, one_line=True))
    saving = 1 - schedule.cost / schedule.common_cycle_cost
    about = f"{time:.0f} s; {len(schedule.runs)} runs; {saving:.1%} below the common cycle"
    assert not room or schedule.shadow_prices["room"] < 0
    show(
        f"schedule of {count} items{' in a full room' * bool(room)}: gap, %",
        100 * schedule.gap,
        about,
        most=5,
    )
