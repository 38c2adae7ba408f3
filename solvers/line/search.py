"""The search for a sequence: simulated annealing on the sketch, in walks that can run anywhere.

The work is counted in steps and not in seconds, and each walk has its own seed, so neither the speed of the machine
nor the number of workers changes the answer.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import inf
from random import Random
from time import time
from typing import NamedTuple, TypeAlias

import numpy as np

from perishlot.solvers.line.first_orders import first_orders
from perishlot.solvers.line.sketch import Sketch, Trial
from perishlot.solvers.line.tours import Order, cheapest_place

_WALKS = 12
_SURVIVORS = (12, 4, 2)  # how many of the best sequences each generation of walks starts from
_WORK = 1.5e5  # of one walk, in the units of `_work`
_HEAT = 0.5  # at first, as a share of what the average run costs beyond its ideal
_FEWEST_STEPS = 5
_BY_STRETCHES = 0.4  # of the steps, where there are changeovers
_PLACES = 3  # that are compared for a stretch
_SOLVED = 1e-9


class Walk(NamedTuple):
    start: Trial
    seed: str
    work: float
    deadline: float  # by the calendar clock, which other machines share


# Does a function's work on each of many tasks, here or elsewhere, and returns the results in order.
Spread: TypeAlias = Callable[[Callable[[Sequence[Walk]], Iterator[Trial]], Sequence[Walk]], list[Trial]]


class SearchSettings(NamedTuple):
    seed: int
    effort: float  # as a multiple of the usual work
    spread: Spread
    max_runs: int | None = None  # in a cycle


def first_trials(sketch: Sketch, deadline: float = inf) -> list[Trial]:
    """The best first. There is at least one, however late it is."""
    trials: list[Trial] = []
    for order in first_orders(sketch, each_size=3 if len(sketch) <= 40 else 1):
        trials.append(sketch.tried(order, rounds=2))
        if time() > deadline:
            break
    return _ranked(trials)


def best_trials(sketch: Sketch, settings: SearchSettings, deadline: float = inf) -> list[Trial]:
    """The best first, and no two with the same frequencies."""
    (seed, effort, spread, _), trials = settings, first_trials(sketch, deadline)
    for generation, survivors in enumerate(_SURVIVORS):
        if len(sketch) == 1 or not effort or time() > deadline:
            break
        starts = trials[:survivors]
        walks = [
            Walk(starts[n % len(starts)], f"{seed} {generation} {n}", effort * _WORK, deadline)
            for n in range(_WALKS)
        ]
        trials = _ranked([*trials, *spread(partial(_walk_each, sketch), walks)])
    return trials


def _ranked(trials: list[Trial]) -> list[Trial]:
    best: dict[Order, Trial] = {}
    for trial in sorted(
        trials, key=lambda trial: float(f"{trial.cost:.9g}")
    ):  # rounding must not break a tie
        best.setdefault(tuple(sorted(trial.order)), trial)
    return list(best.values())


def _walk_each(sketch: Sketch, walks: Sequence[Walk]) -> Iterator[Trial]:
    return (_walk(sketch, walk) for walk in walks)


def _walk(sketch: Sketch, walk: Walk) -> Trial:
    random, best, done = Random(walk.seed), walk.start, 0.0
    now, ideal, seen = best, sketch.ideal_cost, dict[Order, Trial]()
    work = min(walk.work, walk.work * (len(sketch) / 8) ** 2)  # a few items have few sequences
    if _FEWEST_STEPS * _work(sketch, best.order) > work:
        return best  # so few steps would not change so long a sequence
    while done < work and time() < walk.deadline:
        by_stretches = sketch.sequencing and random.random() < _BY_STRETCHES
        order = (_neighbour_by_stretches if by_stretches else _neighbour)(sketch, now, random)
        if order not in seen and sketch.allows(order):
            seen[order] = sketch.tried(order, rounds=1, near=min(now.cost, 2 * ideal))
            done += _work(sketch, order)
        done += 30
        trial = seen.get(order, now)
        heat = _HEAT * min(abs(best.cost - ideal), 0.1 * ideal) / len(now.order) * (1 - done / work)
        if trial.cost < now.cost + heat * random.expovariate(1) + _SOLVED * ideal:
            now = trial
            if now.cost < best.cost - _SOLVED * ideal:
                best = now
    order = _without_repeats(best.order)
    return best if order == walk.start.order else sketch.tried(order)


def _without_repeats(order: Order) -> Order:
    """A sequence that only says a shorter one several times over is that one."""
    size = len(order)
    return next(order[:n] for n in range(1, size + 1) if size % n == 0 and order[:n] * (size // n) == order)


def _work(sketch: Sketch, order: Order) -> float:
    """Roughly the microseconds that a trial takes."""
    size = len(order) + 0.7 * np.count_nonzero(sketch.longest[list(order)] < inf)
    return 120 + 60 * len(sketch.rooms) + size**2 / 20 + size**3 / 3000


def _neighbour(sketch: Sketch, now: Trial, random: Random) -> Order:
    order, kind = list(now.order), random.random()
    at = random.randrange(len(order))
    near = (at + random.choice((-1, 1)) * (1 + int(random.expovariate(2 / len(sketch))))) % len(order)
    if kind < 0.35:
        order.insert(near, order.pop(at))
    elif kind < 0.55:
        order[at], order[near] = order[near], order[at]
    elif kind < 0.6 and order.count(order[at]) > 1:
        del order[at]
    elif kind < 0.65:
        order.insert(near, order[at])
    else:
        return _respaced(sketch, now, random.randrange(len(sketch)), random)
    return tuple(order)


def _neighbour_by_stretches(sketch: Sketch, now: Trial, random: Random) -> Order:
    """Runs with cheap changeovers between them belong together, so a stretch of them is moved, copied or removed."""
    assert sketch.sequencing is not None
    at, kind = random.randrange(len(now.order)), random.random()
    turned, length = now.order[at:] + now.order[:at], 1 + int(random.expovariate(min(4 / len(sketch), 0.7)))
    stretch, rest = turned[:length], turned[length:]
    if not rest:
        return now.order * 2
    if kind < 0.1:
        return stretch[::-1] + rest
    if kind < 0.25 and set(stretch) <= set(rest):
        return rest
    rest = turned if kind < 0.4 else rest  # a copy
    places = [random.randrange(len(rest)) + 1 for _ in range(_PLACES)]
    place = cheapest_place(rest, stretch, places, sketch.sequencing.weights)
    return rest[:place] + stretch + rest[place:]


def _respaced(sketch: Sketch, now: Trial, item: int, random: Random) -> Order:
    """With one item's runs placed anew, evenly, and perhaps one more or fewer of them."""
    items, T = np.array(now.order), now.cycle_time
    count, ideal = now.order.count(item), T / sketch.interval[item]
    toward = 1 if ideal > count else -1
    count = max(1, count + random.choice((0, 0, toward, toward, -toward)))
    others = items != item
    middles = (now.starts + sketch.load[items] * now.intervals / 2)[others]
    places = np.searchsorted(middles, (np.arange(count) + random.random()) * T / count)
    if sketch.sequencing and others.any():
        reach, rest = random.randrange(2 + len(middles) // (2 * count)), tuple(items[others].tolist())
        shifts = sorted(range(-reach, reach + 1), key=abs)
        nearby = ([(place + shift) % len(rest) for shift in shifts] for place in places.tolist())
        places = np.array([cheapest_place(rest, (item,), each, sketch.sequencing.weights) for each in nearby])
    return tuple(np.insert(items[others], places, item).tolist())
