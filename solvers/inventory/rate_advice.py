"""Whether a cycle's changes of rate are worth making."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from math import inf

from perishlot.models.cycle.never_stop import NeverStop, ways_to_never_stop
from perishlot.models.cycle.policy import policy_steps
from perishlot.models.cycle.record import Cycle, cycle_from_totals
from perishlot.models.cycle.steps import RateSequence, Step, Steps
from perishlot.models.engines import RATE_ADVICE
from perishlot.models.errors import InputError
from perishlot.models.formulations.table import find_formulation
from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import Item, can_have_backlog
from perishlot.models.inputs.limits import Limits
from perishlot.models.json_values import Json, to_json_value
from perishlot.models.plant import usable_rates
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.item_search import cheapest_cycle
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.proofs.item_bound import ClosedForm

_ROUNDING = 1e-10


@dataclass(frozen=True)
class RateChange:
    """At `level` the line goes from `from_rate` to `to_rate`, and makes `made` units at it, in `duration`.

    `earns` is how much more, per unit time, the best policy without this change would cost. The change's own cost is
    allowed for. It is inf where the limits cannot be kept without it. It is negative where `exact` forces a change
    that does not pay, by clearing the backlog at the fast rate.
    """

    level: float
    from_rate: float
    to_rate: float
    made: float
    duration: float
    earns: float


@dataclass(frozen=True)
class OneRate:
    """The cheapest way to run at a single rate. `extra_cost` is how much more it costs than the solution.

    `cycle` is None if that way is never to stop.
    """

    rate: float
    cost: float
    extra_cost: float
    cycle: Cycle | None


@dataclass(frozen=True)
class RateAdvice:
    """`one_rate` is None where no single rate keeps the limits. Costs are with exact decay."""

    changes: tuple[RateChange, ...]
    one_rate: OneRate | None

    def to_dict(self) -> dict[str, Json]:
        single = self.one_rate
        one_rate = single and vars(single) | {"cycle": single.cycle and single.cycle.to_dict()}
        return to_json_value({"changes": [asdict(each) for each in self.changes], "one_rate": one_rate})


def has_rate_advice(solution: Solution) -> bool:
    """It takes a certified cycle, of a plant that the closed form covers."""
    return bool(
        solution.cycle
        and solution.status.ok
        and solution.exact_cost is not None
        and solution.laws is None
        and find_formulation(solution.formulation).comparable_with_exact
        and solution.item.to_dict().keys() <= RATE_ADVICE.takes
    )


def rate_advice(solution: Solution) -> RateAdvice:
    """What each change of rate earns, and what the best one-rate policy would cost, within the same limits.

    >>> import perishlot as pl
    >>> advice = pl.rate_advice(pl.solve(pl.load_case("example-4.1").item, "tapered"))
    >>> [round(change.earns, 2) for change in advice.changes], round(advice.one_rate.cost, 3)
    ([0.51, 0.66], 61.211)
    """
    RATE_ADVICE.check([*solution.item.to_dict(), *["laws"] * bool(solution.laws)])
    if not (has_rate_advice(solution) and solution.policy and solution.exact_cost):
        raise InputError("solution: advice on rates needs a certified cycle")
    item, cost, alternatives = (
        solution.item,
        solution.exact_cost,
        _Alternatives(solution.item, solution.limits),
    )

    def extra(other: Cycle | NeverStop | None) -> float:
        return (
            inf if other is None else 0.0 if abs(other.cost - cost) <= _ROUNDING * cost else other.cost - cost
        )

    single = alternatives.cheapest(
        RateSequence((rate,), (rate,), can_have_backlog(item)) for rate in usable_rates(item)
    )
    steps, changes = policy_steps(item, solution.policy), []
    run = steps.run()
    for n in range(1, len(run)):
        without = alternatives.cheapest(_without_change(item, run, n, steps.peak_stock))
        (_, before), (level, after), (made, duration) = run[n - 1], run[n], _stretch(solution, run, n)
        changes.append(
            RateChange(level + 0.0, before.given(item), after.given(item), made, duration, extra(without))
        )
    if single is None:
        return RateAdvice(tuple(changes), None)
    rate, cycle = (single.steps[0][1], single) if isinstance(single, Cycle) else (single.rate, None)
    return RateAdvice(tuple(changes), OneRate(rate, single.cost, extra(single), cycle))


def _stretch(solution: Solution, run: list[Step], n: int) -> tuple[float, float]:
    """The units made from step n to the next, and the time that takes."""
    assert solution.cycle is not None
    rate, level = run[n].rate, run[n].level
    end = run[n + 1].level if n + 1 < len(run) else solution.cycle.policy.peak_stock
    sides = (("recovery", level < 0), ("build", end > 0))
    duration = sum(solution.cycle.durations[f"{rate.name}_{name}"] for name, visited in sides if visited)
    p = rate.of(solution.item)
    return end - level if p == inf else p * duration, duration


def _without_change(item: Item, run: list[Step], n: int, peak_stock: float) -> Iterator[RateSequence]:
    """Keep the rate before step n in its place, or take its rate from the step before."""
    for rate in (run[n - 1].rate, run[n].rate):
        shorter = Steps.of_run([*run[: n - 1], Step(run[n - 1].level, rate), *run[n + 1 :]], peak_stock)
        below, above, _ = Steps.of_run(shorter.run(), peak_stock).sequence
        # Where the cycle has no backlog, one stays open to it at no further change.
        yield RateSequence(below if run[0].level < 0 else above[:1], above, can_have_backlog(item))


class _Alternatives:
    """Other ways to run a plant within its limits. Any rate may clear the backlog."""

    def __init__(self, item: Item, limits: Limits) -> None:
        self._problem = ItemProblem(item, TAPERED, limits)

    def cheapest(self, sequences: Iterator[RateSequence]) -> Cycle | NeverStop | None:
        item, _, limits = self._problem
        forms = [ClosedForm(item, limits, only=sequence) for sequence in sequences]
        endless = [way for way in ways_to_never_stop(item) if way.rate and way.keeps(limits)]
        best: Cycle | NeverStop | None = min(endless, key=lambda way: way.cost, default=None)
        for form in sorted(forms, key=lambda form: form.optimum(TAPERED).cost):
            if best and (form.lower_bound(TAPERED) or 0.0) >= best.cost:
                break
            if (cycle := self._cheapest_in(form)) and (best is None or cycle.cost < best.cost):
                best = cycle
        return best

    def _cheapest_in(self, form: ClosedForm) -> Cycle | None:
        """From the closed form where that keeps the limits, and else from IPOPT."""
        item, _, limits = self._problem
        if steps := form.optimum(TAPERED).steps:
            cycle = cycle_from_totals(item, steps, TAPERED.totals(item, steps))
            if limits.allow(cycle, 1e-9):
                return cycle
        found = cheapest_cycle(self._problem, SolverSettings(find_route(DEFAULT_SOLVER)), form)
        return found.cycle if found.cycle and limits.allow(found.cycle, 1e-9) else None
