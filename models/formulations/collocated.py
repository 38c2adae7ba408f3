"""`exact` or `tapered` under laws in time. The level obeys the equations in laws/rates.py, by collocation.

The phases, their levels and their variables are those of exact.py: units made, or time while the line is idle. Each
phase is cut where a law breaks (laws/pieces.py). On each piece the level is a polynomial in s, from 0 to 1:

    <phase>_level      its values x_j at the Gauss nodes s_j, and where two pieces meet
    <phase>_slope      dx/ds = (dt/ds)·(p − sold − decayed), at each node
    <phase>_balance    at s = 1 it is the level at which the next piece, or the next phase, begins
    <phase>_area, ...  each total is Σ weight_j·(dt/ds)·(its rate at x_j)
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from perishlot.models import engines
from perishlot.models import lazy_pyomo as pyo
from perishlot.models.cycle.phases import Flow, Phase, phases
from perishlot.models.cycle.record import Arc, Cycle
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.cycle.totals import Totals, add_up
from perishlot.models.formulations.base import charged
from perishlot.models.formulations.exact import EXACT, Exact, variable_name
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.laws.functions import Functions
from perishlot.models.laws.gauss import gauss_rule
from perishlot.models.laws.integration import Integrator
from perishlot.models.laws.levels import cycle_at_levels
from perishlot.models.laws.pieces import Grading, Piece, Timing
from perishlot.models.laws.rates import Amounts, Moment, Rates
from perishlot.models.laws.typical import typical_plant
from perishlot.models.notation import Block, Expression, Plant, Value, is_zero, times
from perishlot.models.plant import FAST, Rate, usable_rates

# The numbers of nodes on a piece that a search goes through.
NODES = (10, 15, 22, 33, 50, 75)


@dataclass(frozen=True)
class Collocated(Exact):
    """Made for one item by `under_laws`, and so not listed by name. `nodes` is the number on each piece."""

    timing: Timing = field(kw_only=True)
    nodes: int = field(kw_only=True)
    instant: bool = field(kw_only=True)  # the fast rate is infinite, so its phases are jumps

    keys = engines.UNDER_LAWS.keys

    def add_model(self, block: Block, item: Item, sequence: RateSequence) -> Totals:
        block.collocated = self
        steps, rates = self.add_decisions(block, sequence), Rates(block, self.functions, in_numbers=False)
        if self._demand_changes:
            # Demand may overtake a rate, and the level must then not slip across zero while the line runs.
            for name in (*sequence.top_names, *sequence.depth_names):
                block.component(name).setlb(0)
        flows, H, t = list[Flow](), 0, 0
        for phase in phases(steps):
            if not self.takes_place(item, sequence, phase):
                flows.append(Flow(phase, 0, 0, 0))
                continue
            block.add_component(variable_name(phase), variable := pyo.Var(bounds=(0, None)))
            if self.instant and phase.rate and phase.rate.of(item) == inf:
                jump = pyo.Constraint(expr=phase.end == phase.start + variable)
                block.add_component(f"{phase.name}_balance", jump)
                flows.append(Flow(phase, 0, variable, 0))
                continue
            tau, m = (variable * phase.rate.slowness(block), variable) if phase.rate else (variable, 0)
            if phase.name == "run_down" and (grading := self.timing.run_down_grading):
                total = self.add_run_down_by_level(block, rates, grading, t)
            else:
                total = self.add_path(block, rates, phase, self.timing.pieces(rates, phase, t, tau))
            if phase.rate not in (None, FAST) and self._demand_changes:
                self.keep_rate_above_demand(block, rates, phase, t, tau)
            flows.append(rates.flow(phase, tau, m, total))
            H, t = H + total.held, t + tau

        totals, T = add_up(block, flows, None, sequence.changes), block.cycle_time
        block.cycle_closes = pyo.Constraint(expr=totals.cycle_time == T)
        I = block.stock_area = pyo.Expression(expr=totals.stock_area)
        B = block.backlog_area = pyo.Expression(expr=totals.backlog_area)
        D = block.units_lost = pyo.Expression(expr=totals.units_lost)
        L = block.lost_sales = pyo.Expression(expr=totals.lost_sales)
        a, E = block.demand_rate, totals.drawn_sales
        totals = totals._replace(stock_area=I, backlog_area=B, units_lost=D, lost_sales=L)
        P = sum(flow.phase.rate.unit_cost(block) * flow.made for flow in flows if flow.phase.rate)
        unsold = totals.units_made - (a * totals.cycle_time + E - L)  # D again, without the law of decay
        by_law = {"holding": H} if self.functions.holding else {}
        per_cycle = charged(block, totals._replace(units_lost=unsold), sequence, **by_law) + P
        block.cost = pyo.Expression(expr=per_cycle / T)
        return totals

    def add_path(self, block: Block, rates: Rates, phase: Phase, pieces: Sequence[Piece]) -> Amounts:
        """The level from the phase's start to its end, and what accrues on the way."""
        rule = gauss_rule(1 if self.timing.is_straight(rates, phase) else self.nodes)
        p, stride = phase.rate.of(block) if phase.rate else 0, len(rule.nodes) + 1
        rests = not (phase.in_stock or block.sequence.has_backlog)  # nobody waits, so the level stays at 0
        levels: list[Value] = [0] * (len(pieces) * stride + 1)
        if not rests:
            block.add_component(f"{phase.name}_level", inner := pyo.Var(range(1, len(levels) - 1)))
            levels = [phase.start, *inner.values(), phase.end]
        slopes, ends, accrued = [], [], []
        for n, piece in enumerate(pieces):
            *x, end = levels[n * stride : (n + 1) * stride + 1]
            for x_j, s_j, weight, row in zip(x[1:], rule.nodes, rule.weights, rule.slopes, strict=True):
                moment, dt = piece.at(s_j)
                now = rates.at(moment, x_j, phase.in_stock)
                slopes.append(_weighted(row, x) == dt * rates.slope(p, now))
                accrued.append([times(weight * dt, each) for each in now])
            ends.append(_weighted(rule.end, x) == end)
        for part, rows in () if rests else (("slope", slopes), ("balance", ends)):
            block.add_component(f"{phase.name}_{part}", pyo.ConstraintList(rule=rows))
        return _summed(block, phase.name, accrued)

    def add_run_down_by_level(self, block: Block, rates: Rates, grading: Grading, began: Value) -> Amounts:
        """The run-down with time as a function of the level, for sales that fade to 0 as the stock does."""
        rule, S = gauss_rule(self.nodes), block.peak_stock
        block.run_down_clock = pyo.Var(range(1, self.nodes + 1))
        clock, slopes, accrued = [0, *block.run_down_clock.values()], [], []
        for since, s_j, weight, row in zip(clock[1:], rule.nodes, rule.weights, rule.slopes, strict=True):
            (_, left, pace), t = (
                grading.at(s_j),
                began + (since if grading.start == 1 else abs(since) + 1e-60),
            )
            now = rates.at(Moment(t, t, 0.0), S * left, in_stock=True)
            dt = S * pace / -rates.slope(0, now)
            slopes.append(_weighted(row, clock) == dt)
            accrued.append([times(weight * dt, each) for each in now])
        block.run_down_slope = pyo.ConstraintList(rule=slopes)
        block.run_down_balance = pyo.Constraint(expr=_weighted(rule.end, clock) == block.run_down_time)
        return _summed(block, "run_down", accrued)

    def keep_rate_above_demand(
        self, block: Block, rates: Rates, phase: Phase, began: Value, tau: Value
    ) -> None:
        """Require a phase next to level zero to have a rate above demand, or no length. Else it could cross zero."""
        if is_zero(phase.start) if phase.in_stock else is_zero(phase.end):
            demand = rates.demand(began + 1e-20 if phase.in_stock else abs(began + tau) + 1e-20, 0.0)
            rises = pyo.Constraint(expr=tau / block.cycle_time * (demand - phase.rate.of(block)) <= 0)  # type: ignore[union-attr]
            block.add_component(f"{phase.name}_rises", rises)

    @property
    def _demand_changes(self) -> bool:
        return bool(self.functions.demand and self.functions.demand.uses_clock)

    @property
    def functions(self) -> Functions:
        return self.timing.functions

    def full_sequence(self, item: Item) -> RateSequence:
        has_backlog = item.shortage_cost < inf and self.some_wait(item)
        return super().full_sequence(item)._replace(has_backlog=has_backlog)

    def takes_place(self, item: Item, sequence: RateSequence, phase: Phase) -> bool:
        return phase.in_stock or sequence.has_backlog or not (phase.rate or self.some_wait(item))

    def some_wait(self, item: Item) -> bool:
        return Rates(item, self.functions).backlog_share(0.0) > 0

    def usable_rates(self, item: Item) -> list[Rate]:
        """Those above `demand_rate`, and above a function for demand that does not change with time."""
        demand = self.functions.demand
        floor = demand.number(0.0, 0.0) if demand and not demand.uses_clock else 0.0
        return [rate for rate in usable_rates(item) if rate.of(item) > floor]

    def finer(self) -> "Collocated | None":
        return next((replace(self, nodes=count) for count in NODES if count > self.nodes), None)

    def following_outside(self) -> "Collocated":
        """For a block of the user's model, whose variables the functions may use."""
        return replace(self, timing=self.timing._replace(functions=self.functions.following_outside()))

    # In numbers. A policy is priced by integration, and a start is that of a like plant with constant rates.

    def price(self, item: Item, steps: Steps, cycle_time: float | None) -> Cycle:
        return cycle_at_levels(Integrator(item, self.functions), steps, cycle_time)

    def refusals(self, item: Item, steps: Steps) -> Iterator[tuple[str, float, str]]:
        return iter(())  # only integration tells

    def start(self, item: Item, limits: Limits, sequence: RateSequence) -> Steps:
        return EXACT.start(typical_plant(item, self.functions), limits, sequence)

    def typical_lot(self, item: Item) -> float:
        return EXACT.typical_lot(typical_plant(item, self.functions))

    def variable_values(self, item: Item, steps: Steps) -> dict[str, float]:
        return EXACT.variable_values(typical_plant(item, self.functions), steps)

    def fill_in(self, block: Block, steps: Steps) -> None:
        for j, since in (clock := block.component("run_down_clock") or {}).items():
            since.set_value(block.run_down_time.value * j / (len(clock) + 1))
        for phase in phases(steps):
            inner = block.component(f"{phase.name}_level") or {}
            for j, x in inner.items():
                x.set_value(float(phase.start + (phase.end - phase.start) * j / (len(inner) + 1)))

    def follow(self, block: Block, item: Item, curve: Sequence[Arc]) -> None:
        """Start the nodes on the curve of an earlier answer."""
        rates, by_name = Rates(item, self.functions), {arc.name: arc for arc in curve}
        for phase in phases(block.sequence.at_extents({}, {})):
            inner, arc = block.component(f"{phase.name}_level"), by_name.get(phase.name)
            if inner is not None and arc is not None:
                began, ended = arc.times[[0, -1]].tolist()
                pieces = self.timing.pieces(rates, phase, began, ended - began)
                nodes = [*gauss_rule((len(inner) + 1) // len(pieces) - 1).nodes, 1.0]
                when = [piece.at(s)[0].t for piece in pieces for s in nodes]
                inner.set_values(
                    dict(zip(inner, np.interp(when, arc.times, arc.levels).tolist(), strict=False))
                )

    def totals(self, plant: Plant, steps: Steps) -> Totals:
        raise NotImplementedError("no formula gives the totals under laws in time; use price")

    def read(self, block: Block, item: Item, steps: Steps) -> tuple[Steps, Totals]:
        raise NotImplementedError("the block's cycle has to be checked by integration; use read_collocated")


def _weighted(weights: Sequence[float], levels: Sequence[Value]) -> Expression:
    return pyo.quicksum(weight * x for weight, x in zip(weights, levels, strict=True))


def _summed(block: Block, phase: str, accrued: Sequence[Sequence[Value]]) -> Amounts:
    totals = zip(Amounts._fields, map(sum, zip(*accrued, strict=True)), strict=True)
    return Amounts(*(_named(block, f"{phase}_{part}", total) for part, total in totals))


def _named(block: Block, name: str, total: Value) -> Value:
    if is_zero(total):
        return 0
    block.add_component(name, expression := pyo.Expression(expr=total))
    return expression
