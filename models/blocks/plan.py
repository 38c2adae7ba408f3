"""A plan for a forecast as a mixed-integer linear block. docs/plan.md has the same equations."""

from math import inf

import numpy as np
import pyomo.core as pyo

from perishlot.models.errors import InputError
from perishlot.models.notation import Block, Expression
from perishlot.models.problems.horizon import Horizon

# No block holds more than this many times all demand. A larger constant beside a binary would pass for 0.
_MOST_STOCK = 1000


def add_plan(block: Block, horizon: Horizon) -> Block:
    b = pyo.Block(concrete=True)
    _add_data(b, horizon)
    _add_levels(b, horizon)
    _add_production(b, horizon)
    _add_balance(b, horizon)
    _add_runs(b)
    _add_cost(b)
    if taken := [name for name in b.component_map() if hasattr(block, name)]:
        raise InputError(
            f"{block.name}: this block already has {', '.join(taken[:3])}; build the plan on a new one"
        )
    block.transfer_attributes_from(b)
    return block


def _add_data(b: Block, horizon: Horizon) -> None:
    b.periods = pyo.RangeSet(1, len(horizon))
    b.rates = pyo.Set(initialize=[rate.name for rate in horizon.rates])
    b.rate = pyo.Param(b.rates, initialize={rate.name: rate.of(horizon.item) for rate in horizon.rates})
    for name in ("period", "opening_level", "keep"):
        b.add_component(name, pyo.Param(initialize=getattr(horizon, name)))
    b.available = pyo.Param(b.periods, initialize=_by_period(horizon.forecast.available))
    for name in ("demand", "setup_cost", "change_cost", "decay_cost", "holding_cost", "shortage_cost"):
        b.add_component(name, pyo.Param(b.periods, initialize=_by_period(getattr(horizon, name))))
    for name in ("capacity", "unit_cost"):
        rows = _by_period(getattr(horizon, name))
        values = {(t, r): value for t in rows for r, value in zip(b.rates, rows[t], strict=True)}
        b.add_component(name, pyo.Param(b.periods, b.rates, initialize=values))


def _by_period(values: np.ndarray) -> dict[int, Expression]:
    return dict(enumerate(values.tolist(), 1))


def _add_levels(b: Block, horizon: Horizon) -> None:
    """The caps are bounds. Beside them, stock may pass what later demand needs by all demand once more."""
    idle, total = horizon.idle_levels(), horizon.demand.sum()
    ample = np.maximum(np.minimum(horizon.useful_stock(), _MOST_STOCK * total), idle) + total
    most_stock = _by_period(np.minimum(ample, horizon.max_stock))
    most_backlog = _by_period(np.clip(-idle, 0, horizon.max_backlog))
    b.stock = pyo.Var(b.periods, bounds=lambda _, t: (0, most_stock[t]))
    b.backlog = pyo.Var(b.periods, bounds=lambda _, t: (0, most_backlog[t]))
    b.level = pyo.Expression(b.periods, rule=lambda _, t: b.stock[t] - b.backlog[t])

    # Stock beside a backlog would decay although it is owed, and a plan could use that to shed a surplus.
    either = [t for t in b.periods if horizon.keep < 1 and most_stock[t] and most_backlog[t]]
    b.in_stock = pyo.Var(either, within=pyo.Binary)
    b.stock_if_in_stock = pyo.Constraint(
        either, rule=lambda _, t: b.stock[t] <= most_stock[t] * b.in_stock[t]
    )
    b.backlog_if_not = pyo.Constraint(
        either, rule=lambda _, t: b.backlog[t] <= most_backlog[t] * (1 - b.in_stock[t])
    )


