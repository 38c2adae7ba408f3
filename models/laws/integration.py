"""Following a cycle under laws in time with SciPy's integrator."""

import warnings
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.phases import Flow, Phase
from perishlot.models.cycle.record import Arc, Cycle, cycle_from_totals
from perishlot.models.cycle.steps import Steps
from perishlot.models.cycle.totals import add_up, costs_by_part
from perishlot.models.inputs.item import Item, can_lose_sales
from perishlot.models.laws.functions import Functions
from perishlot.models.laws.pieces import Piece, Timing
from perishlot.models.laws.rates import Amounts, Rates
from perishlot.models.plant import lowest_unit_cost

_SAMPLES = np.linspace(0, 1, 65)
_EDGE = 1e-7  # of s. A rough law has no value at the very end of its piece


class Leg(NamedTuple):
    """What happened in one phase."""

    flow: Flow
    held: float
    arc: Arc

    @property
    def level(self) -> float:
        """At its end."""
        return float(self.arc.levels[-1])


class Integrator:
    def __init__(self, item: Item, functions: Functions) -> None:
        self.item, self.rates, self._timing = item, Rates(item, functions), Timing.of(item, functions)

    def through(self, cycle: Sequence[Phase], amounts: Sequence[float]) -> list[Leg]:
        """From level 0, with each phase beginning where the one before it really ended."""
        legs, t, x = [], 0.0, 0.0
        for phase, amount in zip(cycle, amounts, strict=True):
            legs.append(self.leg(phase, amount, t, x))
            t, x = t + legs[-1].flow.duration, legs[-1].level
        return legs

    def leg(self, phase: Phase, amount: float, began: float, x: float) -> Leg:
        """`amount` is the units made, or the time if the line is idle. Raises `ArithmeticError` if SciPy fails."""
        p = phase.rate.of(self.item) if phase.rate else 0.0
        duration, made = (amount / p, amount) if p else (amount, 0.0)
        times, levels, total = [began], [x], np.zeros(len(Amounts._fields))
        for piece in self._timing.pieces(self.rates, phase, began, duration):
            if piece.length > 1e-15 * duration:
                path = self._across(piece, p, levels[-1], phase.in_stock)
                times += [times[-1] + piece.length * piece.grading.at(s)[0] for s in _SAMPLES[1:].tolist()]
                levels += path[1:, 0].tolist()
                total += path[-1, 1:]
        if p == inf:
            times, levels = [began, began], [x, x + made]
        amounts = Amounts(*total.tolist())
        arc = Arc(phase.name, phase.rate, np.array(times), np.array(levels))
        return Leg(self.rates.flow(phase, duration, made, amounts), amounts.held, arc)

    def _across(self, piece: Piece, p: float, x: float, in_stock: bool) -> np.ndarray:
        """The level and the amounts so far, at each sample."""
        from scipy.integrate import ODEintWarning, odeint

        rates, first, last = self.rates, _EDGE**2 if piece.grading.start < 12 else _EDGE, 1 - _EDGE**2

        def slopes(state: np.ndarray, s: float) -> list[float]:
            moment, dt = piece.at(min(max(s, first), last))
            level = float(state[0])
            now = rates.at(
                moment, max(level, 0.0) if in_stock and rates.functions.demand else level, in_stock
            )
            return [dt * rates.slope(p, now), *(dt * each for each in now)]

        units = abs(x) + (p + self.item.demand_rate) * piece.length
        sizes = np.array([units, units * piece.length, units, units, units, self.item.setup_cost])
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                return odeint(
                    slopes, [x, *Amounts(0)], _SAMPLES, rtol=1e-12, atol=1e-14 * sizes, tcrit=[1], mxstep=5000
                )
            except ODEintWarning as error:
                raise ArithmeticError(f"SciPy cannot integrate the laws: {error}") from None

    def runs_out_at(self, began: float, stock: float) -> float:
        """When an idle line's stock is gone. The level is the clock here, so this holds if sales fade with it."""
        from scipy.integrate import solve_ivp

        def slope(r: float, t: np.ndarray) -> float:
            x = stock * max(r, _EDGE) ** 12
            leaving = self.rates.demand(float(t[0]), x) + self.rates.decay_at(float(t[0])) * x
            return -12 * x / max(r, _EDGE) / leaving

        return float(
            solve_ivp(slope, (1, 0), [began], "DOP853", rtol=1e-12, atol=1e-30, first_step=1e-3).y[0, -1]
        )

    def cycle(self, steps: Steps, legs: Sequence[Leg]) -> Cycle:
        item, functions = self.item, self.rates.functions
        totals = add_up(item, [leg.flow for leg in legs], lowest_unit_cost(item))
        also = ["lost_sales"] * bool(functions.backlog_share or can_lose_sales(item))
        parts = costs_by_part(item, totals, also + ["drawn_sales"] * bool(functions.demand))
        if functions.holding:
            parts["holding"] = sum(leg.held for leg in legs)
        curve = tuple(leg.arc for leg in legs if leg.flow.duration or leg.flow.made)
        return cycle_from_totals(item, steps, totals, parts, curve)
