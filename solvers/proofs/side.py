"""One side of level zero in the closed form, for many plants at once.

At a distance y from zero the level moves by m = demand + drain·y, and costs g = cost_at_zero + cost_slope·y per unit
time. For a trial cost λ, passing y once at rate p and once idle adds (g + c·m − λ)/(m·(1 − m/p)) to the cycle's cost
less λ·T. So the line turns only where that is 0 or at a cap, and changes rate only where two rates' terms cross.

Two terms cross once at most. Going outward, the crossing favours the rate with the higher p·(cost_slope + c·drain),
so the best path takes its rates in that order, whichever are skipped.
"""

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from perishlot.models.cycle.decay import time_and_area

_SHORT_OF = 1 - 1e-15  # a ceiling takes for ever to reach

# The rows of a path. Each adds up along it. VALUE is COST − λ·TIME, and RATES has a bit for each rate taken.
VALUE, COST, TIME, RATES = range(4)


class Terms(NamedTuple):
    """A side's law and costs. The last three have a row for each rate, with NaN in `rate` where it may not be used."""

    demand: np.ndarray
    drain: np.ndarray
    cost_at_zero: np.ndarray
    cost_slope: np.ndarray
    cap: np.ndarray
    rate: np.ndarray
    unit_cost: np.ndarray
    bit: np.ndarray


class Levels(NamedTuple):
    """Where the line would turn at each rate, and where it would change for each pair of rates."""

    turns: np.ndarray
    changes: np.ndarray


