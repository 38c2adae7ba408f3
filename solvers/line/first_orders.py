"""Sequences to start the search from: how often each item runs, and where its runs go."""

from bisect import bisect, insort
from collections.abc import Iterator

import numpy as np

from perishlot.solvers.line.sketch import Sketch
from perishlot.solvers.line.tours import Order, bridged

_GOLDEN = (5**0.5 - 1) / 2
_LENGTHS = 400  # of the whole cycle, that are tried
_SIZE_STEP = 1.3  # sequences within this factor in their number of runs compete with one another


def first_orders(sketch: Sketch, each_size: int) -> list[Order]:
    """The common cycle first. Then, for each rough number of runs, those whose frequencies promise most."""
    orders = [_spread(sketch, np.ones(len(sketch), dtype=int))]
    for ladder, place in ((2 ** np.arange(10), _packed), (np.arange(1, 513), _spread)):
        orders += [place(sketch, counts) for counts in _frequencies(sketch, ladder, each_size)]
    if sketch.sequencing:
        _, weights, tour = sketch.sequencing
        rounds = [
            _in_rounds(sketch, counts, tour) for counts in _frequencies(sketch, 2 ** np.arange(10), each_size)
        ]
        first, *others = (bridged(order, weights) for order in (tour, *rounds, *orders))
        orders = [first, *filter(sketch.allows, others)]
    return list(dict.fromkeys(orders))


def _frequencies(sketch: Sketch, ladder: np.ndarray, each_size: int) -> Iterator[np.ndarray]:
    """Numbers of runs, taken from the ladder, that suit some length of the whole cycle."""
    most, ideal = sketch.most_runs, sketch.interval
    rungs = np.sqrt(ladder[:-1] * ladder[1:])
    by_size: dict[int, dict[tuple[int, ...], float]] = {}
    for T in np.geomspace(ideal.min(), most / (1 / ideal).sum(), _LENGTHS):
        rung = np.searchsorted(rungs, T / ideal)
        rung = np.minimum(rung, np.searchsorted(ladder, T / np.fmax(sketch.shortest, 1e-300), "right") - 1)
        counts = ladder[
            np.maximum(rung, np.searchsorted(ladder, T / sketch.longest)).clip(0, len(ladder) - 1)
        ]
        counts //= np.gcd.reduce(counts)
        if counts.sum() <= most:
            size = int(np.log(counts.sum()) / np.log(_SIZE_STEP))
            by_size.setdefault(size, {})[tuple(counts.tolist())] = _promise(sketch, counts)
    for promises in by_size.values():
        yield from map(np.array, sorted(promises, key=promises.__getitem__)[:each_size])


def _promise(sketch: Sketch, counts: np.ndarray) -> float:
    """The cost if each item's runs could be evenly spaced, raised where the limits allow no length of cycle."""
    setups, holding = sketch.setup_cost @ counts, (sketch.holding / counts).sum()
    least = max(sketch.setup_time @ counts / (1 - sketch.load.sum()), (sketch.shortest * counts).max())
    most = (sketch.longest * counts).min()
    T = max(min(np.sqrt(setups / holding), most), least)
    return float((setups / T + holding * T) * max(least / most, 1.0) ** 10)


def _packed(sketch: Sketch, counts: np.ndarray) -> Order:
    """Dobson's method for powers of two: each item goes into evenly spaced periods, those with the most time left."""
    lengths = sketch.setup_time + sketch.load * np.median(counts * sketch.interval) / counts
    used = np.zeros(counts.max())
    periods: list[list[int]] = [[] for _ in used]
    for item in np.lexsort((-lengths, -counts)).tolist():
        step = len(used) // counts[item]
        first = int(used.reshape(-1, step).max(axis=0).argmin())
        used[first::step] += lengths[item]
        for period in periods[first::step]:
            period.append(item)
    return tuple(item for period in periods for item in period)


def _in_rounds(sketch: Sketch, counts: np.ndarray, tour: Order) -> Order:
    """As `_packed`, but each period goes round the tour, and an item joins those in which it adds least changeover."""
    assert sketch.sequencing is not None
    weights, T = sketch.sequencing.weights, np.median(counts * sketch.interval)
    weights = np.minimum(weights, 10 * weights[weights < np.inf].max())
    lengths, used = sketch.setup_time + sketch.load * T / counts, np.zeros(counts.max())
    # A period that is too long by d costs each item that runs in all of them about holding·d².
    unevenness = 2 * sketch.holding[counts == counts.max()].sum()
    ranks, periods = np.argsort(tour), [list[int]() for _ in used]
    for item in np.lexsort((ranks, -counts)).tolist():
        step, added = len(used) // counts[item], np.zeros(len(used))
        for at, period in enumerate(periods):
            if period:
                place = bisect(period, ranks[item], key=ranks.__getitem__)
                before, after = period[place - 1], period[place % len(period)]
                added[at] = weights[before, item] + weights[item, after] - weights[before, after]
        first = int((added + unevenness * lengths[item] * used).reshape(-1, step).sum(axis=0).argmin())
        used[first::step] += lengths[item]
        for period in periods[first::step]:
            insort(period, item, key=ranks.__getitem__)
    return tuple(item for period in periods for item in period)


def _spread(sketch: Sketch, counts: np.ndarray) -> Order:
    """Each item's runs evenly round the cycle, at the offset where they meet the least work already placed."""
    lengths = sketch.setup_time + sketch.load * np.median(counts * sketch.interval) / counts
    times, items = np.zeros(0), np.zeros(0, dtype=int)
    offsets = (np.arange(24) * _GOLDEN) % 1
    for item in np.argsort(-lengths * np.sqrt(counts), kind="stable").tolist():
        phases = (times * counts[item] - offsets[:, None]) % 1
        # The work ahead of a moment, less its fair share, is a sawtooth. This is how two such teeth overlap.
        overlap = (phases * (phases - 1)) @ lengths[items]
        offset = offsets[np.round(overlap / (lengths.sum() or 1.0), 12).argmin()]
        times = np.r_[times, (np.arange(counts[item]) + offset) / counts[item]]
        items = np.r_[items, np.full(counts[item], item)]
        offsets = (offsets + _GOLDEN / len(offsets)) % 1
    return tuple(items[np.argsort(times, kind="stable")].tolist())
