"""An independent answer under laws in time: integrate the stock equation, and search over the phases' durations.

It shares no code with the package. Decay enters by its integral, so it may be infinite at its start.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import minimize

import perishlot as pl


@dataclass
class Plant:
    """An item whose demand and holding cost may also grow in time, by these shares per unit time."""

    item: pl.Item
    growth: float = 0.0
    dearer: float = 0.0
    rates: list = field(init=False)

    def __post_init__(self):
        item = self.item
        self.rates = [(item.slow_rate, item.slow_unit_cost)] * bool(item.slow_rate)
        self.rates.append((item.fast_rate, item.fast_unit_cost))

    def demand(self, t, exp=np.exp):
        return self.item.demand_rate * (1 + self.growth * (1 - exp(-t / 10)))

    def holding(self, t):
        return self.item.holding_cost * (1 + self.dearer * t)

    def share(self, wait):
        item = self.item
        leaving = np.exp(-item.exponential_impatience * wait) / (1 + item.reciprocal_impatience * wait)
        return item.backlog_fraction * leaving

    def drained(self, t):
        """The integral of the hazard, and of the share of the stock that sells because it is on show."""
        item = self.item
        return (
            item.deterioration_rate * np.maximum(t - item.decay_delay, 0) ** item.decay_shape
            + item.demand_per_stock * t
        )

    @property
    def laws(self):
        b = self.item.demand_per_stock
        demand = (lambda t, stock: self.demand(t, pyo.exp) + b * stock) if self.growth else None
        return pl.Laws(demand=demand, holding=self.holding if self.dearer else None)

    def cost(self, builds, wait, exactly=True):
        """`builds` has the units made at each rate, and the backlog is cleared at the fast one."""
        item, follow = self.item, self._integrated if exactly else self._summed
        t = x = paid = sold = made = 0.0
        for (p, c), amount in zip(self.rates, builds, strict=True):
            made, paid = made + amount, paid + c * amount
            if p == np.inf:
                x += amount
            elif amount:
                t, x, held, gone = follow(t, x, p, amount / p)
                paid, sold = paid + held, sold + gone
        t, _, held, gone = follow(t, x, 0.0, None) if x > 0 else (t, 0, 0, 0)
        paid += held + item.deterioration_cost * (made - sold - gone)
        sold += gone
        if wait:
            p, c = self.rates[-1]
            restart = t + wait
            t, x, area, asked = follow(t, 0.0, 0.0, wait, restart)
            if p < np.inf and x < 0:
                t, _, more, later = follow(t, x, p, None, restart)
                area, asked = area + more, asked + later
            served = p * (t - restart) if p < np.inf else -x
            paid += (
                c * served
                + (item.shortage_cost * area if area else 0)
                + item.lost_sale_cost * (asked - served)
            )
            sold += served
        changes = (len(builds) > 1 and builds[0] > 0) * (
            int(builds[-1] > 0) + int(wait > 0 and item.backlog_fraction > 0)
        )
        paid += item.setup_cost + item.rate_change_cost * changes
        return (paid - item.unit_revenue * sold) / t + item.unit_revenue * item.demand_rate

    def _terms(self, began, p, restart):
        """The level is y/factor. For each time: the factor, dy/dt ÷ factor, and the two sums' slopes at level x."""
        item = self.item
        if restart is None:
            return (
                lambda t: self.drained(t) - self.drained(began),
                lambda t: p - self.demand(t),
                lambda t, x: (self.holding(t) * x, self.demand(t) + item.demand_per_stock * x),
            )
        return (
            lambda t: item.cancellation_rate * (t - began),
            lambda t: p - self.share(np.maximum(restart - t, 0)) * self.demand(t),
            lambda t, x: (-x, self.demand(t)),
        )

    def _integrated(self, t, x, p, duration, restart=None):
        """The time and level at the end, which is at level 0 if there is no duration, and two sums."""
        exponent, net, sums = self._terms(t, p, restart)

        def slopes(t, y):
            factor = np.exp(min(exponent(t), 600))
            return net(t) * factor, *sums(t, y[0] / factor)

        def empty(t, y):
            return y[0]

        empty.terminal = True
        end = t + (duration or 2 * self._summed(t, x, p, None, restart)[0] - 2 * t + 1e-9)
        y = [x, 0, 0]
        for span in pairwise([t, *[self.item.decay_delay] * bool(t < self.item.decay_delay < end), end]):
            run = solve_ivp(
                slopes, span, y, "DOP853", rtol=1e-12, atol=1e-13, events=None if duration else empty
            )
            y = run.y[:, -1]
            if run.status:
                break
        return run.t[-1], y[0] * np.exp(-exponent(run.t[-1])), y[1], y[2]

    def _summed(self, t, x, p, duration, restart=None):
        """The same by the trapezoid rule, which is quick, and good enough to find where the optimum is."""
        exponent, net, sums = self._terms(t, p, restart)
        length, delay = duration or abs(x / net(t)) * 1.001, self.item.decay_delay
        for _ in range(60):
            cut = min(max(delay, t), t + length)
            times = np.r_[t + (cut - t) * _GRID, cut + (t + length - cut) * _GRID**2]
            factor = np.exp(np.minimum(exponent(times), 600))
            y = x + cumulative_trapezoid(net(times) * factor, times, initial=0)
            if duration:
                break
            past = np.argmax(y * x <= 0)
            reach = (
                np.interp(0, -np.sign(x) * y[past - 1 : past + 1], times[past - 1 : past + 1]) - t
                if past
                else 2 * length
            )
            if past and reach > 0.99 * length:
                times, y[past:] = np.minimum(times, t + reach), 0
                break
            length = 1.001 * reach
        first, second = sums(times, y / factor)
        return times[-1], y[-1] / factor[-1], np.trapezoid(first, times), np.trapezoid(second, times)

    def cost_of(self, cycle):
        """What the durations in a `Cycle` really cost."""
        slow, fast = (cycle.durations.get(f"{name}_build", 0.0) for name in ("slow", "fast"))
        p, policy = self.item.fast_rate, cycle.policy
        builds = [
            slow * (self.item.slow_rate or 0),
            fast * p if p < np.inf else policy.peak_stock - policy.switch_level,
        ]
        return self.cost(builds[-len(self.rates) :], cycle.durations["backlog_grows"])

    def search(self, lots=(3, 30, 150)):
        """The least cost that Nelder–Mead finds, with its builds and its wait."""
        item, count = self.item, len(self.rates)
        waits = item.shortage_cost < np.inf or not item.backlog_fraction
        used = [np.r_[np.ones(count), waits]]
        if item.rate_change_cost and count > 1:
            used += [np.array([0, 1, waits]), np.array([1, 0, waits]), np.array([1, 0, 0])]

        def rough(roots, mask):
            *builds, wait = np.minimum(roots**2, 3000) * mask
            with np.errstate(all="ignore"):
                return np.nan_to_num(self.cost(builds, wait, exactly=False), nan=1e30)

        found = []
        for mask in used:
            for lot in lots:
                start = np.sqrt([*[lot / count] * count, lot / 10])
                best = minimize(
                    rough,
                    start,
                    (mask,),
                    "Nelder-Mead",
                    options={"xatol": 1e-4, "fatol": 1e-9, "maxfev": 500},
                )
                found.append((best.fun, (np.minimum(best.x**2, 3000) * mask).tolist()))
        *builds, wait = min(found)[1]
        return self.cost(builds, wait), builds, wait


