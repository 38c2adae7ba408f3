"""Solving a portfolio."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from math import inf, sqrt
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from perishlot.models.block import place, read_cycle, textbook_start
from perishlot.models.cycle import LEVELS, NEVER_STOP, POLICY_KEYS, REGIMES, Cycle
from perishlot.models.item import ITEM_KEYS
from perishlot.models.limits import CAPS
from perishlot.models.never_stop import NeverStop, cheapest_never_stop
from perishlot.models.plain import plain
from perishlot.models.portfolio import Portfolio
from perishlot.models.portfolio_model import Members, build_portfolio, read_members
from perishlot.models.table import number_columns, with_results
from perishlot.solvers.certificate import Certificate
from perishlot.solvers.closed_form import Optima, Plants, optima
from perishlot.solvers.conflict import Conflict
from perishlot.solvers.driver import Result, SolverInfo, solve_model
from perishlot.solvers.proof import GLOBAL_TOLERANCE
from perishlot.solvers.routes import DEFAULT_SOLVER
from perishlot.solvers.single import artefact, closed_form_info
from perishlot.solvers.status import Status


@dataclass(frozen=True)
class PortfolioSolution:
    """The cheapest plan for a portfolio.

    Attributes:
        items: the portfolio's table with each item's status, cost and policy, as from `solve_many`.
        cycles: each item's `Cycle`, by name; an item that never stops has none.
        shadow_prices, use: by resource, d(total cost)/d(capacity) and the amount used.
        line_price: with `one_line`, d(total cost)/d(time that the line has to spare in a cycle).
    """

    status: Status
    message: str
    solver: SolverInfo
    items: pd.DataFrame
    certificate: Certificate = field(default_factory=Certificate)
    cost: float | None = None
    cycles: dict[str, Cycle] = field(default_factory=dict)
    shadow_prices: dict[str, float] = field(default_factory=dict)
    use: dict[str, float] = field(default_factory=dict)
    line_price: float | None = None
    conflict: Conflict | None = None
    _model: Any = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `perishlot portfolio --json` prints."""
        parts = (
            "status",
            "message",
            "cost",
            "items",
            "shadow_prices",
            "use",
            "line_price",
            "certificate",
            "conflict",
            "solver",
        )
        return plain({name: getattr(self, name) for name in parts})

    def _repr_html_(self) -> str:
        shown = [name for name in ("name", "status", "cost", *POLICY_KEYS, "regime") if name in self.items]
        return self.items[shown].to_html(max_rows=60)


def solve_together(
    portfolio: Portfolio,
    solver: Any = DEFAULT_SOLVER,
    *,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    tee: bool = False,
) -> PortfolioSolution:
    members = read_members(portfolio)
    if overload := _overload(portfolio, members):
        return _solution(portfolio, members, None, overload, {})
    columns = number_columns(portfolio.items)
    tapered = np.array([row.formulation == "tapered" for row in members.rows.values()])
    alone = optima(Plants({key: columns[key] for key in (*ITEM_KEYS, *CAPS)}, tapered))

    def attempt(endless: Mapping[str, NeverStop]) -> PortfolioSolution:
        model = build_portfolio(portfolio, members, endless)
        _start(model, portfolio, members, alone)
        result = solve_model(model, solver, options=options, time_limit=time_limit, tee=tee)
        return _solution(portfolio, members, model, result, endless)

    endless = _endless(portfolio, members, alone)
    best = attempt(endless)
    if endless and (not best.status.ok or any(best.shadow_prices.values())):
        # A scarce resource may make stopping worth while after all.
        best = min(
            best, attempt({}), key=lambda plan: (not plan.status.ok, inf if plan.cost is None else plan.cost)
        )
    if any(row.formulation == "series" for row in members.rows.values()) or np.isnan(
        bound := float(alone.lower_bound.sum())
    ):
        return best
    best = replace(best, certificate=replace(best.certificate, lower_bound=bound))
    if (
        best.status is Status.LOCALLY_OPTIMAL
        and best.cost is not None
        and best.cost - bound <= GLOBAL_TOLERANCE * best.cost
    ):
        items = best.items.assign(
            status=best.items["status"].replace(best.status.value, Status.OPTIMAL.value)
        )
        status = Status.OPTIMAL if best.cycles else Status.NO_CYCLE
        return replace(best, status=status, message="every item is at its own proved optimum", items=items)
    return best


def _utilisation(members: Members) -> float:
    return sum(row.item.demand_rate / row.item.fast_rate for row in members.rows.values())


def _overload(portfolio: Portfolio, members: Members) -> Result | None:
    share = _utilisation(members)
    if not portfolio.one_line or share < 1 or (share == 1 and not members.setup_time):
        return None
    message = f"one_line: the line cannot make the demand; at the fast rates it would be busy {share:.1%} of the time, before setups and decay"
    return Result(Status.INFEASIBLE, message, closed_form_info(), conflict=Conflict(("one_line",), {}))


