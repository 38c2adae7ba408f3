"""How the level moves when rates depend on a clock. The same arithmetic serves numbers and Pyomo expressions.

    x > 0    dx/dt = p − demand(t, x) − decay(t)·x
    x < 0    dx/dt = p − backlog_share(wait)·demand(t, 0) − δ·x

t runs from the moment stock rises from zero. `wait` is the time until the line restarts, and 0 while it runs.
"""

from collections.abc import Callable
from math import exp
from typing import NamedTuple

from perishlot.models import lazy_pyomo as pyo
from perishlot.models.cycle.phases import Flow, Phase
from perishlot.models.inputs.item import optional
from perishlot.models.laws.functions import Function, Functions
from perishlot.models.notation import Plant, Value, is_zero, times


class Moment(NamedTuple):
    t: Value
    age: Value  # t − decay_delay, which would lose its digits as a difference; None before the delay
    wait: Value


class Amounts(NamedTuple):
    """What accrues, per unit time or over a phase."""

    area: Value
    decayed: Value = 0
    turned_away: Value = 0
    drawn: Value = 0  # demand beyond `demand_rate`
    held: Value = 0  # the holding cost, where a function gives it


class Rates:
    """A plant's laws: the user's function where there is one, and else the named law."""

    def __init__(self, plant: Plant, functions: Functions, in_numbers: bool = True) -> None:
        self.plant, self.functions, self.in_numbers = plant, functions, in_numbers
        self._exp: Callable[[Value], Value] = exp if in_numbers else pyo.exp
        self._call: Callable[..., Value] = Function.number if in_numbers else Function.expression
        self._shape, self._b, self._beta, self._delta = (
            optional(plant, key)
            for key in ("decay_shape", "demand_per_stock", "backlog_fraction", "cancellation_rate")
        )
        self._u, self._v = optional(plant, "exponential_impatience"), optional(plant, "reciprocal_impatience")

    def decay(self, t: Value, age: Value) -> Value:
        if self.functions.decay:
            return self._call(self.functions.decay, t)
        if age is None:
            return 0
        return self.plant.deterioration_rate * self._shape * age ** (self._shape - 1)

    def decay_at(self, t: float) -> float:
        delay = optional(self.plant, "decay_delay")
        return self.decay(t, t - delay if t > delay else None)

    def demand(self, t: Value, stock: Value) -> Value:
        if function := self.functions.demand:
            # A level may dip below zero on the way to an answer, where a root of it has no value.
            return self._call(
                function, t, abs(stock) + 1e-60 * (not is_zero(stock)) if function.stock_powers else stock
            )
        return self.plant.demand_rate + times(self._b, stock)

    def holding(self, t: Value) -> Value:
        return self._call(self.functions.holding, t) if self.functions.holding else self.plant.holding_cost

    def backlog_share(self, wait: Value) -> Value:
        if self.functions.backlog_share:
            return self._call(self.functions.backlog_share, wait)
        return self._beta * self._exp(-times(self._u, wait)) / (1 + times(self._v, wait))

    def at(self, moment: Moment, x: Value, in_stock: bool) -> Amounts:
        """What accrues per unit time at level x."""
        t, age, wait = moment
        stock = x if in_stock else 0.0
        demand = self.demand(t, stock)
        drawn = demand - self.plant.demand_rate if self.functions.demand else times(self._b, stock)
        if in_stock:
            held = self.holding(t) * x if self.functions.holding else 0
            return Amounts(x, decayed=times(self.decay(t, age), x), drawn=drawn, held=held)
        leaving = times(1 - self.backlog_share(wait), demand)
        return Amounts(-x, turned_away=leaving - times(self._delta, x), drawn=drawn)

    def slope(self, p: Value, now: Amounts) -> Value:
        """dx/dt at production rate p."""
        return p - (self.plant.demand_rate + now.drawn - now.turned_away) - now.decayed

    def flow(self, phase: Phase, duration: Value, made: Value, total: Amounts) -> Flow:
        return Flow(phase, duration, made, *total[:-1])
