"""Plants, and references that owe nothing to the code under test."""

import json
from math import inf
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import perishlot as pl
from perishlot.solvers.nlp.routes.registry import find_route
from perishlot.solvers.nlp.routes.route import SolverUnavailable

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
OPTIMA = pd.read_csv(DATA / "optima.csv")
TEXTBOOK = {entry["id"]: entry for entry in json.loads((DATA / "textbook.json").read_text())}
LEVELS = ["switch_level", "peak_stock", "peak_backlog", "backlog_switch_level"]
FORMULATIONS = ["series", "exact", "tapered"]

VALUES = {
    "demand_rate": 3,
    "slow_rate": 4,
    "fast_rate": 6,
    "deterioration_rate": 0.002,
    "setup_cost": 200,
    "holding_cost": 1.5,
    "shortage_cost": 2,
    "deterioration_cost": 18,
    "slow_unit_cost": 15,
    "fast_unit_cost": 13,
}
EXAMPLE = pl.Item(**VALUES)
NEVER_STOPS = EXAMPLE.replace(slow_rate=3.05, deterioration_rate=0.05, slow_unit_cost=14)


def need(solver):
    try:
        find_route(solver)
    except SolverUnavailable as error:
        pytest.skip(str(error))
    return solver


def row_problem(row):
    given = {key: value for key, value in row.items() if value == value}
    limits = pl.Limits(**{key: given[key] for key in ("max_stock", "max_backlog") if key in given})
    return pl.Item(**{key: given[key] for key in VALUES if key in given}), row["formulation"], limits


def textbook_values(parameters):
    return {
        "demand_rate": parameters["a"],
        "fast_rate": parameters.get("p", inf),
        "setup_cost": parameters["A"],
        "holding_cost": parameters["C1"],
        "shortage_cost": parameters.get("C2", inf),
        "deterioration_rate": 0,
        "deterioration_cost": 0,
        "fast_unit_cost": 0,
    }


def block_model(item=EXAMPLE, formulation="exact", limits=None):
    model = pyo.ConcreteModel()
    model.milk = pyo.Block()
    pl.build_cycle(model.milk, item, formulation, limits)
    model.total = pyo.Objective(expr=model.milk.cost)
    return model


def integrate(item, policy):
    """Follow dQ/dt = p − a − θ·max(Q, 0) from level to level. Returns the cost per unit time and the cycle time."""
    Q1, S, Q2, Q3 = (getattr(policy, key) for key in LEVELS)
    slow, fast, idle = (item.slow_rate, item.slow_unit_cost), (item.fast_rate, item.fast_unit_cost), (0, 0)
    legs = [(slow, 0, Q1), (fast, Q1, S), (idle, S, 0), (idle, 0, -Q2), (fast, -Q2, -Q3), (slow, -Q3, 0)]
    time, cost = 0.0, item.setup_cost
    for (rate, unit_cost), start, end in legs:
        if start == end:
            continue
        if rate == inf:
            cost += unit_cost * (end - start)
            continue

        def per_level(level, _, rate=rate, unit_cost=unit_cost):
            stock = max(level, 0)
            spend = (
                rate * unit_cost
                + (item.holding_cost + item.deterioration_rate * item.deterioration_cost) * stock
            )
            spend += item.shortage_cost * -level if level < 0 and Q2 else 0
            slope = rate - item.demand_rate - item.deterioration_rate * stock
            return [1 / slope, spend / slope]

        scale = [1e-14 * policy.cycle_time, 1e-14 * item.setup_cost]
        leg = solve_ivp(per_level, (start, end), [0, 0], "DOP853", rtol=1e-12, atol=scale).y[:, -1]
        time, cost = time + leg[0], cost + leg[1]
    return cost / time, time


def spread(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@st.composite
def items(draw):
    slow_rate = 1 + draw(spread(-1.5, 0.5))
    one_rate = draw(st.integers(0, 7)) == 7
    holding = draw(spread(-3, 0))
    return pl.Item(
        demand_rate=1,
        slow_rate=None if one_rate else slow_rate,
        fast_rate=draw(st.one_of(spread(-1.5, 1).map(lambda x: slow_rate * (1 + x)), st.just(inf))),
        deterioration_rate=draw(st.one_of(spread(-3, 1), st.sampled_from([0, 1e-12]))),
        setup_cost=holding * draw(spread(-1.5, 1)),
        holding_cost=holding,
        shortage_cost=draw(st.one_of(spread(-1, 2).map(lambda x: holding * x), st.just(inf))),
        deterioration_cost=draw(st.integers(0, 20)) / 10,
        slow_unit_cost=None if one_rate else draw(st.integers(70, 160)) / 100,
        fast_unit_cost=1,
    )


# Example 4.1 on backlog alone, at the fast rate: the textbook C5·a + √(2·A·C2·a·(1 − a/p2)).
COST_WITHOUT_STOCK = 13 * 3 + (2 * 200 * 2 * 3 * (1 - 3 / 6)) ** 0.5
