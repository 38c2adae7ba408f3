"""One self-contained HTML page about a case or a portfolio."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeAlias

from perishlot.models.cycle.record import Cycle
from perishlot.models.cycle.regime import MAKE_NOTHING
from perishlot.models.errors import InputError
from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import ITEM_KEYS, SYMBOLS, can_have_backlog
from perishlot.models.inputs.limits import LIMIT_KEYS, MULTIPLES
from perishlot.models.plant import usable_rates
from perishlot.models.problems.case import Case
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.item import solve
from perishlot.solvers.inventory.portfolio.solution import PortfolioSolution
from perishlot.solvers.inventory.portfolio.solve import solve_together
from perishlot.solvers.inventory.settings import Solver
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.status import Status
from perishlot.studies.appraisal import Appraisal, against_optimum
from perishlot.studies.sensitivity.changes import sensitivity
from perishlot.studies.sensitivity.elasticities import model_elasticities, solution_elasticities
from perishlot.studies.uncertainty.study import uncertainty
from perishlot.views.common.certificate import checks
from perishlot.views.common.page import render_page
from perishlot.views.common.wording import Wording, plain_names
from perishlot.views.cycles import appraisal, summaries
from perishlot.views.cycles.appraisal_figure import plot_appraisal
from perishlot.views.cycles.cost_figures import plot_costs
from perishlot.views.cycles.cycle_figures import plot_cycle
from perishlot.views.cycles.rate_words import advice_on_rates, rate_lines
from perishlot.views.cycles.rules import instructions
from perishlot.views.studies.figures import plot_tornado, plot_uncertainty

Facts: TypeAlias = dict[str, object]  # for a template
Study: TypeAlias = Callable[[Case, Solution, Solver, Executor | None], Facts]

_GREEK = {"theta": "θ", "beta": "β", "delta": "δ"}
_ITEMS_RANKED = 100  # the work grows with the square of this
_VERDICTS = {
    Status.OPTIMAL: "No other choice of these levels is cheaper: that is proved.",
    Status.LOCALLY_OPTIMAL: "No small change makes it cheaper; a quite different plan might.",
    Status.NO_CYCLE: "Proved to be cheaper than any cycle of runs and stops.",
    Status.UNCERTIFIED: "Not certified. Do not act on these figures.",
    Status.INFEASIBLE: "No plan keeps all the limits.",
    Status.FAILED: "The solver found no plan.",
}


def render(
    problem: Case | Portfolio, solver: Solver, executor: Executor | None, today: Cycle | None = None
) -> tuple[str, Status]:
    """The page, and the status of its answer. With `today`, a case's page opens with that against the optimum."""
    result: Solution | PortfolioSolution
    if isinstance(problem, Case):
        result = solve(problem.item, problem.formulation, problem.limits, solver)
        template, facts = "reports/case.html", _case_facts(problem, result, solver, executor)
        facts |= _today_facts(problem, against_optimum(today, result)) if today else {}
    else:
        result = solve_together(problem, solver)
        template, facts = "reports/portfolio.html", _portfolio_facts(problem, result, solver)
    facts |= {
        "problem": problem,
        "verdict": _verdict(result),
        "result": result,
        "checks": checks(result.certificate, result.cost),
    }
    return render_page(template, problem.name, problem.units, result.solver, **facts), result.status


def _verdict(result: Solution | PortfolioSolution) -> str:
    if result.conflict and not result.conflict.proved:
        return "No plan that keeps all the limits was found. That there is none is not proved."
    if result.status is Status.NO_CYCLE and result.certificate.lower_bound is None:
        return "It is cheaper than every cycle that was found; that no other is cheaper is not proved."
    return _VERDICTS[result.status]


def _today_facts(case: Case, found: Appraisal) -> Facts:
    words = Wording(case.units)
    return {
        "today": appraisal.headline(found, words),
        "today_breaks_limits": bool(found.broken_limits),
        "today_rule": instructions(case.item, found.cycle, case.units),
        "today_figures": appraisal.figure_rows(found, words),
        "today_costs": appraisal.cost_table(found),
        "today_figure": plot_appraisal(
            found, title="Stock over time, and the saving by part", units=case.units
        ),
    }


