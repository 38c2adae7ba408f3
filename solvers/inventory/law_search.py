"""Searching for one item's cheapest cycle under laws in time, among sequences of rates and whole numbers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product
from math import inf

from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.errors import InputError
from perishlot.models.formulations.collocated import Collocated
from perishlot.models.formulations.exact import EXACT
from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import MULTIPLES
from perishlot.models.inputs.rates import Rate, usable_rates
from perishlot.models.laws.endless import cheapest_endless
from perishlot.models.laws.typical import typical_plant
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.law_readback import doubted, inexact
from perishlot.solvers.inventory.law_sequence import SequenceSearch
from perishlot.solvers.inventory.one_sequence import rank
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
            problem, lambda each: cheapest_under_laws(problem._replace(limits=each), settings, only), settings
        )
    rival = cheapest_endless(item, formulation.functions, limits)
    search = _Sequences(problem, settings, rival.cost if rival else None)
    best = without_length(problem) or (search.solved(only) if only else search.best())
    if rival and (best.status is Status.INFEASIBLE or (best.status.ok and rival.cost < (best.cost or 0.0))):
        best = replace(never_stopping(problem, rival, None), solver=best.solver, exact_cost=rival.cost)
    elif best.status.ok and best._sequence in search.unending:
        best = doubted(
            best, "the cost is still falling as the cycle grows without end; give a max_cycle_time"
        )
    return replace(best, laws=formulation.functions.laws)


class _Sequences:
    """From the sequence that suits a like plant with constant rates, it moves to a cheaper neighbour while it can."""

    def __init__(self, problem: ItemProblem, settings: SolverSettings, rival_cost: float | None) -> None:
        assert isinstance(problem.formulation, Collocated)
        self._problem, self._settings, self._rival_cost = problem, settings, rival_cost
        self._functions, self._usable = problem.formulation.functions, usable_rates(problem.item)
        self._full = problem.formulation.full_sequence(problem.item).among(self._usable)
        self._guess = _typical_optimum(problem, typical_plant(problem.item, self._functions))
        self._found: dict[RateSequence, Solution] = {}
        self.unending: set[RateSequence] = set()

    def best(self) -> Solution:
        item, formulation, _ = self._problem
        if not item.rate_change_cost:
            return self._best_of(*map(self.solved, self._orders(self._full)))
        first = formulation.sequence_for(item, self._guess).among(self._usable) if self._guess else self._full
        best = self.solved(first)
        if not best.status.ok:
            best = self._best_of(best, self.solved(self._full))
        while best._sequence and best.cycle and len(self._found) < _MOST_SEQUENCES:
            untried = next((each for each in self._near(best._sequence) if each not in self._found), None)
            if untried is None or self._settings.out_of_time:
                break
            best = self._best_of(best, self.solved(untried))
        return best

    def solved(self, sequence: RateSequence) -> Solution:
        if sequence not in self._found:
            item, formulation, limits = self._problem
            fits = self._guess and sequence.holds(self._guess)
            start = (
                sequence.fit(self._guess)
                if self._guess and fits
                else formulation.start(item, limits, sequence)
            )
            search = SequenceSearch(self._problem, sequence, self._settings)
            self._found[sequence] = search.cheapest_from(start, self._rival_cost)
            if search.is_unending:
                self.unending.add(sequence)
        return self._found[sequence]

    def _best_of(self, *found: Solution) -> Solution:
        """A certified cycle is no answer if another keeps the limits and costs less."""

        def order(each: Solution) -> tuple[float, int]:
            usable = each.cycle and not inexact(each) and each.limits.allow(each.cycle, 1e-7)
            if not (each.cycle and (usable or each.status.ok)):
                return inf, rank(each)[0]
            # A block pays for every change in its sequence, even one that its cycle skips.
            paid = each._sequence.changes if each._sequence else 0
            skipped = max(paid - (len(each.cycle.steps) - 1), 0) * each.item.rate_change_cost
            cost = each.cycle.cost + skipped / each.cycle.cycle_time
            return cost + 1e-7 * abs(cost) * (not each.status.ok), 0

        best = found[0]
        for each in found[1:]:
            (cost, standing), to_beat = order(each), order(best)
            if (cost + 1e-10 * abs(cost), standing) < to_beat:
                best = each
        return best

    def _orders(self, sequence: RateSequence) -> Iterator[RateSequence]:
        """A line speeds up as a unit of stock gains in worth, and slows as a unit of backlog is nearer to cleared.

        The other order can pay only if the unit made at the margin is so cheap, or so dear, as to turn that round.
        """
        item, (below, above, has_backlog) = self._problem.item, sequence
        margins = [_marginal_cost(item, *pair) for pair in combinations(self._usable, 2)] or [0.0]
        demand = self._functions.demand
        draws = demand.uses_stock if demand else item.demand_per_stock
        in_stock = min(margins) < (item.unit_revenue if draws else -item.deterioration_cost)
        in_backlog = item.cancellation_rate and max(margins) > item.lost_sale_cost + item.unit_revenue
        sides = (
            dict.fromkeys([side, side[::-1]] if turns else [side])
            for side, turns in ((below, in_backlog and has_backlog), (above, in_stock))
        )
        return (RateSequence(lower, upper, has_backlog) for lower, upper in product(*sides))

    def _near(self, sequence: RateSequence) -> Iterator[RateSequence]:
        """With one rate dropped, added or exchanged, on one side of zero or on both; the shortest first."""
        (below, above, _), full, found = sequence, self._full, []
        for out, new in product([None, *dict.fromkeys(below + above)], [None, *self._usable]):
            for sides in ((0,), (1,), (0, 1)):
                taken = [
                    {*side} - {out} | {new} if n in sides else {*side}
                    for n, side in enumerate((below, above))
                ]
                lower, upper = (
                    tuple(r for r in order if r in each) for order, each in zip(full[:2], taken, strict=True)
                )
                if lower and upper and self._is_close(new, below + above):
                    found.append(RateSequence(lower, upper, full.has_backlog))
                    if upper[0] not in full.in_backlog and self._problem.item.backlog_fraction:
                        found.append(RateSequence(full.in_backlog[:1], upper, has_backlog=False))
        for each in sorted(dict.fromkeys(found), key=lambda each: each.changes):
            yield from self._orders(each)

    def _is_close(self, rate: Rate | None, taken: tuple[Rate, ...]) -> bool:
        place = self._usable.index
        return rate is None or len(self._usable) <= 4 or any(abs(place(rate) - place(r)) <= 1 for r in taken)


def _marginal_cost(item: Item, slower: Rate, faster: Rate) -> float:
    """κ, the cost of each further unit that the faster rate makes."""
    share = slower.of(item) / faster.of(item)
    return (faster.unit_cost(item) - share * slower.unit_cost(item)) / (1 - share)


def _typical_optimum(problem: ItemProblem, plant: Item) -> Steps | None:
    """Only ever a start: the closed form is given the like plant, and never the item."""
    with suppress(InputError):
        closed_form = ClosedForm(plant.replace(), problem.limits)
        return closed_form.optimum(TAPERED if problem.formulation.tapers else EXACT).steps
    return None
