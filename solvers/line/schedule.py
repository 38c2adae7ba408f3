"""Scheduling a line: bound it, search for a sequence on a sketch, and let IPOPT time the best few."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf, isfinite
from time import perf_counter, time

from perishlot.models.cycle.policy import policy_steps
from perishlot.models.problems.line import ROOM, Line, check_size
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.portfolio import solve_together
from perishlot.solvers.inventory.settings import Solver, SolverSettings
from perishlot.solvers.inventory.without_solver import closed_form_info
from perishlot.solvers.line.guide import Guide, guide_for
from perishlot.solvers.line.record import Schedule
from perishlot.solvers.line.search import Spread, best_trials
from perishlot.solvers.line.sketch import Trial
from perishlot.solvers.line.timetable import Run, Timetable
from perishlot.solvers.line.timing import Timing, best_times, drafts_of
from perishlot.solvers.line.verdict import infeasible, schedule_of, why_none_exists
from perishlot.solvers.nlp.routes.registry import find_route
from perishlot.solvers.nlp.search.clock import Clock
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.proofs.line_bound import line_bound
from perishlot.solvers.proofs.line_items import LineItems
from perishlot.solvers.proofs.line_load import least_load, overload
from perishlot.solvers.status import Status

_SEARCH_SHARE = 0.4  # of what is left of a time limit
_RUNS_TIMED = (
    150  # IPOPT times the best sequences until they add up to this many runs, and one keeps the limits
)
_MOST_TIMED = 4
_MOST_TRIED = 12
_OTHER_PRICES = (
    1.25,
    0.8,
    4.0,
)  # of the line's time, at which other rates may suit an item that pays for changes


def find_schedule(
    portfolio: Portfolio,
    solver: Solver,
    options: Mapping[str, object] | None,
    time_limit: float | None,
    seed: int,
    effort: float,
    spread: Spread,
) -> Schedule:
    Clock(time_limit)  # refuses a limit that is none
    settings = SolverSettings(find_route(solver), options, time_limit)
    check_size(portfolio)
    members = read_members(portfolio)
    line, items = Line.of(portfolio, members), LineItems.of(portfolio, members)
    if reason := overload(items, portfolio.common_cycle):
        return infeasible(f"one_line: {reason}")
    bound = line_bound(items)
    if bound.strained and (answer := why_none_exists(line, bound, solver)):
        return answer

    guide = guide_for(line, items, bound, _deadline(settings, _SEARCH_SHARE / 2))
    if not guide.names:
        nothing = Result(Status.UNCERTIFIED, "there are no runs", closed_form_info())
        return schedule_of(Timing(nothing, Timetable(guide.line, (), inf), {}), bound, None, [])
    common = _common_cycle(portfolio, line, solver, settings) if least_load(items, True).total <= 1 else None
    notes = ["Each item runs once a cycle, as common_cycle asks."] * portfolio.common_cycle
    sketch, deadline = guide.sketch(), _deadline(settings, _SEARCH_SHARE)
    trials = best_trials(sketch, seed, effort, spread, deadline)
    if time() > deadline or settings.out_of_time:
        notes.append("The time limit cut the search short.")
    timings = [*_timed(guide, trials, settings)]
    if common and not any(each.certified and each.cost <= common.cost for each in timings):
        timings += [*_retimed(common, guide, settings), common]
    best = _best(timings, common.cost if common else inf)
    if best is None or best.timetable is None:
        return _none_found(timings, bound.lower_bound, settings)
    return schedule_of(best, bound, common.cost if common else None, notes)


def _deadline(settings: SolverSettings, share: float) -> float:
    """When this share of the time that is left will have passed."""
    left = (settings.time_limit or inf) - (perf_counter() - settings.began)
    return time() + share * left


def _timed(guide: Guide, trials: Sequence[Trial], settings: SolverSettings) -> Iterator[Timing]:
    """The sketch's ranking is rough, so its first few are all timed. The best is then tried with other rates."""
    found: list[tuple[Timing, Trial]] = []
    for trial in trials[:_MOST_TRIED]:
        if settings.out_of_time:
            return
        drafts = guide.drafts(trial, guide.patterns)
        yield (timing := best_times(guide.line, drafts, trial.cycle_time, guide.tight, settings))
        found += [(timing, trial)] * timing.certified
        if len(found) == _MOST_TIMED or sum(len(each.order) for _, each in found) >= _RUNS_TIMED:
            break
    trial = min(found, key=lambda each: each[0].cost)[1] if found else trials[0]
    tried = [[guide.patterns[name].sequence for name in guide.names]]
    for patterns in map(guide.patterns_at, _OTHER_PRICES if guide.bound.time_price else ()):
        if (
            sequences := [patterns[name].sequence for name in guide.names]
        ) not in tried and not settings.out_of_time:
            tried.append(sequences)
            yield best_times(
                guide.line, guide.drafts(trial, patterns), trial.cycle_time, guide.tight, settings
            )


def _common_cycle(
    portfolio: Portfolio, line: Line, solver: Solver, settings: SolverSettings
) -> Timing | None:
    """The portfolio's own answer as a timetable, with the line's spare time shared out between the runs."""
    left = None if settings.time_limit is None else max(_deadline(settings, 0.5) - time(), 1e-3)
    plan = solve_together(portfolio, solver, options=settings.options, time_limit=left)
    if not plan.status.ok or len(cycles := plan.cycles) < len(line.problems):
        return None
    T = max(cycle.cycle_time for cycle in cycles.values())
    spare = max(
        T - sum(cycle.production_time + line.setup_times[name] for name, cycle in cycles.items()), 0.0
    )
    runs, free = [], 0.0
    for name, cycle in cycles.items():
        steps = policy_steps(line.problems[name].item, cycle.policy)
        runs.append(Run(name, free + line.setup_times[name], steps, cycle))
        free = runs[-1].end + spare / len(cycles)
    # The portfolio adds up the peaks in a room, so its certificate does not cover the room's true limit.
    if any(each.quantity == ROOM and plan.shadow_prices[each.name] for each in line.resources):
        result = Result(
            Status.UNCERTIFIED, "they are the common cycle's, which leaves room unused", plan.solver
        )
        return Timing(result, Timetable(line, tuple(runs), T), {})
    result = Result(Status.LOCALLY_OPTIMAL, plan.message, plan.solver, plan.cost, plan.certificate)
    return Timing(result, Timetable(line, tuple(runs), T), plan.shadow_prices)


def _retimed(common: Timing, guide: Guide, settings: SolverSettings) -> Iterator[Timing]:
    if not common.certified and not settings.out_of_time and (timetable := common.timetable):
        yield best_times(timetable.line, drafts_of(timetable), timetable.cycle_time, guide.tight, settings)


def _best(timings: Sequence[Timing], to_beat: float) -> Timing | None:
    """The cheapest that is certified, if that does no worse than the common cycle. Else the cheapest."""
    certified = [each for each in timings if each.certified and each.cost <= to_beat + 1e-9 * abs(to_beat)]
    return min(certified or timings, key=lambda each: each.cost, default=None)


def _none_found(timings: Sequence[Timing], lower_bound: float, settings: SolverSettings) -> Schedule:
    if settings.out_of_time:
        message = "the time limit was reached before any schedule was found"
    else:
        message = (
            f"none of the {len(timings)} most promising sequences keeps every limit, though it is not proved that no "
            "sequence does. Ease the tightest limit, or try another seed or a greater effort"
        )
    solver = timings[-1].result.solver if timings else closed_form_info()
    return Schedule(
        Status.FAILED, message, solver, lower_bound=lower_bound if isfinite(lower_bound) else None
    )