def _case_facts(case: Case, solution: Solution, solver: Solver, executor: Executor | None) -> Facts:
    words, units = Wording(case.units), case.units
    facts: Facts = {
        "inputs": [
            (
                key,
                _GREEK.get(symbol := SYMBOLS.get(key, ""), symbol),
                value,
                words.unit(key),
                *case.ranges.get(key, ("", "")),
            )
            for key, value in (case.item.to_dict() | case.limits.to_dict()).items()
        ]
    }
    if not solution.status.ok or not (plan := solution.cycle or solution.never_stop):
        return facts
    facts |= {
        "rule": instructions(case.item, plan, units),
        "profit": summaries.profit(case.item, plan.cost) if case.item.unit_revenue else None,
        "advice": summaries.advice(solution, words),
        "figures": summaries.figures(solution, words),
        "limits": summaries.limit_rows(solution, words),
    }
    if solution.cycle:
        facts["cycle_figure"] = plot_cycle(solution, tapered=bool(solution.tapered_saving), units=units)
        facts["cost_figure"] = plot_costs(solution, units=units)
        if solution.tapered_saving and (tapered := solve(case.item, TAPERED.name, case.limits, solver).cycle):
            facts["tapered_rule"] = instructions(case.item, tapered, units)
    rates = advice_on_rates(solution)
    facts["rate_lines"] = rate_lines(solution, rates, words)
    if facts["rate_lines"] and rates and rates.one_rate and rates.one_rate.cycle:
        facts["one_rate_rule"] = instructions(case.item, rates.one_rate.cycle, units)
    left_out: list[str] = []
    studies: dict[str, Study] = {"the tornado chart": _changes, "the elasticities": _elasticities}
    studies |= {"the study of the ranges": _spread} if case.ranges else {}
    for name, study in studies.items():
        try:
            facts |= study(case, solution, solver, executor)
        except InputError as refusal:  # the rest of the page is still worth having
            left_out.append(f"Left out: {name}. {refusal.faults[0]}")
    return facts | {"left_out": left_out}


def _changes(case: Case, _: Solution, solver: Solver, executor: Executor | None) -> Facts:
    changes = sensitivity(
        case.item, case.formulation, case.limits, solver, steps=(-20, 20), executor=executor
    )
    return {"tornado": plot_tornado(changes)}


def _elasticities(case: Case, solution: Solution, *_: object) -> Facts:
    found = solution_elasticities(solution)
    table = found.pivot(index="parameter", columns="output", values="elasticity")
    table = table.loc[found["parameter"].unique(), found["output"].unique()].round(3)
    if solution.cycle and not summaries.has_papers_levels(case.item, solution.cycle):
        table = table.drop(columns=["switch_level", "backlog_switch_level"], errors="ignore")
    return {"elasticities": table.dropna(axis="columns", how="all"), "one_sided": found["one_sided"].any()}


def _spread(case: Case, _: Solution, solver: Solver, executor: Executor | None) -> Facts:
    if multiples := [name for name in MULTIPLES if name in case.limits.to_dict()]:
        raise InputError(
            f"With {multiples[0]} it takes many solves for each draw; run perishlot uncertainty."
        )
    settings = case.formulation, case.limits, solver
    spread = uncertainty(case.item, case.ranges, *settings, executor=executor, progress=True)
    has_costs = spread.draws["cost"].notna().any()
    facts: Facts = {"spread": spread, "policies": summaries.steps_in_words(spread.policies)}
    return facts | ({"spread_figure": plot_uncertainty(spread, units=case.units)} if has_costs else {})


def _portfolio_facts(portfolio: Portfolio, plan: PortfolioSolution, solver: Solver) -> Facts:
    rows, words = read_members(portfolio).rows, Wording(portfolio.units)
    weights = [resource.weight for resource in portfolio.resources]
    keys = dict.fromkeys(("name", *ITEM_KEYS, *LIMIT_KEYS, *weights))
    facts: Facts = {"inputs": plan.items[[key for key in keys if key in plan.items]]}
    if not plan.status.ok:
        return facts
    facts["rules"] = {
        name: instructions(row.item, plan.cycles[name], portfolio.units)
        + [f"Note that {message}."] * bool(message)
        if name in plan.cycles
        else [f"{message[:1].upper()}{message[1:]}." if regime == MAKE_NOTHING else f"Never stop: {message}."]
        for (name, row), message, regime in zip(
            rows.items(), plan.items["message"], plan.items["regime"], strict=True
        )
    }
    facts["items"] = summaries.item_table(plan, described=0).drop(columns="regime")
    facts["units_note"] = summaries.units_note(words)
    facts["resources"] = summaries.resource_table(portfolio, plan)
    facts["line"] = summaries.line_words(plan.line_price or 0.0, words)
    if plan.cycles:
        facts["cost_figure"] = plot_costs(plan, units=portfolio.units)
    if 0 < len(plan.cycles) <= _ITEMS_RANKED:
        found = model_elasticities(plan._model, outputs=[plan._model.objective])
        found["parameter"] = found["parameter"].map(plain_names)
        facts["drivers"] = found.loc[
            found["elasticity"].abs().nlargest(10).index, ["parameter", "elasticity"]
        ]
    facts["advice"] = advice = summaries.schedule_words(plan, words)
    formulations = {row.formulation for row in rows.values()}
    can_taper = any(len(usable_rates(row.item)) > 1 and can_have_backlog(row.item) for row in rows.values())
    if can_taper and formulations != {TAPERED} and all(each.comparable_with_exact for each in formulations):
        tapered = solve_together(
            portfolio.replace(items=portfolio.items.assign(formulation=TAPERED.name)), solver
        )
        if tapered.status.ok and tapered.cost is not None and plan.cost is not None:
            advice.append(summaries.saving_words(plan.cost - tapered.cost, plan.cost, words))
    return facts