def _add_production(b: Block, horizon: Horizon) -> None:
    def most(t: int, r: str) -> float:
        owed = b.backlog[t - 1].ub if t > 1 else max(-horizon.opening_level, 0)
        return float(min(b.capacity[t, r], owed + b.demand[t] + b.stock[t].ub))

    b.uses = pyo.Var(
        b.periods, b.rates, within=pyo.Binary, bounds=lambda _, t, r: (0, int(b.available[t] > 0))
    )
    b.made_at = pyo.Var(b.periods, b.rates, bounds=lambda _, t, r: (0, most(t, r)))
    b.setup = pyo.Var(b.periods, within=pyo.Binary)
    b.running = pyo.Var(b.periods, within=pyo.Binary)  # a solver does far better if it can branch on this
    b.made = pyo.Expression(b.periods, rule=lambda _, t: sum(b.made_at[t, r] for r in b.rates))
    b.time_used = pyo.Expression(
        b.periods, rule=lambda _, t: sum(b.made_at[t, r] * (1 / b.rate[r]) for r in b.rates)
    )
    b.one_rate = pyo.Constraint(
        b.periods, rule=lambda _, t: sum(b.uses[t, r] for r in b.rates) == b.running[t]
    )
    if setup_time := horizon.item.setup_time:
        b.setup_fits = pyo.Constraint(
            b.periods, rule=lambda _, t: b.time_used[t] + setup_time * b.setup[t] <= b.period * b.available[t]
        )
    b.within_capacity = pyo.Constraint(
        b.periods, b.rates, rule=lambda _, t, r: b.made_at[t, r] <= most(t, r) * b.uses[t, r]
    )


def _add_balance(b: Block, horizon: Horizon) -> None:
    def decayed(_: Block, t: int) -> Expression:
        return (1 - horizon.keep) * (b.stock[t - 1] if t > 1 else max(horizon.opening_level, 0))

    def balance(_: Block, t: int) -> Expression:
        before = b.level[t - 1] if t > 1 else horizon.opening_level
        return b.level[t] == before - b.decayed[t] + b.made[t] - b.demand[t]

    b.decayed = pyo.Expression(b.periods, rule=decayed)
    b.balance = pyo.Constraint(b.periods, rule=balance)


def _add_runs(b: Block) -> None:
    def began_or_filled(_: Block, t: int) -> Expression:
        if t == 1 or not b.available[t - 1]:
            return pyo.Constraint.Skip
        return b.goes_on[t] <= b.setup[t - 1] + b.time_used[t - 1] / (b.period * b.available[t - 1])

    def counts_changes(_: Block, t: int, r: str) -> Expression:
        if t == 1 or not b.change_cost[t]:
            return pyo.Constraint.Skip
        return b.rate_change[t] >= b.uses[t, r] - b.uses[t - 1, r] - b.setup[t]

    b.setups = pyo.Expression(expr=pyo.quicksum(b.setup.values()))
    b.goes_on = pyo.Var(b.periods, within=pyo.Binary)  # from the period before
    b.starts_or_goes_on = pyo.Constraint(
        b.periods, rule=lambda _, t: b.running[t] == b.setup[t] + b.goes_on[t]
    )
    b.was_running = pyo.Constraint(
        b.periods, rule=lambda _, t: b.goes_on[t] <= (b.running[t - 1] if t > 1 else 0)
    )
    b.began_or_filled = pyo.Constraint(b.periods, rule=began_or_filled)
    instant = [r for r in b.rates if b.rate[r] == inf]
    b.instant_is_a_setup = pyo.Constraint(b.periods, instant, rule=lambda _, t, r: b.uses[t, r] <= b.setup[t])
    b.rate_change = pyo.Var(b.periods, bounds=(0, 1), initialize=0)
    b.counts_changes = pyo.Constraint(b.periods, b.rates, rule=counts_changes)


def _add_cost(b: Block) -> None:
    def period_cost(_: Block, t: int) -> Expression:
        return (
            b.setup_cost[t] * b.setup[t]
            + b.change_cost[t] * b.rate_change[t]
            + sum(b.unit_cost[t, r] * b.made_at[t, r] for r in b.rates)
            + b.holding_cost[t] * b.stock[t]
            + b.shortage_cost[t] * b.backlog[t]
            + b.decay_cost[t] * b.decayed[t]
        )

    b.period_cost = pyo.Expression(b.periods, rule=period_cost)
    b.cost = pyo.Expression(expr=pyo.quicksum(b.period_cost.values()))
