"""Which sequence of rates a block is to hold."""

from collections.abc import Sequence

from perishlot.models.cycle.policy import Policy, policy_steps
from perishlot.models.cycle.steps import RateSequence
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import can_have_backlog
from perishlot.models.inputs.limits import has_only_caps
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.item_search import cheapest_cycle
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.inventory.starts import first_sequence
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.proofs.item_bound import ClosedForm


def best_sequence(problem: ItemProblem) -> RateSequence:
    """The full one where changes of rate are free, and else that of the item's optimum within its limits."""
    item, formulation, limits = problem
    if not item.rate_change_cost:
        return formulation.full_sequence(item)
    closed_form = ClosedForm(item, limits)
    if not has_only_caps(limits):
        solution = cheapest_cycle(problem, SolverSettings(find_route(DEFAULT_SOLVER)), closed_form)
        if solution._sequence and solution.status.ok:
            return solution._sequence
    return first_sequence(problem, closed_form.optimum(formulation))


def given_sequence(problem: ItemProblem, listed: Sequence[Sequence[float]]) -> RateSequence:
    """The sequence that a list of [level, rate] takes."""
    item, formulation, _ = problem
    policy = Policy(peak_stock=0).replace(steps=listed)
    steps, full = policy_steps(item, policy), formulation.full_sequence(item)
    (below, above, _), has_backlog = steps.sequence, steps.peak_backlog > 0
    if has_backlog and not can_have_backlog(item):
        raise InputError("steps: the first is in backlog, and this item can have none")
    if len(set(below)) < len(below) or len(set(above)) < len(above):
        raise InputError("steps: a block takes each rate at most once in backlog, and once in stock")
    if not set(below) <= set(full.in_backlog):
        raise InputError(
            f"steps: the {formulation.name} formulation clears a backlog at the fast rate; use tapered"
        )
    if not formulation.can_leave_out_rates and (below, above, has_backlog) != full:
        raise InputError(f"steps: the {formulation.name} formulation has only the paper's sequence of rates")
    return RateSequence(below, above, has_backlog)
