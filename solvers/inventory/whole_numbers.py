"""Whole pallets and whole days, by branch and bound.

A lot of 3.4 pallets is ruled out by two limits that the model already has: at most 3, or at least 4. Each side is
solved, and proved, as any item with limits is. So the best of them is the global optimum, and its bound the least.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import floor, inf

from perishlot.models.inputs.limits import LIMIT_RULES, MULTIPLES, Limits
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.one_sequence import rank, with_bound
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE, ClosedForm
from perishlot.solvers.proofs.rivals import Rivals
from perishlot.solvers.status import Status

_MOST_SOLVES = 120


def in_whole_numbers(
    problem: ItemProblem, within: Callable[[Limits], Solution], settings: SolverSettings
) -> Solution:
    """`within` solves the item under limits that have no whole-number rule."""
    limits = problem.limits
    root = within(limits.replace(**dict.fromkeys(MULTIPLES)))
    waiting, leaves, best, solves = [root], list[Solution](), None, 1
    while waiting and solves < _MOST_SOLVES and not settings.out_of_time:
        waiting.sort(key=_least_cost)
        node = waiting.pop(0)
        rule = _broken_rule(node, limits)
        if rule is None or (best and _least_cost(node) >= (best.cost or inf)):
            leaves.append(node)
            if rule is None and node.status.ok and (best is None or (node.cost or inf) < (best.cost or inf)):
                best = node
            continue
        for side in _sides(node, rule, getattr(limits, rule)):
            waiting.append(_no_lower_than(within(side), node))
            solves += 1
    if best is None:
        return _without_answer(limits, root, leaves, gave_up=bool(waiting))
    best = replace(best, limits=limits, shadow_prices=_prices(best, limits))
    if best.cycle is None or not problem.formulation.proved_by_closed_form:
        return best
    bounds = [_proved_bound(problem, each, best.cycle.cost) for each in leaves + waiting]
    return with_bound(best, None if None in bounds else min(filter(None, bounds), default=0.0))


def _ends(rule: str) -> tuple[str, str]:
    """The limits on the same quantity, from below and from above."""
    quantity = LIMIT_RULES[rule].quantity
    return f"min_{quantity}", f"max_{quantity}"


def _least_cost(node: Solution) -> float:
    return node.cost if node.status.ok and node.cost else node.certificate.lower_bound or 0.0


def _broken_rule(node: Solution, limits: Limits) -> str | None:
    """A whole-number rule that the node's cycle breaks."""
    for name in MULTIPLES if node.cycle and node.status.ok else ():
        rule, size = LIMIT_RULES[name], getattr(limits, name)
        if node.cycle and size and not rule.nearly_holds(node.cycle.quantity(rule.quantity), size):
            return name
    return None


def _sides(node: Solution, rule: str, size: float) -> Iterator[Limits]:
    """The node's limits, with the whole number below its own as the most, and then the one above as the least."""
    assert node.cycle is not None
    (least, most), below = _ends(rule), floor(node.cycle.quantity(LIMIT_RULES[rule].quantity) / size)
    low, high = getattr(node.limits, least) or 0.0, getattr(node.limits, most) or inf
    if below and below * size >= low * (1 - 1e-12):
        yield node.limits.replace(**{most: max(below * size, low)})
    if (below + 1) * size <= high * (1 + 1e-12):
        yield node.limits.replace(**{least: min((below + 1) * size, high)})


def _no_lower_than(child: Solution, parent: Solution) -> Solution:
    bounds = (each.certificate.lower_bound for each in (child, parent))
    return replace(
        child, certificate=replace(child.certificate, lower_bound=max(filter(None, bounds), default=None))
    )


def _proved_bound(problem: ItemProblem, node: Solution, cost: float) -> float | None:
    """A node that a solver found infeasible has only its parent's bound, unless a price on a limit proves more."""
    bound, enough = node.certificate.lower_bound, cost * (1 - GLOBAL_TOLERANCE / 2)
    if (bound or 0.0) >= enough:
        return bound
    rivals = Rivals(ClosedForm(problem.item, node.limits).plant(problem.formulation), node.limits)
    rivals.try_other_prices(enough)
    return bound if rivals else enough


def _prices(best: Solution, limits: Limits) -> dict[str, float]:
    """With n pallets fixed, a larger pallet moves the lot by n times as much. The user's own ends then have room."""
    prices = {name: best.shadow_prices.get(name, 0.0) for name in limits.to_dict()}
    for name in MULTIPLES:
        if best.cycle and (size := getattr(limits, name)):
            count = round(best.cycle.quantity(LIMIT_RULES[name].quantity) / size)
            prices |= {end: 0.0 for end in _ends(name) if end in prices}
            prices[name] = count * sum(best.shadow_prices.get(end, 0.0) for end in _ends(name))
    return prices


def _without_answer(limits: Limits, root: Solution, leaves: list[Solution], gave_up: bool) -> Solution:
    if not root.status.ok:
        return replace(root, limits=limits)
    given, nothing = (
        limits.to_dict(),
        replace(root, limits=limits, cost=None, cycle=None, shadow_prices={}, warnings=()),
    )
    nothing = replace(nothing, certificate=type(root.certificate)(lower_bound=root.certificate.lower_bound))
    rules = [name for name in MULTIPLES if name in given]
    if gave_up:
        message = f"no cycle that keeps {' and '.join(rules)} was found before the search was stopped"
        return replace(nothing, status=Status.FAILED, message=message)
    if doubtful := [each for each in leaves if each.status is not Status.INFEASIBLE]:
        closest = min(doubtful, key=rank)
        return replace(
            nothing, status=Status.FAILED, message=f"with {' and '.join(rules)}: {closest.message}"
        )
    conflicts = [each.conflict for each in leaves if each.conflict]
    blamed = {name for each in conflicts for name in each.constraints} | {
        end for rule in rules for end in _ends(rule)
    }
    conflict = Conflict(
        tuple(name for name in given if name in blamed or name in rules),
        {},
        proved=all(each.proved for each in conflicts),
    )
    return replace(nothing, status=Status.INFEASIBLE, message=str(conflict), conflict=conflict)
