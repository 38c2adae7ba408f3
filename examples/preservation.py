"""How much to spend on cooling, where yoghurt spoils faster as it ages and each euro slows that by less."""

import pyomo.environ as pyo

import perishlot as pl

model = pyo.ConcreteModel()
model.spend, model.yoghurt = pyo.Var(bounds=(0, None), initialize=10), pyo.Block()  # euros a day
ageing = pl.Laws(decay=lambda t: 0.04 * t * pyo.exp(-0.01 * model.spend))
pl.build_cycle(model.yoghurt, pl.load_case("dairy").item, laws=ageing)
model.total = pyo.Objective(expr=model.yoghurt.cost + model.spend)
model.budget = pyo.Param(initialize=0, mutable=True)
model.within_budget = pyo.Constraint(expr=model.spend <= model.budget)

for budget in (20, 100, 500):
    model.budget = budget
    result = pl.solve_model(model)
    solution = pl.read_solution(model.yoghurt, result)  # this also checks the cycle by integration
    assert solution.status.ok, solution.message
    cycle, total = solution.cycle, result.objective
    print(
        f"spend {model.spend.value:.0f} of {budget}: a cycle of {cycle.cycle_time:.1f} days, {total:.0f} a day in all"
    )