def _endless(portfolio: Portfolio, members: Members, alone: Optima) -> dict[str, NeverStop]:
    """The items that would never stop if left alone, and that nothing shared forces to."""
    endless = {}
    if not (portfolio.common_cycle or portfolio.one_line):
        for (name, row), cycle_time, cost in zip(
            members.rows.items(), alone.cycle_time, alone.cost, strict=True
        ):
            run = (
                cheapest_never_stop(row.item, row.limits)
                if np.isnan(cycle_time) and row.formulation != "series"
                else None
            )
            used = (
                resource.quantity for resource in portfolio.resources if members.weights[resource.name][name]
            )
            if (
                run
                and run.cost <= cost * (1 + GLOBAL_TOLERANCE)
                and all(run.quantity(which) < inf for which in used)
            ):
                endless[name] = run
    return endless


def _start(model: Any, portfolio: Portfolio, members: Members, alone: Optima) -> None:
    """Start each item at its own optimum, which has the right regime; on a common cycle, stretched to fit it."""
    own = {}
    for position, (name, row) in enumerate(members.rows.items()):
        levels = SimpleNamespace(**{key: float(getattr(alone, key)[position]) for key in LEVELS})
        within_series = (
            row.formulation != "series"
            or row.item.deterioration_rate * levels.peak_stock < row.item.demand_rate
        )
        if name in model.item:
            own[name] = (
                levels if levels.peak_stock == levels.peak_stock and within_series else textbook_start(*row)
            )
            place(model.item[name], row.item, own[name])
    if not hasattr(model, "cycle_time"):
        return
    setups = {name: members.rows[name].item.setup_cost for name in own}
    T = sqrt(
        sum(setups.values()) / sum(A / model.item[name].cycle_time.value ** 2 for name, A in setups.items())
    )
    if portfolio.one_line and members.setup_time:
        T = max(T, members.setup_time / (1 - _utilisation(members)))
    model.cycle_time.set_value(T)
    for name, levels in own.items():
        item, stretch = members.rows[name].item, T / model.item[name].cycle_time.value
        stretched = {key: stretch * getattr(levels, key) for key in LEVELS}
        if item.deterioration_rate and stretch > 1:
            for key, rate in (("switch_level", item.slow_rate), ("peak_stock", item.fast_rate)):
                reach = 0.9 * ((rate or inf) - item.demand_rate) / item.deterioration_rate
                stretched[key] = min(stretched[key], max(reach, getattr(levels, key)))
        place(model.item[name], item, SimpleNamespace(**stretched))


def _solution(
    portfolio: Portfolio, members: Members, model: Any, result: Result, endless: Mapping[str, NeverStop]
) -> PortfolioSolution:
    status, message = result.status, result.message
    if not status.ok:
        table = _table(portfolio, members, status, {}, {})
        return PortfolioSolution(
            status, message, result.solver, table, result.certificate, conflict=result.conflict
        )
    cycles = {name: read_cycle(block, members.rows[name].item) for name, block in model.item.items()}
    prices = {name: result.shadow_prices[constraint.name] for name, constraint in model.resource.items()}
    for name, block in model.item.items():
        if reason := artefact(block):
            status, message = Status.UNCERTIFIED, f"{name}: {reason}"
    # A peak a hair below the ceiling means stopping, at a cost far above the hair's worth, so a price on the
    # peak leaves never stopping a local optimum. A price on an average need not.
    scarce = [each.name for each in portfolio.resources if prices[each.name] and each.quantity not in LEVELS]
    for name, resource in product(endless, scarce):
        if members.weights[resource][name]:
            status = Status.UNCERTIFIED
            message = f"{name} never stops in this plan, which may not be best now that {resource} is scarce"
    return PortfolioSolution(
        status,
        message,
        result.solver,
        _table(portfolio, members, status, cycles, endless),
        result.certificate,
        result.objective,
        cycles,
        prices,
        {name: float(pyo.value(use)) for name, use in model.use.items()},
        result.shadow_prices.get("one_line"),
        _model=model,
    )


def _table(
    portfolio: Portfolio,
    members: Members,
    status: Status,
    cycles: Mapping[str, Cycle],
    endless: Mapping[str, NeverStop],
) -> pd.DataFrame:
    names = list(members.rows)
    results = {
        "status": np.array(
            [(Status.NO_CYCLE if name in endless else status).value for name in names], dtype=object
        )
    }
    for key in ("cost", *POLICY_KEYS, "lot_size"):
        results[key] = np.array([cycles[name].quantity(key) if name in cycles else np.nan for name in names])
    regimes = {name: cycle.regime for name, cycle in cycles.items()} | dict.fromkeys(
        endless, REGIMES[NEVER_STOP]
    )
    for name, run in endless.items():
        results["cost"][names.index(name)] = run.cost
    results["regime"] = np.array([regimes.get(name) for name in names], dtype=object)
    results["message"] = np.array([str(endless.get(name, "")) for name in names], dtype=object)
    table = with_results(portfolio.items, results)
    return table if "name" in table else table.assign(name=names)