_GRID = np.linspace(0, 1, 300)


def random_plant(seed):
    """Most keys are set in about a third of the plants."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(share=0.3, **values):
        return values if random.random() < share else {}

    shape = random.choice([1, spread(0.25, 1), spread(1, 2), spread(2, 5)])
    values = {
        "demand_rate": 3,
        "fast_rate": spread(6, 15) if random.random() < 0.75 else np.inf,
        "fast_unit_cost": spread(8, 15),
        "deterioration_rate": spread(0.02, 1.5) / 6**shape,
        "decay_shape": shape,
        "setup_cost": spread(30, 500),
        "holding_cost": spread(0.3, 3),
        "shortage_cost": spread(0.5, 8) if random.random() < 0.8 else np.inf,
        "deterioration_cost": spread(2, 25),
        "unit_revenue": spread(18, 40),
        **sometimes(0.65, slow_rate=spread(4, 5.5), slow_unit_cost=spread(10, 17)),
        **sometimes(0.6 if shape != 1 else 1, decay_delay=spread(0.2, 15)),
        **sometimes(exponential_impatience=spread(0.01, 1)),
        **sometimes(reciprocal_impatience=spread(0.01, 3)),
        **sometimes(backlog_fraction=random.choice([0, spread(0.4, 1), spread(0.7, 1)])),
        **sometimes(cancellation_rate=spread(0.01, 0.5)),
        **sometimes(lost_sale_cost=spread(0.5, 10)),
        **sometimes(0.2, demand_per_stock=spread(0.001, 0.008)),
        **sometimes(0.2, rate_change_cost=spread(0.5, 20)),
    }
    changes = sometimes(0.2, growth=random.uniform(-0.1, 0.25)) | sometimes(0.2, dearer=spread(0.01, 0.3))
    return Plant(pl.Item(**values), **changes)
