"""Solving a portfolio."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isnan, sqrt
from types import SimpleNamespace
from typing import Any

from perishlot.models.blocks.cycle import place
from perishlot.models.blocks.portfolio import build_portfolio
from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.evaluation import LEVELS
from perishlot.models.problems.members import Members, read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.item import closed_form_info
from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution, read_plan
from perishlot.solvers.inventory.starts import first_start
from perishlot.solvers.nlp.job import Outcome
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.driver import Search
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.nlp.translation.cache import exclusive
from perishlot.solvers.proofs.closed_form import Optima
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE
from perishlot.solvers.proofs.portfolio_bound import AS_COST, Priced
from perishlot.solvers.status import Status

_MAX_GUESSES = 6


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
        return read_plan(portfolio, members, None, overload, {})
    route, alone = find_route(solver), Priced(portfolio, members, {})
    # Which items never stop depends on the prices, and those on which items never stop, so try until they agree.
    guesses, plans = [alone.endless], []
    for endless in guesses:
        model = build_portfolio(portfolio, members, endless)
        _start(model, portfolio, members, alone.optima)
        with exclusive():
            search = Search(model, route, options, time_limit, tee)
            plan = read_plan(portfolio, members, model, search.solve(), endless)
        priced = Priced(portfolio, members, plan.shadow_prices or _last_prices(search))
        plans.append(_judged(plan, portfolio, members, endless, priced))
        if plans[-1].status in (Status.OPTIMAL, Status.NO_CYCLE) or search.stopped:
            break
        for guess in (priced.endless, dict[str, NeverStop]()):
            if guess not in guesses and len(guesses) < _MAX_GUESSES:
                guesses.append(guess)
    return min(plans, key=lambda plan: (not plan.status.ok, inf if plan.cost is None else plan.cost))


def _last_prices(search: Search) -> dict[str, float]:
    """The solver's own multipliers, which are telling even where its point is not certified."""
    if search.run.y is None or search.run.outcome is not Outcome.CONVERGED:
        return {}
    rows = {
        id(constraint): -y
        for constraint, y in zip(search.nlp.constraints, search.run.y.tolist(), strict=False)
    }
    return {name: rows[id(constraint)] for name, constraint in search.job.model.resource.items()}


def _judged(
    plan: PortfolioSolution,
    portfolio: Portfolio,
    members: Members,
    endless: Mapping[str, NeverStop],
    priced: Priced,
) -> PortfolioSolution:
    """Add the lower bound, and check the items that never stop, which the certificate has not seen."""
    status, message = plan.status, plan.message
    if status.ok and plan.cost is not None:
        # A peak a hair below the ceiling means stopping, at a cost far above the hair's worth. So a price on a
        # level leaves never stopping a local optimum, but a price on anything else need not.
        unchecked = [
            each.name
            for each in portfolio.resources
            if plan.shadow_prices[each.name] and each.quantity not in (*LEVELS, *AS_COST)
        ]
        for name, run in endless.items():
            if priced.endless.get(name) != run or any(members.weights[each][name] for each in unchecked):
                status, message = (
                    Status.UNCERTIFIED,
                    f"{name} never stops in this plan, which may not be best at these prices",
                )
        if (
            status.ok
            and priced.lower_bound is not None
            and plan.cost - priced.lower_bound <= GLOBAL_TOLERANCE * plan.cost
        ):
            status, message = (
                Status.OPTIMAL if plan.cycles else Status.NO_CYCLE,
                "certified, and no plan costs less",
            )
    items = plan.items.assign(
        status=plan.items["status"].mask(plan.items["status"] == plan.status.value, status.value)
    )
    return replace(
        plan,
        status=status,
        message=message,
        items=items,
        certificate=replace(plan.certificate, lower_bound=priced.lower_bound),
    )


def _utilisation(members: Members) -> float:
    return sum(row.item.demand_rate / row.item.fast_rate for row in members.rows.values())


def _overload(portfolio: Portfolio, members: Members) -> Result | None:
    share = _utilisation(members)
    if not portfolio.one_line or share < 1 or (share == 1 and not members.setup_time):
        return None
    load = f"at the fast rates it would be busy {share:.1%} of the time, before setups and decay"
    message = f"one_line: the line cannot make the demand; {load}"
    return Result(Status.INFEASIBLE, message, closed_form_info(), conflict=Conflict(("one_line",), {}))


def _start(model: Any, portfolio: Portfolio, members: Members, alone: Optima) -> None:
    """Start each item at its own optimum, which has the right regime; on a common cycle, stretched to fit it."""
    own = {}
    for position, (name, row) in enumerate(members.rows.items()):
        if name in model.item:
            levels = SimpleNamespace(**{key: float(getattr(alone, key)[position]) for key in LEVELS})
            own[name], _ = first_start(*row, None if isnan(levels.peak_stock) else levels)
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
