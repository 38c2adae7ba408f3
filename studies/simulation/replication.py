"""One replication: run the line, and boil its accounts down to what the estimates need."""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import ceil
from typing import NamedTuple

import numpy as np

from perishlot.models.inputs.limits import MultipleOf
from perishlot.studies.simulation.ledger import ledger_of
from perishlot.studies.simulation.line import Line, reviewed, watched
from perishlot.studies.simulation.path import Path
from perishlot.studies.simulation.rule import IDLE
from perishlot.studies.simulation.trial import Trial

PEAKS = ("peak_stock", "peak_backlog", "max_age_sold")
_FEWEST_BATCHES = 10
_STILL_GROWING = ("cycle_time", "lot_size", "production_time")  # in a cycle that has not ended
_WITHIN = 1e-7  # of a limit: far more than a solver and rounding leave


class Outcome(NamedTuple):
    """What one replication came to.

    Attributes:
        sums: over each batch of consecutive cycles: each amount, each cost, and the breaks of each limit.
        worst: for each of PEAKS, and for each limit.
        finished: whether its last cycle came to an end.
        path: for the first replication only.
    """

    sums: dict[str, np.ndarray]
    worst: dict[str, float]
    finished: bool
    path: Path | None


def replicate(trial: Trial, numbers: Sequence[int]) -> Iterator[Outcome]:
    for number in numbers:
        path, finished = _whole_cycles(trial, number)
        yield _outcome(trial, path, finished)._replace(path=None if number else path)


def _whole_cycles(trial: Trial, number: int) -> tuple[Path, bool]:
    """From a restart to the first one after the horizon, and True. If none comes, to the horizon, and False."""
    line, demands = Line(trial.item, trial.rule), trial.demand.stream(number)
    if trial.review:
        running = reviewed(line, demands, trial.period, trial.review, trial.item, trial.closed_for)
    else:
        running = watched(line, demands, trial.period, trial.closed_for)
    for _ in islice(running, trial.periods):
        pass
    stretches = line.path
    horizon = seen = len(stretches)
    for _ in islice(running, trial.overrun):
        for stretch in range(seen, seen := len(stretches)):
            if stretches[stretch][1] != IDLE and stretches[stretch - 1][1] == IDLE:
                return Path.of(line).first(stretch), True
    return Path.of(line).first(horizon), False


def _outcome(trial: Trial, path: Path, finished: bool) -> Outcome:
    costs, amounts, quantities = ledger_of(trial.item, trial.rule, path)
    # Stock that a cycle leaves behind is credited, and a backlog charged, at what it costs to make. So is demand
    # beyond its mean, which is 0 on average, and would otherwise be most of the cost's margin.
    unearned = amounts["level_gained"] + amounts["demand"] - trial.demand.mean * amounts["time"]
    costs["production"] = costs["production"] - trial.unit_cost * unearned
    sums = amounts | {"cost": np.sum([*costs.values()], axis=0)}
    sums |= {f"{part}_cost": cost for part, cost in costs.items()}
    worst = {name: float(quantities[name].max()) for name in PEAKS}
    for name, (rule, value) in trial.limits.items():
        values = quantities[rule.quantity]
        if not (finished or rule.is_maximum) and rule.quantity in _STILL_GROWING:
            values = np.r_[values[:-1], np.inf]
        sums[f"{name}_cycles"] = ~(rule.nearly_holds(values, value, _WITHIN) | np.isnan(values))
        extreme = np.fmax if rule.is_maximum else np.fmin
        worst[name] = np.nan if isinstance(rule, MultipleOf) else float(extreme.reduce(values))
    cycles = len(amounts["time"])
    batches = min(ceil(_FEWEST_BATCHES / trial.replications), cycles)
    firsts = np.arange(batches) * cycles // batches
    sums = {name: np.add.reduceat(values.astype(float), firsts) for name, values in sums.items()}
    return Outcome(sums | _periods_broken(trial, path), worst, finished, None)


def _periods_broken(trial: Trial, path: Path) -> dict[str, np.ndarray]:
    """How many periods there are, and in how many the level passes each cap on it."""
    numbers, ends = path.periods(trial.period), np.array([path.start_level, path.end_level])
    counts, levels = {"periods": numbers[-1] + 1}, {"peak_stock": ends.max(0), "peak_backlog": -ends.min(0)}
    for name, (rule, value) in trial.limits.items():
        if rule.quantity in levels and rule.is_maximum:
            broken = ~rule.nearly_holds(levels[rule.quantity], value, _WITHIN)
            counts[f"{name}_periods"] = len(np.unique(numbers[broken]))
    return {name: np.array([count]) for name, count in counts.items()}
