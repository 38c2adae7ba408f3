"""The best times for one sequence of runs, by IPOPT, with their certificate."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple, TypeAlias

import pyomo.core as pyo

from perishlot.models.blocks.line import Moment, add_resource, build_line, time_waited
from perishlot.models.blocks.values import formulation_of, read_steps, set_variables
from perishlot.models.cycle.record import cycle_from_totals
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.notation import Block
from perishlot.models.problems.line import ROOM, Line
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.line.timetable import Run, Timetable
from perishlot.solvers.nlp.job import Outcome
from perishlot.solvers.nlp.search.attempts import jobs_to_try
from perishlot.solvers.nlp.search.driver import unsolved
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.nlp.translation.cache import exclusive
from perishlot.solvers.nlp.translation.deadline import OutOfTime
from perishlot.solvers.status import Status

_KEPT = 1e-7  # of a capacity
_MOST_ROUNDS = 10
_EMPTY = 1e-6  # of the item's largest lot
_MOST_ATTEMPTS = 3
_WASTEFUL = "a run, or a change of rate, is not needed, and the times were not solved again without it"

# For each resource in the model: the moments within runs at which it is checked, by run, step and whether at its end.
_Moments: TypeAlias = dict[str, dict[tuple[int, ...], Moment]]


class Draft(NamedTuple):
    """A run as the solver first sees it."""

    name: str
    start: float
    sequence: RateSequence
    steps: Steps


class Timing(NamedTuple):
    """`timetable` is None unless it keeps every limit. `prices` are d(cost)/d(capacity), by resource."""

    result: Result
    timetable: Timetable | None
    prices: Mapping[str, float]

    @property
    def cost(self) -> float:
        return self.timetable.cost if self.timetable else inf

    @property
    def certified(self) -> bool:
        return self.timetable is not None and self.result.status.ok


def best_times(
    line: Line, drafts: Sequence[Draft], T: float, tight: Iterable[str], settings: SolverSettings
) -> Timing:
    """The resources named in `tight` are in the model from the first. Any other enters once it is broken.

    A minimum of the smaller model that keeps them all is a minimum of the whole.
    """
    moments: _Moments = {name: {} for name in tight}
    found: Timing | None = None
    for _ in range(_MOST_ROUNDS):
        model = _model(line, drafts, T, moments)
        result = _solve(model, settings)
        if result._values is None:
            break
        result.load()
        timetable = _read(model)
        broken, lean = _add_what_is_broken(timetable, moments), _without_waste(timetable, drafts)
        if not broken:
            found = Timing(result, timetable, _prices(model, result))
        if [(each.name, each.sequence) for each in lean] != [(each.name, each.sequence) for each in drafts]:
            moments = {name: {} for name in moments}
            if (
                found and not broken
            ):  # the certificate is for a model that pays for what the timetable does not do
                found = found._replace(result=replace(result, status=Status.UNCERTIFIED, message=_WASTEFUL))
        elif not broken:
            break
        drafts, T = lean, timetable.cycle_time
    return found or Timing(result, None, {})


def _add_what_is_broken(timetable: Timetable, moments: _Moments) -> bool:
    """A room can be fullest part of the way through a run. That moment moves with the times, so it is found anew."""
    broken = False
    for resource in timetable.line.resources:
        most, is_in_model = resource.capacity * (1 + _KEPT), resource.name in moments
        if timetable.use(resource) > most:
            broken, checked = True, moments.setdefault(resource.name, {})
            if is_in_model and resource.quantity == ROOM:
                fullest = timetable.fullest_moments(resource).items()
                checked |= {
                    (at.run, at.step, at.share == 1): at for at, use in fullest if use > most and at.share
                }
    return broken


def _without_waste(timetable: Timetable, drafts: Sequence[Draft]) -> list[Draft]:
    """The timetable's runs, less any that make nothing, and without paying for changes of rate that are not made."""
    lean = []
    for run, draft in zip(timetable.runs, drafts, strict=True):
        item, formulation, limits = timetable.line.problems[run.name]
        others = timetable.by_item[run.name]
        if (
            run.cycle.lot_size < _EMPTY * max(each.cycle.lot_size for each in others)
            and not limits.max_cycle_time
        ):
            continue
        overpaid = item.rate_change_cost and 0 < len(run.cycle.steps) <= draft.sequence.changes
        sequence = formulation.sequence_for(item, run.steps) if overpaid else draft.sequence
        lean.append(Draft(run.name, run.start, sequence, run.steps))
    return lean


def drafts_of(timetable: Timetable) -> list[Draft]:
    problems = timetable.line.problems
    return [
        Draft(name, start, problems[name].formulation.sequence_for(problems[name].item, steps), steps)
        for name, start, steps, _ in timetable.runs
    ]


def _model(line: Line, drafts: Sequence[Draft], T: float, moments: _Moments) -> Block:
    model = build_line(line, [draft.name for draft in drafts], [draft.sequence for draft in drafts])
    model.cycle_time.set_value(T)
    shift = model.start[0].value - drafts[0].start
    for k, (name, start, _, steps) in enumerate(drafts):
        set_variables(run := model.run[k], line.problems[name].item, steps)
        if k:
            model.start[k].set_value(start + shift)
        model.end[k].set_value(start + shift + pyo.value(run.production_time))
        model.runs_out[k].set_value(start + shift + pyo.value(run.cycle_time - time_waited(run)))
    for resource in line.resources:
        if resource.name in moments:
            add_resource(model, resource, moments[resource.name].values())
    return model


def _solve(model: Block, settings: SolverSettings) -> Result:
    """Many sequences cannot keep the limits, and the next is tried without asking why."""
    with exclusive():
        try:
            search = settings.search(model, limit_translation=True)
        except OutOfTime as error:
            return unsolved(settings.route, error)
        for n, job in enumerate(jobs_to_try(search, False)):
            if search.attempt(job, finish_by_newton=True) or n == _MOST_ATTEMPTS:
                break
            if search.run.outcome is not Outcome.CONVERGED:
                break
        return search.conclude()


def _read(model: Block) -> Timetable:
    runs = []
    for k, name in enumerate(model.names):
        block, item = model.run[k], model.line.problems[name].item
        steps, totals = formulation_of(block).read(block, item, read_steps(block))
        runs.append(Run(name, model.start[k].value, steps, cycle_from_totals(item, steps, totals)))
    return Timetable(model.line, tuple(runs), model.cycle_time.value)


def _prices(model: Block, result: Result) -> dict[str, float]:
    if not result.certificate.kkt:
        return {}
    kept = {name: block.kept.values() for name, block in model.resource.items()}
    return {
        each.name: sum((result.shadow_prices[row.name] for row in kept.get(each.name, ())), 0.0)
        for each in model.line.resources
    }
