"""From a horizon to its `Plan`, and from several items' plans to one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from perishlot.models.problems.horizon import Horizon
from perishlot.solvers.plan.ledger import Ledger
from perishlot.solvers.plan.programme import IDLE, NoPlan
from perishlot.solvers.plan.reach import Obstacle, reachable_levels
from perishlot.solvers.plan.record import Plan
from perishlot.solvers.plan.search import search
from perishlot.solvers.status import Status

_WORST_FIRST = (Status.FAILED, Status.INFEASIBLE, Status.LOCALLY_OPTIMAL, Status.OPTIMAL)
_SUMMED = ("cost", "lower_bound", "controllable_cost")
_NAMED = 5  # items in a message


def solve_horizon(horizon: Horizon) -> Plan:
    reach = reachable_levels(horizon)
    if isinstance(reach, Obstacle):
        return Plan(Status.INFEASIBLE, reach.message, unserved_period=reach.period + 1, _horizon=horizon)
    try:
        ledger, bound, is_proved = search(horizon, reach)
    except NoPlan:
        message = (
            "there is no plan: max_stock makes the line stop, and the setups then take too much of its time"
        )
        return Plan(Status.INFEASIBLE, message, _horizon=horizon)
    if ledger is None:
        message = "no plan was found that keeps every rule to within rounding; are the figures of very different sizes?"
        return Plan(Status.FAILED, message, lower_bound=bound, _horizon=horizon)
    status, controllable = (
        Status.OPTIMAL if is_proved else Status.LOCALLY_OPTIMAL,
        max(ledger.cost - horizon.unavoidable_cost, 0),
    )
    periods = _periods(horizon, ledger)
    return Plan(
        status,
        _verdict(status, ledger.cost, bound, controllable),
        ledger.cost,
        bound,
        controllable,
        {part: float(values.sum()) for part, values in ledger.costs.items()},
        runs=_runs(periods),
        periods=periods,
        _horizon=horizon,
    )


def _verdict(status: Status, cost: float, bound: float, controllable: float) -> str:
    if status is Status.OPTIMAL:
        return "the cost meets its lower bound, so no plan is cheaper"
    return (
        "the quantities are the best for these runs, and other runs could save at most"
        f" {100 * (cost - bound) / controllable:.2g}% of the controllable cost"
    )


def _periods(horizon: Horizon, ledger: Ledger) -> pd.DataFrame:
    forecast, (rate, setup, made) = horizon.forecast, ledger.decisions
    speeds, given = np.array([(each.of(horizon.item), each.given(horizon.item)) for each in horizon.rates]).T
    return pd.DataFrame(
        {"period": np.arange(1, len(horizon) + 1)}
        | (
            {"date": forecast.dates}
            if forecast.dates
            else {"label": forecast.labels}
            if forecast.labels
            else {}
        )
        | {
            "demand": forecast.demand,
            "available": forecast.available,
            "setup": setup,
            "rate": np.where(rate == IDLE, 0.0, given[rate]),
            "time_used": made / speeds[rate],
            "made": made,
            "decayed": ledger.decayed,
            "level": ledger.level,
            "cost": sum(ledger.costs.values()),
        }
    )


def _runs(periods: pd.DataFrame) -> pd.DataFrame:
    busy = periods.assign(run=periods["setup"].cumsum())[periods["rate"] > 0]
    stretch = (busy["setup"] | (busy["rate"] != busy["rate"].shift())).cumsum().to_numpy()
    ends = {
        f"{end}_{name}": (name, end)
        for name in ("period", "date", "label")
        if name in busy
        for end in ("first", "last")
    }
    totals = {"rate": ("rate", "first"), "time_used": ("time_used", "sum"), "made": ("made", "sum")}
    runs = busy.groupby(stretch).agg(run=("run", "first"), **ends, **totals, level=("level", "last"))
    return runs.reset_index(drop=True)


def combined(plans: Mapping[str, Plan]) -> Plan:
    status = min((each.status for each in plans.values()), key=_WORST_FIRST.index)
    parts = ("status", *_SUMMED, "unserved_period", "message")
    items = pd.DataFrame(
        [{"name": name} | {part: getattr(each, part) for part in parts} for name, each in plans.items()]
    )
    items = items.astype({"status": str, "unserved_period": "Int64"} | dict.fromkeys(_SUMMED, float))
    runs, periods = (
        _stacked({name: getattr(each, table) for name, each in plans.items()})
        for table in ("runs", "periods")
    )
    if not status.ok:
        faults = [f"{name}: {each.message}" for name, each in plans.items() if not each.status.ok]
        message = ". ".join(faults[:_NAMED]) + f". And {len(faults) - _NAMED:,} more" * (len(faults) > _NAMED)
        first = min(items["unserved_period"].dropna().tolist(), default=None)
        return Plan(
            status, message, unserved_period=first, items=items, runs=runs, periods=periods, plans=dict(plans)
        )
    cost, bound, controllable = (float(items[part].sum()) for part in _SUMMED)
    costs = pd.DataFrame([each.costs for each in plans.values()]).sum().to_dict()
    message = f"each item is planned on a line of its own; {_verdict(status, cost, bound, controllable)}"
    return Plan(status, message, cost, bound, controllable, costs, None, items, runs, periods, dict(plans))


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if not (filled := {name: table for name, table in tables.items() if len(table)}):
        return pd.DataFrame()
    return pd.concat(filled, names=["name"]).reset_index("name").reset_index(drop=True)
