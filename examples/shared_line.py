"""Yoghurt and cream take turns on one line, and each start costs it three hours of cleaning."""

import pandas as pd
import pyomo.environ as pyo

import perishlot as pl

yoghurt = pl.load_case("dairy").item
items = {
    "yoghurt": yoghurt,
    "cream": yoghurt.replace(rates=[24], unit_costs=[900], setup_cost=1800, shortage_cost=200),
}
demand = {"yoghurt": [11, 12, 10, 13, 17, 19], "cream": [6, 5, 7, 6, 9, 10]}
cleaning = 3 / 24  # days

model = pyo.ConcreteModel()
model.plan = pyo.Block(list(items))
plans = [pl.build_plan(model.plan[name], items[name], demand[name]) for name in items]
days = plans[0].periods


@model.Constraint(days)
def line_time(_, t):
    return sum(plan.time_used[t] + cleaning * plan.setup[t] for plan in plans) <= 1


@model.Constraint(days)
def one_run_overnight(_, t):
    return sum(plan.goes_on[t] for plan in plans) <= 1


model.total = pyo.Objective(expr=sum(plan.cost for plan in plans))
result = pl.solve_model(model)

made = {name: [round(pyo.value(model.plan[name].made[t]), 1) + 0 for t in days] for name in items}
print(pd.DataFrame(made, [f"day {t}" for t in days]).T.to_string())
apart = sum(pl.plan(items[name], demand[name]).cost for name in items)
print(f"{result.status}: {result.objective:,.0f}, against {apart:,.0f} with a line each")
