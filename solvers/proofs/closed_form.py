"""The global optimum of `exact` and `tapered` in closed form, for many plants at once.

For a trial cost λ, let F(λ) be the least value of (cost of one cycle − λ·T) over all policies. F(λ) ≥ 0
proves that no policy costs less than λ. Written as an integral over levels, F separates, and each level has
a formula. Dinkelbach's method repeats λ ← the cost of the policy that attains F(λ). See docs/certificate.md.
"""

from collections.abc import Mapping
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from perishlot.models.cycle.decay import time_and_area
from perishlot.models.inputs.item import ITEM_KEYS
from perishlot.models.inputs.limits import PerCycle

_MARGIN = 1e-12  # each trial lies this far below the best cost, so that F ≥ 0 is clear of rounding
_MAX_ROUNDS = 300


class Optima(NamedTuple):
    """One value for each plant. Levels are NaN where never stopping is best; all is NaN without a proof."""

    cost: np.ndarray
    lower_bound: np.ndarray
    switch_level: np.ndarray
    peak_stock: np.ndarray
    peak_backlog: np.ndarray
    backlog_switch_level: np.ndarray
    cycle_time: np.ndarray


class _Response(NamedTuple):
    """The policy that attains F, with its cost per cycle (setup aside) and its two times."""

    levels: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
    cost: np.ndarray
    time_in_stock: np.ndarray
    time_short: np.ndarray