class Side:
    """What does not depend on the trial cost. In backlog, `drain` is negative or 0."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms = _in_outward_order(terms)
        m, k, p, c = terms.demand, terms.drain, terms.rate, terms.unit_cost
        self.drains = bool(k.any())
        self.net_rate, self.at_zero, self.slope = p - m, terms.cost_at_zero + c * m, terms.cost_slope + c * k
        self.settles_at = np.where(k > 0, self.net_rate / k, np.where(m > 0, m / abs(k), 0.0))
        self.reach = np.minimum(terms.cap, _SHORT_OF * self.settles_at)
        self.pairs = inner, outer = np.triu_indices(len(p), 1)
        premium = (c[inner] - c[outer]) / (1 / p[inner] - 1 / p[outer])
        self.cross_at_zero = self.at_zero[inner] + premium * (1 - m / p[inner])
        self.cross_slope = self.slope[inner] - premium * k / p[inner]
        self.cross_reach = np.minimum(self.reach[inner], self.reach[outer])

    def take(self, rows: np.ndarray) -> Self:
        subset = copy(self)
        subset.terms = Terms(*(values[..., rows] for values in self.terms))
        vars(subset).update(
            {name: each[..., rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        )
        return subset

    def endless_cost(self) -> np.ndarray:
        """The least cost per unit time of staying on this side for ever; −inf if going further out always pays."""
        terms, y = self.terms, self.settles_at
        cost = (
            terms.cost_at_zero
            + terms.cost_slope * y
            + np.where(terms.drain > 0, terms.unit_cost * terms.rate, 0)
        )
        cost = np.where((y <= terms.cap) & (y < np.inf), cost, np.inf)
        unbounded = (self.slope <= 0) & (self.reach == np.inf) & (terms.rate > 0)
        return np.fmin.reduce(np.where(unbounded, -np.inf, cost), initial=np.inf)

    def textbook_cost(self, setup_cost: np.ndarray) -> np.ndarray:
        """Roughly the least cost of a cycle on this side. At that trial cost some path has a length."""
        m = self.terms.demand
        cost = self.at_zero + np.sqrt(1.3 * setup_cost * abs(self.slope) * m * (1 - m / self.terms.rate))
        return np.fmin.reduce(np.where(self.reach > 0, cost, np.inf), initial=np.inf)

    def levels(self, trial: np.ndarray) -> Levels:
        turns = np.where(self.slope > 0, (trial - self.at_zero) / self.slope, self.reach)
        changes = (trial - self.cross_at_zero) / self.cross_slope
        return Levels(
            np.minimum(np.maximum(turns, 0.0), self.reach),
            np.minimum(np.maximum(changes, 0.0), self.cross_reach),
        )

    def paths(self, trial: np.ndarray, change_cost: np.ndarray, may_vanish: bool = False) -> list[np.ndarray]:
        """For each rate, the best path that leaves zero at it. Its VALUE is inf if there is none.

        With `may_vanish`, that first step may have no length.
        """
        (turns, changes), (inner, outer), n = self.levels(trial), self.pairs, len(self.net_rate)
        legs = self._legs(trial, turns, changes)
        # Each way to leave a rate, with the level at which it does. It is counted from zero, as if begun at that rate.
        turn = legs[:, :n] + legs[:, -n:]
        turn[RATES] = self.terms.bit
        change = legs[:, n : n + len(inner)] - legs[:, n + len(inner) : -n]
        change[:TIME] += change_cost
        change[RATES] = self.terms.bit[inner]

        def paths_without(rate: int | None) -> list[np.ndarray]:
            ways = {j: [(turns[j], turn[:, j])] for j in range(n) if j != rate}
            for pair in reversed(range(len(inner))):
                if rate not in (inner[pair], outer[pair]):
                    onward = _cheapest_beyond(changes[pair], ways[outer[pair]])
                    ways[inner[pair]].append((changes[pair], change[:, pair] + onward))
            return [_cheapest_beyond(0.0, each) for each in ways.values()]

        paths = paths_without(None)
        for j in range(n) if may_vanish else ():
            paths[j] = only_where(self.net_rate[j] > 0, cheapest((paths[j], *paths_without(j))))
        # An overflow must not pass for the lack of a path.
        paths[0][VALUE, (~np.isfinite(turn[VALUE]) & (self.net_rate > 0)).any(axis=0)] = -np.inf
        return paths

    def _legs(self, trial: np.ndarray, turns: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """From zero to each turn at its rate, to each change at either of its rates, and to each turn while idle."""
        terms, n = self.terms, len(turns)
        running = np.concatenate((np.arange(n), *self.pairs))
        y = np.concatenate((turns, changes, changes, turns))
        speed = np.concatenate((self.net_rate[running], np.broadcast_to(terms.demand, turns.shape)))
        if self.drains:
            drain = np.repeat((1.0, -1.0), (len(running), n))[:, None] * terms.drain
            time, area = time_and_area(0.0, y, speed, drain)
        else:
            time = y / np.maximum(speed, 1e-300)
            area = 0.5 * y * time
        legs = np.zeros((4, *y.shape))
        legs[TIME], legs[COST] = time, terms.cost_at_zero * time + terms.cost_slope * area
        made = y[:-n] + terms.demand * time[:-n] + terms.drain * area[:-n]
        legs[COST, :-n] += terms.unit_cost[running] * made
        legs[VALUE] = legs[COST] - trial * time
        return legs

    def extents(self, trial: np.ndarray, taken: np.ndarray, bits: Iterable[int]) -> list[np.ndarray]:
        """For the rate of each bit, how far it goes on the path whose RATES are `taken`; 0 if it is skipped."""
        (ends, changes), (inner, outer) = self.levels(trial), self.pairs
        own = self.terms.bit.astype(np.int64)
        used = (own & taken) > 0
        for pair in reversed(range(len(inner))):
            ends[inner[pair]] = np.where(used[outer[pair]], changes[pair], ends[inner[pair]])
        return [np.where(used & (own == bit), ends, 0.0).sum(axis=0) for bit in bits]


def _in_outward_order(terms: Terms) -> Terms:
    present = ~np.isnan(terms.rate).all(axis=1)
    present[-1] |= not present.any()
    rate, unit_cost, bit = (values[present] for values in terms[-3:])
    rank = rate * (terms.cost_slope + unit_cost * terms.drain)
    rank[np.isnan(rank) & (rate > 0)] = 0.0  # an instant rate with no slope
    if (np.fmax.accumulate(rank) > rank).any():
        order = np.argsort(rank, axis=0, kind="stable")
        rate, unit_cost, bit = (
            np.take_along_axis(values, order, axis=0) for values in (rate, unit_cost, bit)
        )
    return terms._replace(rate=rate, unit_cost=unit_cost, bit=bit)


def cheapest(paths: Iterable[np.ndarray]) -> np.ndarray:
    """The first in a tie. None may have a VALUE of NaN."""
    best, *others = paths
    for path in others:
        best = np.where(path[VALUE] < best[VALUE], path, best)
    return best


def only_where(allowed: np.ndarray, path: np.ndarray) -> np.ndarray:
    path = path.copy()
    path[VALUE] = np.where(allowed & (path[VALUE] < np.inf), path[VALUE], np.inf)
    return path


def _cheapest_beyond(level: np.ndarray | float, ways: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    return cheapest(only_where(leaves_at > level, path) for leaves_at, path in ways)
