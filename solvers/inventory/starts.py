"""Where to start IPOPT on one item."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from perishlot.models.blocks.values import read_cycle, set_variables
from perishlot.models.cycle.steps import Steps
from perishlot.models.evaluation import quantities_at_levels
from perishlot.models.inputs.limits import LIMIT_RULES, implied_caps
from perishlot.models.inputs.rates import SLOW, usable_rates
from perishlot.models.notation import Block
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.proofs.enclosure import enclose
from perishlot.solvers.proofs.item_bound import CappedOptimum


class Start(NamedTuple):
    steps: Steps
    close_to_answer: bool = False


def starts(problem: ItemProblem, optimum: CappedOptimum | None = None) -> Iterator[Start]:
    """The most promising first."""
    yield first_start(problem, optimum)
    # Another regime may hide a better local optimum, so each gets a start of its own.
    for slow_share in (0.5, 0.01, 0.99) if SLOW in usable_rates(problem.item) else (0.0,):
        if steps := _cheapest_on_grid(problem, slow_share):
            yield Start(steps)


def first_start(problem: ItemProblem, optimum: CappedOptimum | None) -> Start:
    """The closed form's levels where the formulation can hold them, else the textbook's."""
    item, formulation, limits = problem
    if optimum and optimum.levels:
        steps = formulation.steps(item, *optimum.levels)
        if formulation.proved_by_closed_form or formulation.reaches(item, steps):
            return Start(steps, close_to_answer=True)
    return Start(formulation.start(item, limits))


def prepare_for_global(block: Block, problem: ItemProblem) -> None:
    """A global solver takes no start, but needs the bounds that follow from any cycle within the limits."""
    item, formulation, limits = problem
    for steps, _ in starts(problem):
        set_variables(block, item, steps)
        if limits.allow(cycle := read_cycle(block, item)):
            if formulation.proved_by_closed_form:
                enclose(block, item, cycle.cost)
            return


def _cheapest_on_grid(problem: ItemProblem, slow_share: float) -> Steps | None:
    """The cheapest levels that keep the limits, among many sizes of stock and backlog; None if none does."""
    item, formulation, limits = problem
    around = formulation.start(item, limits)
    sizes = np.r_[np.geomspace(1e-30, 1e-2, 56, endpoint=False), np.geomspace(1e-2, 1e4, 61)]
    stocks = around.peak_stock * sizes * (implied_caps(item, limits)["max_stock"] != 0)
    backlogs = around.peak_backlog * np.r_[0, sizes]
    S, Q2 = (grid.ravel() for grid in np.meshgrid(stocks, backlogs))
    levels = slow_share * np.minimum(S, usable_rates(item)[0].ceiling(item)), S, Q2, slow_share * Q2
    found = quantities_at_levels(item, formulation.steps(item, *levels), formulation)
    allowed = np.isfinite(found["cost"])
    for name, value in limits.to_dict().items():
        allowed &= LIMIT_RULES[name].holds(found[LIMIT_RULES[name].quantity], value)
    if not allowed.any():
        return None
    best = np.where(allowed, found["cost"], inf).argmin()
    return formulation.steps(item, *(float(level[best]) for level in levels))
