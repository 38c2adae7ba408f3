"""Solving one item: IPOPT finds and certifies a cycle, and the closed form must confirm that it is global."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from math import inf
from time import perf_counter
from typing import Any

from perishlot.models.blocks.cycle import item_model, place, slow_is_cheaper
from perishlot.models.cycle.never_stop import cheapest_never_stop
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.problems.case import DEFAULT_FORMULATION, check_formulation
from perishlot.solvers.inventory.readback import paper_hessian_eigenvalues, read_block
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.inventory.starts import prepare_for_global, starts
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.driver import Search
from perishlot.solvers.nlp.search.result import Result, SolverInfo
from perishlot.solvers.nlp.translation.cache import exclusive
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE, Proof
from perishlot.solvers.status import Status

_TEMPLATES: dict[tuple[Any, ...], Any] = {}


def solved_model(solution: Solution) -> Any:
    """A new model that holds a solution of `solve`."""
    model = item_model(
        solution.item, solution.formulation, without_zero_waste(solution.item, solution.limits)
    )
    for name, value in solution._values.items():
        getattr(model, name).set_value(value, skip_validation=True)
    return model


def _template(item: Item, formulation: str, limits: Limits) -> Any:
    """Items of one structure share a model, so that only the first is built and translated."""
    values = limits.to_dict()
    key = formulation, item.slow_rate is None, slow_is_cheaper(item), item.shortage_cost < inf, *values
    if key not in _TEMPLATES:
        _TEMPLATES[key] = item_model(item, formulation, limits)
        _TEMPLATES[key].del_component("scaling_factor")  # it would carry the first item's sizes to the others
    model = _TEMPLATES[key]
    for name, value in item.to_dict().items():
        getattr(model, name).set_value(value)
    for name, value in values.items():
        model.limit[name] = value
    return model


def solve(
    item: Item,
    formulation: str = DEFAULT_FORMULATION,
    limits: Limits | None = None,
    solver: Any = DEFAULT_SOLVER,
    *,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    tee: bool = False,
) -> Solution:
    """The cheapest cycle for one item. The last four arguments are those of `solve_model`.

    >>> import perishlot as pl
    >>> solution = pl.solve(pl.load_case("example-4.1").item)
    >>> print(solution.status, round(solution.cost, 4))
    optimal 60.7354
    """
    if not isinstance(item, Item):
        raise InputError(f"item: expected an Item, such as case.item, not {type(item).__name__}")
    check_formulation(formulation)
    limits, route = limits or Limits(), find_route(solver)
    if (restated := without_zero_waste(item, limits)) is not limits:
        solution = solve(item, formulation, restated, solver, options=options, time_limit=time_limit, tee=tee)
        return _as_zero_waste(solution, limits)
    proof = Proof(item, limits, formulation == "tapered")
    if settled := _without_solver(item, formulation, limits, proof):
        return settled
    began, found = perf_counter(), list[Solution]()
    with exclusive():
        model = (item_model if route.is_global else _template)(item, formulation, limits)
        for levels, near in starts(item, formulation, limits, proof.levels):
            left = max(time_limit - (perf_counter() - began), 1e-6) if found and time_limit else time_limit
            place(model, item, levels)
            if route.is_global:
                prepare_for_global(model, item, limits)
            search = Search(model, route, options, left, tee)
            found.append(conclude(search, search.solve(near), item, limits, proof))
            if search.stopped or route.is_global or _is_final(found[-1], proof):
                break
    # Every start but the first keeps the limits, so one of those refutes a verdict of infeasible.
    return min(found, key=_rank)


def without_zero_waste(item: Item, limits: Limits) -> Limits:
    """No waste at all means no stock at all, and only that form of the limit has a multiplier."""
    if limits.max_waste_fraction == 0 and item.deterioration_rate > 0:
        return limits.replace(max_waste_fraction=None, max_stock=0)
    return limits


def _as_zero_waste(solution: Solution, limits: Limits) -> Solution:
    """Put the limit's own name back. Its price is infinite, as the first stock wastes next to nothing."""
    if conflict := solution.conflict:
        name = {"max_stock": "max_waste_fraction"}
        moves = {key: move for key, move in conflict.moves.items() if key not in name}
        conflict = Conflict(tuple(name.get(key, key) for key in conflict.constraints), moves)
        return replace(
            solution, limits=limits, conflict=conflict, message=f"{conflict}: no waste means no stock"
        )
    prices = solution.shadow_prices | {"max_stock": 0.0, "max_waste_fraction": -inf}
    return replace(
        solution,
        limits=limits,
        shadow_prices={key: prices[key] for key in limits.to_dict() if solution.status.ok},
    )


