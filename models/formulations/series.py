"""The `series` formulation: the cycle to first order in θ, with Bhowmick and Samanta's equation numbers."""

from collections.abc import Iterator
from math import inf, nextafter

import numpy as np

from perishlot.models import components as new
from perishlot.models import engines
from perishlot.models.cycle.divisor import Divisor
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.cycle.totals import Totals
from perishlot.models.formulations.base import Ceiling, Formulation, charged
from perishlot.models.inputs.item import Item
from perishlot.models.notation import Block, Expression, Plant, Value
from perishlot.models.plant import FAST, SLOW, cheapest_rate, rates_of

# The series converge only within these bounds. Without them the cost has no minimum once p2 > 2a.
_VALIDITY_BOUNDS = {
    "series_slow_build": "θ·Q1 ≤ p1 − a",
    "series_fast_build": "θ·S ≤ p2 − a",
    "series_run_down": "θ·S ≤ a",
}


def paper_totals(plant: Plant, Q1: Value, S: Value, Q2: Value, c: Value = 0) -> Totals:
    """Equations (3.8b) to (3.25), with `c` taken off each unit cost."""
    a, theta = plant.demand_rate, plant.deterioration_rate
    slow = rates_of(plant)[0]
    C4, C5 = slow.unit_cost(plant) - c, FAST.unit_cost(plant) - c
    p1 = SLOW.of(plant) if slow == SLOW else 2 * a  # with one rate Q1 is 0, so any p1 above a will do
    u, v = p1 - a, Divisor.difference(FAST.slowness(plant), a)
    p2_over_v = 1 + a / v

    t1 = Q1 / u + theta * Q1**2 / (2 * u**2)  # (3.8b)
    t2_less_t1 = (S - Q1) / v + theta * (S**2 - Q1**2) / (2 * v**2)  # (3.10b)
    t3_less_t2 = S / a - theta * S**2 / (2 * a**2)  # (3.12b)
    D = theta / 2 * (Q1**2 / u + (S**2 - Q1**2) / v + S**2 / a)  # (3.18)
    B = p2_over_v * Q2**2 / (2 * a)  # (3.19)
    I = (  # (3.24)
        Q1**2 / (2 * u) + theta * Q1**3 / (3 * u**2)
        + (S**2 - Q1**2) / (2 * v) + theta * (S**3 - Q1**3) / (3 * v**2)
        + S**2 / (2 * a) - theta * S**3 / (3 * a**2)
    )  # fmt: skip
    # p2·(t2 − t1 + Q2/v), multiplied out so that it holds for an infinite p2.
    made_fast = p2_over_v * (S - Q1 + theta * (S**2 - Q1**2) / (2 * v) + Q2)
    P = C4 * p1 * t1 + C5 * made_fast  # (3.25)

    durations = {
        "slow_build": t1,
        "fast_build": t2_less_t1,
        "run_down": t3_less_t2,
        "backlog_grows": Q2 / a,  # (3.15)
        "fast_recovery": Q2 / v,  # (3.16)
    }
    t2 = t1 + t2_less_t1
    return Totals(durations, t2 + t3_less_t2, t2 + Q2 / v, I, B, p1 * t1 + made_fast, D, P)


class Series(Formulation):
    keys = engines.SERIES.keys
    validity_bounds = tuple(_VALIDITY_BOUNDS)

    def add_model(self, block: Block, item: Item, sequence: RateSequence) -> Totals:
        Q1 = block.switch_level = new.variable(lowest=0)
        S = block.peak_stock = new.variable(lowest=0)
        Q2 = block.peak_backlog = new.variable(lowest=0)  # which gives T ≥ t3
        T = block.cycle_time = new.variable(lowest=0)
        if item.slow_rate is None:
            Q1.fix(0)
        if item.shortage_cost == inf:
            Q2.fix(0)

        a, theta, slowness = block.demand_rate, block.deterioration_rate, FAST.slowness(block)  # 1/p2
        c = cheapest_rate(item).unit_cost(block)
        totals = paper_totals(block, 0 if item.slow_rate is None else Q1, S, Q2, c)
        I = block.stock_area = new.expression(totals.stock_area)
        B = block.backlog_area = new.expression(totals.backlog_area)
        D = block.units_lost = new.expression(totals.units_lost)
        t3 = block.time_in_stock = new.expression(totals.time_in_stock)
        # The a·T + D units of a cycle each cost c besides. As in `exact`, c·a stays out of the quotient.
        P = block.production_premium = new.expression(totals.production_cost)
        totals = totals._replace(stock_area=I, backlog_area=B, units_lost=D, time_in_stock=t3)
        per_cycle = charged(block, totals, sequence) + P + c * D  # A + C1·I + C2·B + C3·D + P + c·D
        block.cost = new.expression(c * a + per_cycle / T)  # (3.26)

        block.cycle_closes = new.constraint(a * (1 - a * slowness) * (T - t3) == Q2)  # (3.28)
        block.series_run_down = new.constraint(theta / a * S <= 1)
        block.series_fast_build = new.constraint(theta / Divisor.difference(slowness, a) * S <= 1)
        if item.slow_rate is not None:
            block.series_slow_build = new.constraint(theta / (SLOW.of(block) - a) * Q1 <= 1)
            block.switch_below_peak = new.constraint(Q1 <= S)
        return totals

    def totals(self, plant: Plant, steps: Steps) -> Totals:
        return paper_totals(plant, steps.switch_level, steps.peak_stock, steps.peak_backlog)

    def ceilings(self, plant: Plant) -> list[Ceiling]:
        a: Value = plant.demand_rate
        up_to_a = nextafter(a, inf) if type(a) is float else np.nextafter(a, inf)  # θ·S = a is still allowed
        return [Ceiling(FAST, up_to_a, "the series holds only up to"), *super().ceilings(plant)]

    def refusals(self, item: Item, steps: Steps) -> Iterator[tuple[str, float, str]]:
        if steps.backlog_switch_level > 0:
            yield "backlog_switch_level", steps.backlog_switch_level, "must be 0 in the series formulation"
        elif not self.full_sequence(item).holds(steps) or len(steps.in_stock) > 2:
            yield (
                "steps",
                steps.in_stock[-1].level,
                "the series formulation builds stock slowly, and then fast",
            )
        yield from super().refusals(item, steps)

    def artefact(self, block: Block) -> str | None:
        a, slowest = block.demand_rate(), rates_of(block)[0].of(block)()
        if block.deterioration_rate() * block.peak_stock() < 0.9 * min(a, slowest - a):
            return None  # far from all three bounds
        for name, bound in _VALIDITY_BOUNDS.items():
            if name in vars(block) and getattr(block, name).expr.arg(0)() > 1 - 1e-7:
                return f"an artefact of the series, which holds only while {bound}; use the exact formulation"
        return None

    def hessian_elimination(self, block: Block) -> tuple[Expression, Expression] | None:
        """The paper's condition (3.33) is on C in (Q1, S, T), with Q2 given by (3.28)."""
        return None if block.peak_backlog.fixed else (block.peak_backlog, block.cycle_closes)


SERIES = Series("series", approximates_exact=True)
