"""An item's optimal cost at many demands: by the closed form where that keeps the limits, and else by IPOPT."""

from math import inf, nan

import numpy as np

from perishlot.models.cycle.never_stop import cheapest_never_stop, never_stop
from perishlot.models.cycle.policy import LEVELS
from perishlot.models.evaluation import quantities_at_levels
from perishlot.models.inputs.item import ITEM_KEYS, with_values
from perishlot.models.inputs.limits import CAPS, LIMIT_RULES, implied_caps
from perishlot.models.inputs.rates import rates_of
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.item_search import cheapest_cycle
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.proofs.closed_form import Optima, Plants, optima
from perishlot.solvers.proofs.feasibility import impossible_demands
from perishlot.solvers.proofs.item_bound import ClosedForm
from perishlot.solvers.status import Status


def optimal_costs(problem: ItemProblem, demands: np.ndarray) -> np.ndarray:
    """inf at a demand that the limits make impossible, and NaN where the solver found no answer."""
    costs = closed_form_costs(problem, demands)
    for at in np.flatnonzero(np.isnan(costs)):
        costs[at] = _solved_cost(problem._replace(item=problem.item.replace(demand_rate=demands[at])))
    return costs


def closed_form_costs(problem: ItemProblem, demands: np.ndarray) -> np.ndarray:
    """The same without a solver, so NaN wherever one is needed."""
    item, formulation, limits = problem
    values = item.to_dict() | implied_caps(item, limits)
    columns = {key: np.full(len(demands), values.get(key, nan)) for key in (*ITEM_KEYS, *CAPS)}
    found = optima(Plants(columns | {"demand_rate": demands}, np.full(len(demands), formulation.tapers)))
    costs = np.where(_keeps_other_limits(problem, demands, found), found.cost, nan)
    return np.where(impossible_demands(*problem, demands), inf, costs)


def _keeps_other_limits(problem: ItemProblem, demands: np.ndarray, found: Optima) -> np.ndarray:
    item, formulation, limits = problem
    plants = with_values(item, {"demand_rate": demands})
    others = [(LIMIT_RULES[name], value) for name, value in limits.to_dict().items() if name not in CAPS]
    if not others:
        return np.ones(len(demands), dtype=bool)
    steps = formulation.steps(plants, *(getattr(found, key) for key in LEVELS))
    cycles = quantities_at_levels(plants, steps, formulation)
    kept = np.logical_and.reduce([rule.nearly_holds(cycles[rule.quantity], value) for rule, value in others])
    for rate in rates_of(item) if item.deterioration_rate else ():
        with np.errstate(all="ignore"):
            run = never_stop(plants, rate)
            is_best = np.isnan(found.cycle_time) & np.isclose(run.cost, found.cost, rtol=1e-11, atol=0)
            for rule, value in others:
                is_best &= rule.holds(run.quantity(rule.quantity), value)
        kept |= is_best
    return kept


def _solved_cost(problem: ItemProblem) -> float:
    item, _, limits = problem
    solution = cheapest_cycle(problem, SolverSettings(find_route(DEFAULT_SOLVER)), ClosedForm(item, limits))
    # Where ever longer cycles keep getting cheaper, none is certified, but the last one found has the right cost.
    plans = (solution.cycle, cheapest_never_stop(item, limits))
    costs = [plan.cost for plan in plans if plan and limits.allow(plan, within=1e-6)]
    return min(costs, default=inf if solution.status is Status.INFEASIBLE else nan)