def _is_final(solution: Solution, proof: Proof) -> bool:
    if solution.formulation == "series":
        return solution.status.ok and proof.has_one_minimum
    return solution.status is Status.OPTIMAL


def _rank(solution: Solution) -> tuple[int, float]:
    order = (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.UNCERTIFIED, Status.FAILED, Status.INFEASIBLE)
    return order.index(solution.status), inf if solution.cost is None else solution.cost


@cache
def closed_form_info() -> SolverInfo:
    return SolverInfo("closed-form", version("perishlot"))


def _without_solver(item: Item, formulation: str, limits: Limits, proof: Proof) -> Solution | None:
    """The answers that no NLP has: a cycle of no length, and one without end."""
    facts = formulation, item, limits, closed_form_info()
    if conflict := _no_length(item, limits):
        message = f"{conflict}: the cycle has no length; raise max_stock above 0"
        return Solution(Status.INFEASIBLE, message, *facts, conflict=conflict)
    if formulation == "series" or proof.levels or proof.lower_bound is None:
        return None
    run = cheapest_never_stop(item, limits)
    if run is None or run.cost - proof.lower_bound > GLOBAL_TOLERANCE * run.cost:
        return None
    message = f"never stopping beats every cycle: {run}"
    prices = dict.fromkeys(limits.to_dict(), 0.0)
    return Solution(
        Status.NO_CYCLE,
        message,
        *facts,
        Certificate(lower_bound=proof.lower_bound),
        run.cost,
        None,
        prices,
        run,
    )


def _no_length(item: Item, limits: Limits) -> Conflict | None:
    """A cycle without stock lives on its backlog, so it conflicts with whatever rules that out."""
    if limits.max_stock != 0:
        return None
    if item.shortage_cost == inf:
        return Conflict(("max_stock",), {})
    if limits.max_backlog == 0:
        return Conflict(("max_stock", "max_backlog"), {})
    return Conflict(("max_stock", "min_fill_rate"), {}) if limits.min_fill_rate else None


def conclude(search: Search, result: Result, item: Item, limits: Limits, proof: Proof) -> Solution:
    """Turn a search on an item's own model into a Solution, with the verdict of the global proof."""
    model, refined = search.job.model, search.verdict.refined
    if result.status is Status.UNCERTIFIED and search.run.x is not None:
        search.nlp.load(refined.point.x if refined else search.run.x)
    solution = read_block(model, item, limits, result)
    solution._values.update((variable.local_name, variable.value) for variable in search.nlp.variables)
    cycle, certificate = solution.cycle, solution.certificate
    if model.formulation == "series":
        eigenvalues = paper_hessian_eigenvalues(search) if cycle and refined else None
        return replace(solution, certificate=replace(certificate, hessian_eigenvalues=eigenvalues))
    if cycle is None or not solution.status.ok:
        return replace(solution, certificate=replace(certificate, lower_bound=proof.lower_bound))
    bound = proof.bound_for(cycle, solution.shadow_prices)
    status, message = _verdict(solution, cycle.cost, bound)
    return replace(
        solution, status=status, message=message, certificate=replace(certificate, lower_bound=bound)
    )


def _verdict(certified: Solution, cost: float, bound: float | None) -> tuple[Status, str]:
    gap = inf if bound is None else 1 - bound / cost
    if abs(gap) <= GLOBAL_TOLERANCE:
        return Status.OPTIMAL, "certified, and no policy costs less"
    if gap < 0:
        return Status.UNCERTIFIED, f"the cost lies below the proved lower bound {bound:.10g}"
    if (run := cheapest_never_stop(certified.item, certified.limits)) and run.cost < cost:
        return Status.UNCERTIFIED, f"never stopping, at rate {run.rate:.6g}, costs less: {run.cost:.6g}"
    return Status.LOCALLY_OPTIMAL, f"{certified.message}; the lower bound is {gap:.2%} below the cost"
