"""Searching for one item's cheapest cycle under laws in time, among sequences of rates and whole numbers."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.errors import InputError
from perishlot.models.formulations.collocated import Collocated
from perishlot.models.formulations.exact import EXACT
from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import MULTIPLES
from perishlot.models.laws.endless import cheapest_endless
from perishlot.models.laws.trends import Trends
from perishlot.models.laws.typical import typical_plant
from perishlot.models.plant import Rate
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.laws.readback import doubted
from perishlot.solvers.inventory.laws.sequence import SequenceSearch, best_of
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.inventory.whole_numbers import in_whole_numbers
from perishlot.solvers.inventory.without_solver import never_stopping, without_length
from perishlot.solvers.proofs.item_bound import ClosedForm
from perishlot.solvers.status import Status

_MOST_SEQUENCES = 30


def cheapest_under_laws(
    problem: ItemProblem, settings: SolverSettings, only: RateSequence | None = None
) -> Solution:
    """`only` keeps the search to one sequence of rates."""
    item, formulation, limits = problem
    assert isinstance(formulation, Collocated)
    if not limits.to_dict().keys().isdisjoint(MULTIPLES):
        return in_whole_numbers(
            problem, lambda each: cheapest_under_laws(problem.within(each), settings, only), settings
        )
    rival = cheapest_endless(item, formulation.functions, limits)
    search = _Sequences(problem, settings, rival.cost if rival else None)
    best = without_length(problem) or (search.solved(only) if only else search.best())
    if best.status.ok and settings.out_of_time and rival and rival.cost < (best.cost or 0.0):
        best = doubted(
            best, f"the time limit passed before a cycle was found that costs less than to {rival}"
        )
    if rival and (best.status is Status.INFEASIBLE or (best.status.ok and rival.cost < (best.cost or 0.0))):
        best = replace(never_stopping(problem, rival, None), solver=best.solver, exact_cost=rival.cost)
    return replace(best, laws=formulation.functions.laws)


class _Sequences:
    """From the sequence that suits a like plant with constant rates, it moves to a cheaper neighbour while it can."""

    def __init__(self, problem: ItemProblem, settings: SolverSettings, rival_cost: float | None) -> None:
        assert isinstance(problem.formulation, Collocated)
        self._problem, self._settings, self._rival_cost = problem, settings, rival_cost
        self._functions, self._usable = (
            problem.formulation.functions,
            problem.formulation.usable_rates(problem.item),
        )
        self._full = problem.formulation.full_sequence(problem.item).among(self._usable)
        self._guess = _typical_optimum(problem, typical_plant(problem.item, self._functions))
        self._found: dict[RateSequence, Solution] = {}

    def best(self) -> Solution:
        item, formulation, _ = self._problem
        if not item.rate_change_cost:
            return best_of(*map(self.solved, self._orders(self._full, self.solved(self._full))))
        first = formulation.sequence_for(item, self._guess).among(self._usable) if self._guess else self._full
        best = self.solved(first)
        if not best.status.ok:
            best = best_of(best, self.solved(self._full))
        while best.cycle and len(self._found) < _MOST_SEQUENCES and not self._settings.out_of_time:
            near = (
                order for each in self._near(best._sequence or first) for order in self._orders(each, best)
            )
            if (untried := next((each for each in near if each not in self._found), None)) is None:
                break
            best = best_of(best, self.solved(untried))
        return best

    def solved(self, sequence: RateSequence) -> Solution:
        if sequence not in self._found:
            item, formulation, limits = self._problem
            if self._guess and sequence.holds(self._guess):
                start = sequence.fit(self._guess)
            else:
                start = formulation.start(item, limits, sequence)
            search = SequenceSearch(self._problem, sequence, self._settings, self._rival_cost)
            try:
                self._found[sequence] = search.cheapest_from(start)
            except (
                InputError
            ):  # a law does not hold as far as this sequence goes, so an earlier answer stands
                if not self._found:
                    raise
                self._found[sequence] = next(iter(self._found.values()))
        return self._found[sequence]

    def _orders(self, sequence: RateSequence, like: Solution) -> list[RateSequence]:
        """The usual order of the rates, and the reverse on a side of zero where that may pay."""
        below, above, has_backlog = sequence
        if like.cycle is None or len(self._usable) == 1:
            return [sequence]
        trends = Trends(like.item, self._functions, like.cycle)
        lower = [below, below[::-1]] if has_backlog and trends.may_speed_up_in_backlog else [below]
        upper = [above, above[::-1]] if trends.may_slow_down_in_stock else [above]
        return [RateSequence(down, up, has_backlog) for down, up in product(lower, upper)]

    def _near(self, sequence: RateSequence) -> list[RateSequence]:
        """With one rate dropped, added or exchanged, on one side of zero or on both; the fewest changes first."""
        (below, above, _), full, found = sequence, self._full, []
        places = [self._usable.index(rate) for rate in below + above]
        reach = 1 if len(self._usable) > 4 else 3
        close = [rate for n, rate in enumerate(self._usable) if any(abs(n - at) <= reach for at in places)]
        for out, new in product([None, *dict.fromkeys(below + above)], [None, *close]):
            lower, upper = _with(below, out, new, full.in_backlog), _with(above, out, new, full.in_stock)
            kept = _with(below, None, None, full.in_backlog), _with(above, None, None, full.in_stock)
            for down, up in ((lower, kept[1]), (kept[0], upper), (lower, upper)):
                if down and up:
                    found.append(RateSequence(down, up, full.has_backlog))
                    if up[0] not in full.in_backlog:  # without a backlog there is one change fewer
                        found.append(RateSequence(full.in_backlog[:1], up, has_backlog=False))
        return sorted(dict.fromkeys(found), key=lambda each: each.changes)


def _with(
    rates: tuple[Rate, ...], out: Rate | None, new: Rate | None, order: tuple[Rate, ...]
) -> tuple[Rate, ...]:
    return tuple(rate for rate in order if rate == new or (rate in rates and rate != out))


def _typical_optimum(problem: ItemProblem, plant: Item) -> Steps | None:
    """The closed form's optimum for a similar plant with constant rates. It is a start, and never a bound."""
    with suppress(InputError):
        closed_form = ClosedForm(plant.replace(), problem.limits)
        return closed_form.optimum(TAPERED if problem.formulation.tapers else EXACT).steps
    return None
