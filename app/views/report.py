"""One self-contained HTML page about a case or a portfolio."""

from concurrent.futures import Executor
from typing import Any

from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import ITEM_KEYS, SYMBOLS
from perishlot.models.inputs.limits import LIMIT_KEYS
from perishlot.models.problems.case import Case
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.item import solve
from perishlot.solvers.inventory.portfolio import solve_together
from perishlot.solvers.inventory.settings import Solver
from perishlot.solvers.status import Status
from perishlot.studies.sensitivity.changes import sensitivity
from perishlot.studies.sensitivity.elasticities import model_elasticities, solution_elasticities
from perishlot.studies.uncertainty.study import uncertainty
from perishlot.views import summaries
from perishlot.views.cycle_figures import plot_costs, plot_cycle
from perishlot.views.page import render_page
from perishlot.views.study_figures import plot_tornado, plot_uncertainty

_ITEMS_RANKED = 100  # the work grows with the square of this
_VERDICTS = {
    Status.OPTIMAL: "No other choice of these levels is cheaper: that is proved.",
    Status.LOCALLY_OPTIMAL: "No small change makes it cheaper; a quite different plan might.",
    Status.NO_CYCLE: "Proved to be cheaper than any plan that stops the line.",
    Status.UNCERTIFIED: "Not certified. Do not act on these figures.",
    Status.INFEASIBLE: "No plan keeps all the limits.",
    Status.FAILED: "The solver found no plan.",
}
_UNPROVED_CONFLICT = "No plan that keeps all the limits was found. That there is none is not proved."


def render(problem: Case | Portfolio, solver: Solver, executor: Executor | None) -> tuple[str, Status]:
    facts = (
        _case_facts(problem, solver, executor)
        if isinstance(problem, Case)
        else _portfolio_facts(problem, solver)
    )
    result = facts["result"]
    checks = summaries.checks(result.certificate, result.cost)
    verdict = (
        _UNPROVED_CONFLICT if result.conflict and not result.conflict.proved else _VERDICTS[result.status]
    )
    facts |= {"problem": problem, "verdict": verdict, "checks": checks}
    units = getattr(problem, "units", None)
    return render_page("report.html", problem.name, units, result.solver, **facts), result.status


def _case_facts(case: Case, solver: Solver, executor: Executor | None) -> dict[str, Any]:
    settings = case.formulation, case.limits, solver
    solution = solve(case.item, *settings)
    inputs = [
        (key, SYMBOLS.get(key, "").replace("theta", "θ"), value, *case.ranges.get(key, ("", "")))
        for key, value in case.item.to_dict().items()
    ]
    inputs += [(key, "", value, "", "") for key, value in case.limits.to_dict().items()]
    facts: dict[str, Any] = {"result": solution, "inputs": inputs, "is_case": True}
    if not solution.status.ok:
        return facts
    changes = sensitivity(case.item, *settings, steps=(-20, 20), executor=executor)
    elasticities = solution_elasticities(solution)
    facts |= {
        "advice": summaries.advice(solution),
        "limits": summaries.limit_rows(solution),
        "tornado": plot_tornado(changes),
        "elasticities": elasticities.pivot(index="parameter", columns="output", values="elasticity")
        .loc[elasticities["parameter"].unique(), elasticities["output"].unique()]
        .round(3),
        "one_sided": elasticities["one_sided"].any(),
    }
    if solution.policy:
        facts["rule"] = summaries.operating_rule(case.item, solution.policy)
        facts["cycle_figure"] = plot_cycle(solution, tapered=bool(solution.tapered_saving))
        facts["cost_figure"] = plot_costs(solution)
        if solution.tapered_saving and (
            tapered := solve(case.item, TAPERED.name, case.limits, solver).policy
        ):
            facts["tapered_rule"] = summaries.operating_rule(case.item, tapered)
    if case.ranges:
        facts["spread"] = spread = uncertainty(
            case.item, case.ranges, *settings, executor=executor, progress=True
        )
        if spread.draws["cost"].notna().any():
            facts["spread_figure"] = plot_uncertainty(spread)
    return facts


def _portfolio_facts(portfolio: Portfolio, solver: Solver) -> dict[str, Any]:
    plan, rows = solve_together(portfolio, solver), read_members(portfolio).rows
    weights = [resource.weight for resource in portfolio.resources]
    columns = [
        key
        for key in dict.fromkeys(("name", *ITEM_KEYS, *LIMIT_KEYS, "setup_time", *weights))
        if key in plan.items
    ]
    facts: dict[str, Any] = {"result": plan, "inputs": plan.items[columns], "is_case": False}
    if not plan.status.ok:
        return facts
    facts["rules"] = {
        name: summaries.operating_rule(row.item, plan.cycles[name].policy)
        + ([f"Note that {message}."] if message else [])
        if name in plan.cycles
        else [f"Never stop: {message}."]
        for (name, row), message in zip(rows.items(), plan.items["message"], strict=True)
    }
    facts["resources"] = summaries.resource_table(portfolio, plan)
    if plan.cycles:
        facts["cost_figure"] = plot_costs(plan)
    if 0 < len(plan.cycles) <= _ITEMS_RANKED:
        found = model_elasticities(plan._model, outputs=[plan._model.objective])
        facts["drivers"] = found.loc[
            found["elasticity"].abs().nlargest(10).index, ["parameter", "elasticity"]
        ]
    formulations = {row.formulation for row in rows.values()}
    if formulations != {TAPERED} and all(each.comparable_with_exact for each in formulations):
        tapered = solve_together(
            portfolio.replace(items=portfolio.items.assign(formulation=TAPERED.name)), solver
        )
        if tapered.status.ok and tapered.cost is not None and plan.cost is not None:
            facts["advice"] = [summaries.saving_words(plan.cost - tapered.cost, plan.cost)]
    return facts
