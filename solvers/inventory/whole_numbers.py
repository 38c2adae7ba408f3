"""Whole pallets and whole days, by branch and bound.

A lot of 3.4 pallets is ruled out by two limits that the model already has: at most 3, or at least 4. Each side is
solved, and proved, as any item with limits is. So the best of them is the global optimum, and its bound the least.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import floor, inf
from typing import NamedTuple

from perishlot.models.inputs.limits import LIMIT_RULES, MULTIPLES, Limits
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.one_sequence import rank, with_bound
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE, ClosedForm
from perishlot.solvers.proofs.limit_prices import ruled_out
from perishlot.solvers.proofs.rivals import Rivals
from perishlot.solvers.status import Status

_MOST_SOLVES = 120
_FAR_DEARER = 100  # than the answer without whole numbers. Beyond that, only a solver judges a branch


class _Branch(NamedTuple):
    """A node of the branch and bound. `bound` is a proved lower bound on its cost, and `least` may be unproved."""

    limits: Limits
    least: float
    bound: float


def in_whole_numbers(
    problem: ItemProblem, within: Callable[[Limits], Solution], settings: SolverSettings
) -> Solution:
    """`within` solves the item under limits that have no whole-number rule."""
    return _Tree(problem, within, settings).solve()


class _Tree:
    def __init__(self, problem: ItemProblem, within: Callable[[Limits], Solution], settings: SolverSettings):
        self._problem, self._within, self._settings = problem, within, settings
        self._waiting, self._leaves = list[_Branch](), list[tuple[_Branch, Solution]]()
        self._best: Solution | None = None

    def solve(self) -> Solution:
        limits = self._problem.limits
        root = self._visit(_Branch(limits.replace(**dict.fromkeys(MULTIPLES)), 0.0, 0.0))
        solves = 1
        while self._waiting and solves < _MOST_SOLVES and not self._settings.out_of_time:
            self._waiting.remove(branch := min(self._waiting, key=lambda each: each.least))
            if branch.least >= self._cost_to_beat:
                self._leaves.append((branch, root))
            elif branch.least < (trial := self._trial(branch, root)) and self._is_dearer(branch, trial):
                self._waiting.append(branch._replace(least=trial, bound=trial))
            else:
                self._visit(branch)
                solves += 1
        if self._best is None:
            return _without_answer(limits, root, [each for _, each in self._leaves], bool(self._waiting))
        best = replace(self._best, limits=limits, shadow_prices=_prices(self._best, limits))
        return with_bound(best, self._bound()) if self._problem.formulation.proved_by_closed_form else best

    @property
    def _cost_to_beat(self) -> float:
        return ((self._best and self._best.cost) or inf) * (1 - GLOBAL_TOLERANCE / 2)

    def _visit(self, branch: _Branch) -> Solution:
        found, limits = self._within(branch.limits), self._problem.limits
        cost = (found.cost or inf) if found.status.ok else inf
        branch = _Branch(branch.limits, cost, max(branch.bound, found.certificate.lower_bound or 0.0))
        if rule := _broken_rule(found, limits):
            self._waiting += [
                branch._replace(limits=side)
                for side in _sides(found, branch.limits, rule, getattr(limits, rule))
            ]
            return found
        self._leaves.append((branch, found))
        if cost < self._cost_to_beat:
            self._best = found
        return found

    def _trial(self, branch: _Branch, root: Solution) -> float:
        """A branch that is proved to cost this much can wait. That is far quicker to show than that it has no cycle."""
        assert root.cycle is not None
        cost = root.cycle.cost
        well_above = branch.least + 10 * (branch.least - cost) + root.cycle.costs["setup"]
        return min(well_above, self._cost_to_beat, _FAR_DEARER * cost)

    def _is_dearer(self, branch: _Branch, cost: float) -> bool:
        item, formulation, _ = self._problem
        if not formulation.proved_by_closed_form:
            return False
        return bool(ruled_out(ClosedForm(item, branch.limits).plant(formulation), branch.limits, cost)[0])

    def _bound(self) -> float:
        """A branch that a solver found infeasible has only its parent's bound, unless prices prove more."""
        (item, formulation, _), enough = self._problem, self._cost_to_beat
        bounds = [branch.bound for branch in self._waiting]
        for (limits, _, bound), _ in self._leaves:
            if bound < enough:
                rivals = Rivals(ClosedForm(item, limits).plant(formulation), limits)
                rivals.try_other_prices(enough)
                bound = bound if rivals else enough
            bounds.append(bound)
        return min(bounds)


def _ends(rule: str) -> tuple[str, str]:
    """The limits on the same quantity, from below and from above."""
    quantity = LIMIT_RULES[rule].quantity
    return f"min_{quantity}", f"max_{quantity}"


def _broken_rule(node: Solution, limits: Limits) -> str | None:
    """A whole-number rule that the node's cycle breaks."""
    for name in MULTIPLES if node.cycle and node.status.ok else ():
        rule, size = LIMIT_RULES[name], getattr(limits, name)
        if node.cycle and size and not rule.nearly_holds(node.cycle.quantity(rule.quantity), size):
            return name
    return None


def _sides(node: Solution, limits: Limits, rule: str, size: float) -> Iterator[Limits]:
    """The node's limits, with the whole number below its own as the most, and then the one above as the least."""
    assert node.cycle is not None
    (least, most), below = _ends(rule), floor(node.cycle.quantity(LIMIT_RULES[rule].quantity) / size)
    low, high = getattr(limits, least) or 0.0, getattr(limits, most) or inf
    if below and below * size >= low * (1 - 1e-12):
        yield limits.replace(**{most: max(below * size, low)})
    if (below + 1) * size <= high * (1 + 1e-12):
        yield limits.replace(**{least: min((below + 1) * size, high)})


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
    given = limits.to_dict()
    nothing = replace(root, limits=limits, cost=None, cycle=None, shadow_prices={}, warnings=())
    nothing = replace(nothing, certificate=Certificate(lower_bound=root.certificate.lower_bound))
    rules = [name for name in MULTIPLES if name in given]
    if gave_up:
        message = f"no cycle that keeps {' and '.join(rules)} was found before the search was stopped"
        if len(rules) > 1:
            message += "; a lot is close to demand × cycle time, so the two seldom hold together"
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