class Plants:
    """Columns of valid items and caps, with NaN for what is left out.

    Costs are held net of `base`·a, which every policy pays, so that no digits are lost to it.
    """

    def __init__(self, columns: Mapping[str, np.ndarray], tapered: np.ndarray) -> None:
        a, p1, p2, theta, A, C1, C2, C3, C4, C5 = (columns[key] for key in ITEM_KEYS)
        self.two_rates = p1 > a  # a slow rate at or below demand is left out
        self.tapered = self.two_rates & tapered
        p1, C4 = np.where(self.two_rates, p1, p2), np.where(self.two_rates, C4, C5)
        base = np.minimum(C4, C5)
        self.a, self.theta, self.A, self.steady = a, theta, A, base * a
        self.u, self.v = p1 - a, p2 - a
        self.c1, self.c2 = C4 - base, C5 - base
        self.h = C1 + theta * (C3 + base)
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = 1 - p1 / p2
            self.kappa = self.c2 + (self.c2 - self.c1) * (1 - gap) / gap
            # δ + a·κ: below this trial cost the slow rate does not pay even at level zero.
            self.threshold = np.where(self.two_rates, (self.c1 - self.c2) * p1 / gap + a * self.kappa, np.inf)
        self.kappa = np.where(self.two_rates, self.kappa, 0.0)
        self.max_stock = np.fmin(columns["max_stock"], np.inf)
        self.max_backlog = np.where(np.inf == C2, 0.0, np.fmin(columns["max_backlog"], np.inf))
        self.C2 = np.where(np.inf == C2, 1.0, C2)
        self.cost_while_short = np.zeros(len(a))  # per unit time

    def take(self, rows: np.ndarray) -> Self:
        subset = object.__new__(type(self))
        subset.__dict__ = {name: values[rows] for name, values in self.__dict__.items()}
        return subset

    def priced(self, penalty: PerCycle) -> "Plants":
        """The plants with this added to the cost of each cycle, less a constant for each unit of its time."""
        priced = copy(self)
        priced.A, priced.h = self.A + penalty.constant, self.h + self.theta * penalty.units_lost
        priced.cost_while_short = self.cost_while_short + penalty.time_short - penalty.time_in_stock
        return priced

    def endless_cost(self) -> np.ndarray:
        """The least net cost of running one rate for ever within the cap on stock; inf if neither can."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            costs = [
                np.where(
                    (net / self.theta <= self.max_stock) & (net < np.inf),
                    c * self.a + (self.h / self.theta + c) * net,
                    np.inf,
                )
                for net, c in ((self.u, self.c1), (self.v, self.c2))
            ]
        return np.fmin(np.fmin(*costs), np.inf)

    def respond(self, trial: np.ndarray) -> _Response:
        """The levels that minimise cycle cost less the trial cost times the cycle time."""
        Q1, S, stock_cost, time_in_stock = self._stock_side(self.h, trial)
        Q2, Q3, backlog_cost, time_short = self._backlog_side(trial - self.cost_while_short)
        backlog_cost += self.cost_while_short * time_short
        return _Response((Q1, S, Q2, Q3), stock_cost + backlog_cost, time_in_stock, time_short)

    def _stock_side(self, h: np.ndarray, trial: np.ndarray) -> tuple[np.ndarray, ...]:
        a, theta = self.a, self.theta
        slow_peak = _clip((trial - self.c1 * a) / (h + theta * self.c1), self.max_stock)
        fast_peak = _clip((trial - self.c2 * a) / (h + theta * self.c2), self.max_stock)
        slope = h + theta * self.kappa
        convex = slope > 0
        switch = np.maximum((trial - self.threshold) / np.where(convex, slope, 1.0), 0.0) * convex
        slow_only = (switch >= fast_peak) & (switch > 0)
        best = self._stock_totals(
            h, np.where(slow_only, slow_peak, switch), np.where(slow_only, slow_peak, fast_peak)
        )
        if convex.all():
            return best
        # Where the slope is negative the switch is best at an end, so the other end is a candidate too.
        other = self._stock_totals(h, slow_peak, slow_peak)
        better = ~convex & (other[2] - trial * other[3] < best[2] - trial * best[3])
        return tuple(np.where(better, theirs, ours) for theirs, ours in zip(other, best, strict=True))

    def _stock_totals(self, h: np.ndarray, Q1: np.ndarray, S: np.ndarray) -> tuple[np.ndarray, ...]:
        levels = np.zeros((4, len(S)))
        levels[1], levels[2] = Q1, S
        time, area = time_and_area(levels[:3], levels[1:], np.array((self.u, self.v, -self.a)), self.theta)
        made = levels[1:3] - levels[:2] + self.a * time[:2] + self.theta * area[:2]
        cost = h * (area[0] + area[1] + area[2]) + self.c1 * made[0] + self.c2 * made[1]
        return Q1, S, cost, time[0] + time[1] + time[2]

    def _backlog_side(self, trial: np.ndarray) -> tuple[np.ndarray, ...]:
        a = self.a
        Q2 = _clip((trial - self.c2 * a) / self.C2, self.max_backlog)
        Q3: np.ndarray = np.zeros(len(Q2))
        if self.tapered.any():
            Q3 = np.maximum((trial - self.threshold) / self.C2, 0.0) * self.tapered
            slow_only = (Q3 >= Q2) & (Q3 > 0)
            Q2 = np.where(slow_only, _clip((trial - self.c1 * a) / self.C2, self.max_backlog), Q2)
            Q3 = np.minimum(np.where(slow_only, Q2, Q3), Q2)
        idle, fast, slow = Q2 / a, (Q2 - Q3) / self.v, Q3 / self.u
        area = 0.5 * (Q2 * idle + (Q2 + Q3) * fast + Q3 * slow)
        cost = self.C2 * area + self.c2 * (Q2 - Q3 + a * fast) + self.c1 * (Q3 + a * slow)
        return Q2, Q3, cost, idle + fast + slow

    def first_trial(self) -> np.ndarray:
        """The textbook cost at the cheaper rate. Any trial that gives a cycle of some length would do."""
        net = np.where(self.c1 < self.c2, self.u, self.v)
        with np.errstate(divide="ignore"):
            slope = 1 / (
                np.where(self.max_stock > 0, 1 / self.h, 0) + np.where(self.max_backlog > 0, 1 / self.C2, 0)
            )
        return np.sqrt(2 * self.A * slope / (1 / self.a + 1 / net)) + (self.max_stock == 0) * self.c2 * self.a


def _clip(level: np.ndarray, cap: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(level, 0.0), cap)


def optima(plants: Plants) -> Optima:
    """Each plant's global optimum with its proof."""
    found = np.full((len(Optima._fields), len(plants.a)), np.nan)
    rows = np.arange(len(plants.a))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        endless = plants.endless_cost()
        trial, best = np.minimum(plants.first_trial(), endless * (1 - _MARGIN)), endless
        for _ in range(_MAX_ROUNDS):
            response = plants.respond(trial)
            cycle_cost, T = plants.A + response.cost, response.time_in_stock + response.time_short
            cost = cycle_cost / T
            best = np.minimum(best, cost)
            proved = (cycle_cost >= trial * T) & (best <= trial * (1 + 2 * _MARGIN))
            finished = proved | ~(best < np.inf)
            # Dropping finished rows costs about as much as a round, so it waits for half of them.
            if 2 * np.count_nonzero(finished) > len(rows):
                answers = np.array((best + plants.steady, trial + plants.steady, *response.levels, T))
                answers[2:, best >= endless] = np.nan
                found[:, rows[proved]] = answers[:, proved]
                if finished.all():
                    break
                left = np.flatnonzero(~finished)
                plants, rows, best, endless = plants.take(left), rows[left], best[left], endless[left]
            trial = best * (1 - _MARGIN)
    return Optima(*found)


def proves(plant: Plants, cost: float, penalty: PerCycle) -> bool:
    """Whether no policy within the limits costs less than `cost`, for one plant.

    `penalty` is the sum of the limits' excesses, each times a multiplier ≥ 0. It is never positive on a
    policy that keeps them, so F with the penalty added is still a lower bound.
    """
    plant, trial = plant.priced(penalty), cost - plant.steady - penalty.time_in_stock
    if not (trial < plant.endless_cost()).all():
        return False
    response = plant.respond(trial)
    return bool((plant.A + response.cost >= trial * (response.time_in_stock + response.time_short)).all())
