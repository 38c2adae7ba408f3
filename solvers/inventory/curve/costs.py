"""An item's optimal cost at many demands: by the closed form where it can tell, and else by IPOPT."""

from math import inf, nan

import numpy as np

from perishlot.models.cycle.never_stop import cheapest_never_stop, never_stop
from perishlot.models.cycle.policy import LEVELS
from perishlot.models.cycle.totals import costs_by_part, quantities
from perishlot.models.inputs.item import with_values
from perishlot.models.inputs.limits import CAPS, LIMIT_RULES, highest_stock, implied_caps
from perishlot.models.plant import rates_of
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.item_search import cheapest_cycle
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.proofs.closed_form import optima
from perishlot.solvers.proofs.feasibility import impossible_demands
from perishlot.solvers.proofs.item_bound import ClosedForm, item_columns
from perishlot.solvers.proofs.one_limit import optima_at_limit
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.plants import Plants
from perishlot.solvers.status import Status

_WORTH_BISECTING = 12  # for fewer demands than this, IPOPT is quicker


def optimal_costs(problem: ItemProblem, demands: np.ndarray) -> np.ndarray:
    """inf at a demand that the limits make impossible, and NaN where the solver found no answer."""
    costs = closed_form_costs(problem, demands)
    for at in np.flatnonzero(np.isnan(costs)):
        costs[at] = _solved_cost(problem._replace(item=problem.item.replace(demand_rate=demands[at])))
    return costs


def closed_form_costs(problem: ItemProblem, demands: np.ndarray) -> np.ndarray:
    """The same without a solver, so NaN wherever one is needed."""
    others = {name: value for name, value in problem.limits.to_dict().items() if name not in CAPS}
    found = optima(_plants(problem, demands))
    costs = np.where(impossible_demands(*problem, demands), inf, found.cost)
    if not others:
        return costs
    shown = _quantities(problem, demands, found)
    broken = {name: ~_keeps(shown, {name: value}) & (costs < inf) for name, value in others.items()}
    costs[np.logical_or.reduce(list(broken.values()))] = nan
    for name, rows in broken.items():
        if LIMIT_RULES[name].excess and np.count_nonzero(rows := rows & np.isnan(costs)) > _WORTH_BISECTING:
            costs[rows] = _costs_at_limit(problem, demands[rows], name, others)
    return costs


def _costs_at_limit(
    problem: ItemProblem, demands: np.ndarray, name: str, limits: dict[str, float]
) -> np.ndarray:
    """NaN unless this is the only one of `limits` that binds, and the closed form can price it."""
    rule, limit = LIMIT_RULES[name], limits[name]
    found = optima_at_limit(
        _plants(problem, demands),
        rule,
        limit,
        lambda each: _quantities(problem, demands, each)[rule.quantity],
    )
    shown = _quantities(problem, demands, found)
    just_met = np.isclose(shown[rule.quantity], limit, rtol=2e-8, atol=0) & np.isfinite(shown["cost"])
    return np.where(just_met & _keeps(shown, limits), shown["cost"], nan)


def _plants(problem: ItemProblem, demands: np.ndarray) -> Plants:
    item, formulation, limits = problem
    columns = item_columns(item, limits, len(demands)) | {"demand_rate": demands}
    return Plants.of(columns, np.full(len(demands), formulation.tapers))


def _quantities(problem: ItemProblem, demands: np.ndarray, found: Optima) -> dict[str, np.ndarray]:
    """A block's quantities for each answer of the closed form, be it a cycle or never stopping."""
    item, _, limits = problem
    plants = with_values(item, {"demand_rate": demands})
    with np.errstate(all="ignore"):
        totals = found.totals(plants)
        T = totals.cycle_time
        cost = sum(costs_by_part(plants, totals).values()) / T
        shown = {key: getattr(found, key) for key in LEVELS} | {"cycle_time": T, "cost": cost}
        shown |= quantities(plants, totals, T, cost)
        endless, cheapest = np.isnan(found.cycle_time) & ~np.isnan(found.cost), np.full(len(demands), inf)
        for rate in (*rates_of(item), None) if endless.any() else ():
            run = never_stop(plants, rate)
            fits = (run.stock_level > 0) & (
                run.stock_level <= highest_stock(plants, implied_caps(item, limits.to_dict()))
            )
            best = endless & (fits & (run.cost < cheapest) if rate else found.makes_nothing)
            cheapest = np.where(best, run.cost, cheapest)
            shown = {name: np.where(best, run.quantity(name), old) for name, old in shown.items()}
    return shown


def _keeps(shown: dict[str, np.ndarray], limits: dict[str, float]) -> np.ndarray:
    rules = ((LIMIT_RULES[name], value) for name, value in limits.items())
    return np.logical_and.reduce([rule.nearly_holds(shown[rule.quantity], value) for rule, value in rules])


def _solved_cost(problem: ItemProblem) -> float:
    item, _, limits = problem
    solution = cheapest_cycle(problem, SolverSettings(find_route(DEFAULT_SOLVER)), ClosedForm(item, limits))
    # Where ever longer cycles keep getting cheaper, none is certified, but the last one found has the right cost.
    cycle = solution.cycle if solution.cycle and limits.allow(solution.cycle, within=1e-6) else None
    costs = [plan.cost for plan in (cycle, cheapest_never_stop(item, limits)) if plan]
    return min(costs, default=inf if solution.status is Status.INFEASIBLE else nan)
