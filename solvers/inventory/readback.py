"""Reading a solved block back as a Solution."""

from dataclasses import replace
from typing import Any

import numpy as np

from perishlot.models.blocks.cycle import read_cycle, read_item, read_limits
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.series import VALIDITY_BOUNDS
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.nlp.search.driver import Search
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.status import Status


def read_block(block: Any, item: Item, limits: Limits, result: Result) -> Solution:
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
    return replace(read_block(block, item, limits, result), _embedded=True)


def paper_hessian_eigenvalues(search: Search) -> tuple[float, ...] | None:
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
