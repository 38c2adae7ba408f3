"""The `exact` formulation: stock obeys dQ/dt = p − a − θ·max(Q, 0), with no truncation.

    phase           rate   level        its variable
    slow_build      p1     0 → Q1       slow_build_made
    fast_build      p2     Q1 → S       fast_build_made
    run_down        0      S → 0        run_down_time
    backlog_grows   0      0 → −Q2
    fast_recovery   p2     −Q2 → 0

A phase with stock has the units made as its variable, or its time while the line is idle. The level follows by
an exponential, which is defined wherever a solver may step, and an infinite rate is a phase of no duration.
"""

from collections.abc import Callable
from math import exp, inf

import numpy as np

from perishlot.models import lazy_pyomo as pyo
from perishlot.models.cycle.decay import exp_remainder, steady_time, time_and_area
from perishlot.models.cycle.phases import Flow, Phase, phases
from perishlot.models.cycle.steps import Steps
from perishlot.models.cycle.totals import Totals, add_up
from perishlot.models.formulations.base import Formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.rates import SLOW, cheapest_rate, lowest_unit_cost, usable_rates
from perishlot.models.notation import Block, Expression, Plant, Value

# Gives a part of a phase's equations a name of its own, such as `fast_build_area`, and returns it.
Namer = Callable[[str, Value], Value]


class Exact(Formulation):
    can_leave_out_rates = True

    def add_model(self, block: Block, item: Item) -> Totals:
        steps = self.add_decisions(block, item)
        flows = [self.add_phase(block, phase) for phase in phases(steps)]
        c = cheapest_rate(item).unit_cost(block)
        totals, T = add_up(block, flows, c), block.cycle_time
        block.cycle_closes = pyo.Constraint(expr=block.cycle_time == totals.cycle_time)

        a, A = block.demand_rate, block.setup_cost
        C1, C3 = block.holding_cost, block.deterioration_cost
        C2 = block.shortage_cost if item.shortage_cost < inf else 0
        I = block.stock_area = pyo.Expression(expr=totals.stock_area)
        B = block.backlog_area = pyo.Expression(expr=totals.backlog_area)
        D = block.units_lost = pyo.Expression(expr=totals.units_lost)
        # Every policy pays c·a for the demand, with c the lowest unit cost. Keeping that out of the quotient
        # stops it from drowning the part that a policy changes. P is the rest of the production cost.
        runs = [(flow.phase.rate.unit_cost(block), flow.made) for flow in flows if flow.phase.rate]
        P = c * D + sum((unit_cost - c) * made for unit_cost, made in runs if unit_cost is not c)
        block.cost = pyo.Expression(expr=c * a + (A + C1 * I + C2 * B + C3 * D + P) / T)  # (3.26)
        return totals._replace(stock_area=I, backlog_area=B, units_lost=D)

    def add_decisions(self, block: Block, item: Item) -> Steps:
        Q1 = block.switch_level = pyo.Var()  # 0 ≤ Q1 ≤ S follows, as neither phase makes less than nothing
        S = block.peak_stock = pyo.Var(bounds=(0, None))
        Q2 = block.peak_backlog = pyo.Var(bounds=(0, None))
        block.cycle_time = pyo.Var(bounds=(0, None))
        if item.slow_rate is None:
            Q1.fix(0)
        if item.shortage_cost == inf:
            Q2.fix(0)
        return self.steps(block, Q1, S, Q2)

    def add_phase(self, block: Block, phase: Phase) -> Flow:
        def named(part: str, formula: Value) -> Expression:
            block.add_component(f"{phase.name}_{part}", expression := pyo.Expression(expr=formula))
            return expression

        if not _has_variable(phase):
            return backlog_flow(block, phase, named)
        block.add_component(_variable_name(phase), variable := pyo.Var(bounds=(0, None)))
        flow = variable_flow(block, phase, variable, pyo.exp, named)
        balance = phase.end == phase.start + _surplus(block, phase, variable) - flow.decayed
        block.add_component(f"{phase.name}_balance", pyo.Constraint(expr=balance))
        return flow

    # The same model in numbers: to price given levels, to start a solver, and to read its answer.

    def totals(self, plant: Plant, steps: Steps) -> Totals:
        flows = [_flow_between_levels(plant, phase) for phase in phases(steps)]
        return add_up(plant, flows, lowest_unit_cost(plant))

    def variable_values(self, item: Item, steps: Steps) -> dict[str, float]:
        flows = [_flow_between_levels(item, phase) for phase in phases(steps)]
        values = {
            _variable_name(f.phase): f.made if f.phase.rate else f.duration
            for f in flows
            if _has_variable(f.phase)
        }
        return values | {"cycle_time": sum(flow.duration for flow in flows)}

    def read(self, block: Block, item: Item, steps: Steps) -> tuple[Steps, Totals]:
        """Near its ceiling a level no longer tells the time, so the phases' own variables are read."""
        rates = (None, *usable_rates(item))
        values = {
            phase.name: max(0.0, block.component(_variable_name(phase)).value) if phase.rate in rates else 0.0
            for phase in filter(_has_variable, phases(steps))
        }
        # Where the slow rate makes nothing its level is 0, whatever rounding left in it.
        Q1 = steps.switch_level if values.get("slow_build") else 0.0
        Q3 = steps.backlog_switch_level if values.get("slow_recovery") else 0.0
        steps = self.steps(item, Q1, steps.peak_stock, steps.peak_backlog, Q3)
        flows = [
            variable_flow(item, phase, values[phase.name], exp)
            if phase.name in values
            else backlog_flow(item, phase)
            for phase in phases(steps)
        ]
        return steps, add_up(item, flows, lowest_unit_cost(item))


