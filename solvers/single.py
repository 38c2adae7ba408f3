"""Solving one item: IPOPT finds and certifies a cycle, and the closed form must confirm that it is global."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from math import inf
from time import perf_counter
from typing import Any

import numpy as np

from perishlot.models.block import item_model, place, read_cycle, read_item, read_limits, slow_is_cheaper
from perishlot.models.case import DEFAULT_FORMULATION, check_formulation
from perishlot.models.inputs import InputError
from perishlot.models.item import Item
from perishlot.models.limits import CAPS, Limits
from perishlot.models.never_stop import cheapest_never_stop
from perishlot.models.series import VALIDITY_BOUNDS
from perishlot.solvers.certificate import Certificate
from perishlot.solvers.conflict import Conflict
from perishlot.solvers.driver import Result, Search, SolverInfo
from perishlot.solvers.nlp import exclusive
from perishlot.solvers.proof import GLOBAL_TOLERANCE, Proof
from perishlot.solvers.routes import DEFAULT_SOLVER, find_route
from perishlot.solvers.solution import Solution
from perishlot.solvers.starts import prepare_for_global, starts
from perishlot.solvers.status import Status

_TEMPLATES: dict[tuple[Any, ...], Any] = {}


def solved_model(solution: Solution) -> Any:
    """A new model that holds a solution of `solve`."""
    model = item_model(solution.item, solution.formulation, solution.limits)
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
    proof = Proof(item, limits, formulation == "tapered")
    if settled := without_solver(item, formulation, limits, proof):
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


def _is_final(solution: Solution, proof: Proof) -> bool:
    if solution.formulation == "series":
        return solution.status.ok and proof.has_one_minimum and set(solution.binding) <= set(CAPS)
    return solution.status is Status.OPTIMAL


def _rank(solution: Solution) -> tuple[int, float]:
    order = (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.UNCERTIFIED, Status.FAILED, Status.INFEASIBLE)
    return order.index(solution.status), inf if solution.cost is None else solution.cost


@cache
def closed_form_info() -> SolverInfo:
    return SolverInfo("closed-form", version("perishlot"))


def without_solver(item: Item, formulation: str, limits: Limits, proof: Proof) -> Solution | None:
    """The answers that no NLP has: a cycle of no length, and one without end."""
    facts = formulation, item, limits, closed_form_info()
    if limits.max_stock == 0:
        # Each of these needs stock, or rules out the backlog that a cycle without stock lives on.
        others = [
            name
            for name, hit in (
                ("max_backlog", limits.max_backlog == 0),
                ("min_fill_rate", limits.min_fill_rate),
            )
            if hit
        ]
        if others or item.shortage_cost == inf:
            names = ("max_stock", *([] if item.shortage_cost == inf else others[:1]))
            conflict = Conflict(names, dict.fromkeys(names))
            return Solution(
                Status.INFEASIBLE,
                f"{conflict}: the cycle has no length; raise max_stock above 0",
                *facts,
                conflict=conflict,
            )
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


def conclude(search: Search, result: Result, item: Item, limits: Limits, proof: Proof) -> Solution:
    """Turn a search on an item's own model into a Solution, with the verdict of the global proof."""
    model, refined = search.job.model, search.verdict.refined
    if result.status is Status.UNCERTIFIED and search.run.x is not None:
        search.nlp.load(refined.point.x if refined else search.run.x)
    solution = _read(model, item, limits, result)
    solution._values.update((variable.local_name, variable.value) for variable in search.nlp.variables)
    cycle, certificate = solution.cycle, solution.certificate
    if model.formulation == "series":
        eigenvalues = _paper_hessian_eigenvalues(search) if cycle and refined else None
        return replace(solution, certificate=replace(certificate, hessian_eigenvalues=eigenvalues))
    if cycle is None or not solution.status.ok:
        return replace(solution, certificate=replace(certificate, lower_bound=proof.lower_bound))
    bound = proof.bound_for(cycle, solution.shadow_prices)
    gap = inf if bound is None else 1 - bound / cycle.cost
    if abs(gap) <= GLOBAL_TOLERANCE:
        status, message = Status.OPTIMAL, "certified, and no policy costs less"
    elif gap < 0:
        status, message = Status.UNCERTIFIED, f"the cost lies below the proved lower bound {bound:.10g}"
    elif (run := cheapest_never_stop(item, limits)) and run.cost < cycle.cost:
        status, message = (
            Status.UNCERTIFIED,
            f"never stopping, at rate {run.rate:.6g}, costs less: {run.cost:.6g}",
        )
    else:
        status, message = (
            Status.LOCALLY_OPTIMAL,
            f"{result.message}; the lower bound is {gap:.2%} below the cost",
        )
    return replace(
        solution, status=status, message=message, certificate=replace(certificate, lower_bound=bound)
    )


def _read(block: Any, item: Item, limits: Limits, result: Result) -> Solution:
    facts = block.formulation, item, limits, result.solver, result.certificate
    try:
        cycle = None if result.objective is None else read_cycle(block, item)
    except (InputError, ArithmeticError):  # what an uncertified point holds need not be a cycle
        cycle = None
    if cycle is None:
        return Solution(result.status, result.message, *facts, conflict=result.conflict)
    prices = {
        name: result.shadow_prices.get(getattr(block, name).name, 0.0)
        for name in limits.to_dict()
        if result.status.ok
    }
    if reason := artefact(block):
        return Solution(Status.UNCERTIFIED, reason, *facts, cycle.cost, cycle)
    return Solution(result.status, result.message, *facts, cycle.cost, cycle, prices)


def artefact(block: Any) -> str | None:
    """Why a `series` block's answer says nothing about the plant, if it does not."""
    for name, bound in VALIDITY_BOUNDS.items():
        if hasattr(block, name) and getattr(block, name).body() > 1 - 1e-7:
            return f"an artefact of the series, which holds only while {bound}; use the exact formulation"
    return None


def read_solution(block: Any, result: Result | None = None) -> Solution:
    """A block of a solved model as a Solution.

    `result` is what `solve_model` returned. Without it, as after another solver, the model is certified here.
    The status and certificate are those of the whole model, and prices are in its objective.
    """
    item = read_item(block)
    limits = read_limits(block)
    if result is None:
        result = Result.of_values(block.model())
    elif not result.status.ok:
        result = replace(result, objective=None)  # nothing was loaded, so the block still holds its start
    return replace(_read(block, item, limits, result), _embedded=True)


def _paper_hessian_eigenvalues(search: Search) -> tuple[float, ...] | None:
    """Those of (3.33): the Hessian of C in (Q1, S, T), with Q2 eliminated by (3.28)."""
    nlp, model = search.nlp, search.job.model
    if model.peak_backlog.fixed or search.verdict.refined is None:
        return None
    point, J, H = search.verdict.refined.point, nlp.jacobian, nlp.hessian
    row = next(i for i, constraint in enumerate(nlp.constraints) if constraint is model.cycle_closes)
    Q2 = next(i for i, variable in enumerate(nlp.variables) if variable is model.peak_backlog)
    y = np.zeros(J.height)
    y[row] = 1.0
    normal = J.transposed_times(point.jacobian, y)
    hessian = np.zeros((nlp.n, nlp.n))
    hessian[H.rows, H.columns] = nlp.at(search.data, point.x, y * -point.gradient[Q2] / normal[Q2]).hessian
    along = np.eye(nlp.n)
    along[Q2] = -normal / normal[Q2]
    along = np.delete(along, Q2, axis=1)
    return tuple(np.linalg.eigvalsh(along.T @ hessian @ along).tolist())