def _unnamed(part: str, formula: Value) -> Value:
    return formula


def variable_flow(
    plant: Plant, phase: Phase, variable: Value, exp: Callable[[Value], Value], named: Namer = _unnamed
) -> Flow:
    """A phase that has a variable. From level x, it makes m units in time τ."""
    a, theta, x = plant.demand_rate, plant.deterioration_rate, phase.start
    m, tau = (variable, named("time", 1 / phase.rate.of(plant) * variable)) if phase.rate else (0, variable)
    if not phase.in_stock:
        return Flow(phase, tau, made=m, sold=a * tau, area=(-x - phase.end) * tau / 2)
    z = named("z", theta * tau)
    phi = named("phi", exp_remainder(z, exp))  # (e^−z − 1 + z)/z²
    area = named("area", tau * (x + (_surplus(plant, phase, variable) - z * x) * phi))
    return Flow(phase, tau, made=m, sold=a * tau, area=area, decayed=theta * area)


def _surplus(plant: Plant, phase: Phase, variable: Value) -> Value:
    """m − a·τ, in a form that keeps its digits where the rate is barely above demand."""
    a = plant.demand_rate
    return (1 - a * (1 / phase.rate.of(plant))) * variable if phase.rate else -a * variable


def backlog_flow(plant: Plant, phase: Phase, named: Namer = _unnamed) -> Flow:
    """A backlog does not decay, so it moves in a straight line."""
    a, x, y = plant.demand_rate, phase.start, phase.end
    if phase.rate is None:
        m, tau = 0, named("time", (x - y) / a)
    else:
        p = phase.rate.of(plant)
        m = named("made", (y - x) / (1 - a * (1 / p)))
        tau = named("time", (1 / p) * m)
    return Flow(phase, tau, made=m, sold=a * tau, area=(-x - y) * tau / 2)


def _flow_between_levels(plant: Plant, phase: Phase) -> Flow:
    """It is not finite where the end is out of reach."""
    a, p = plant.demand_rate, phase.rate.of(plant) if phase.rate else 0
    x, y, theta = phase.start, phase.end, plant.deterioration_rate if phase.in_stock else 0
    with np.errstate(divide="ignore", invalid="ignore"):
        if phase.in_stock:
            tau, area = time_and_area(x, y, p - a, theta)
        else:
            tau = steady_time(y - x, p - a)
            area = (-x - y) * tau / 2
        made = y - x + a * tau + theta * area if phase.rate else 0
        return Flow(phase, tau, made, sold=a * tau, area=area, decayed=theta * area)


def _has_variable(phase: Phase) -> bool:
    """At the slow rate the net rate may be 0, so even in backlog the levels do not tell the time."""
    return phase.in_stock or phase.rate == SLOW


def _variable_name(phase: Phase) -> str:
    return f"{phase.name}_made" if phase.rate else f"{phase.name}_time"


EXACT = Exact("exact", proved_by_closed_form=True)
