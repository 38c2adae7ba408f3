"""Solving a portfolio."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

from perishlot.models.blocks.portfolio import build_portfolio
from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.policy import LEVELS
from perishlot.models.problems.members import Members, read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.portfolio_readback import read_plan
from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
from perishlot.solvers.inventory.portfolio_start import first_sequences, set_portfolio_start, utilisation
from perishlot.solvers.inventory.settings import Solver, SolverSettings
from perishlot.solvers.inventory.without_solver import closed_form_info
from perishlot.solvers.nlp.job import Outcome
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.driver import Search, unsolved
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.nlp.translation.cache import exclusive
from perishlot.solvers.nlp.translation.deadline import OutOfTime
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE
from perishlot.solvers.proofs.portfolio_bound import AS_COST, PricedItems
from perishlot.solvers.status import Status

_MAX_GUESSES = 6


def solve_together(
    portfolio: Portfolio,
    solver: Solver = DEFAULT_SOLVER,
    *,
    options: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    tee: bool = False,
) -> PortfolioSolution:
    settings = SolverSettings(find_route(solver), options, time_limit, tee)
    members = read_members(portfolio)
    if overload := _overload(portfolio, members):
        return read_plan(portfolio, members, None, overload, {})
    alone = PricedItems(portfolio, members, {})
    # Which items never stop depends on the prices, and those on which items never stop, so try until they agree.
    guesses, plans = [alone.endless], []
    for endless in guesses:
        model = build_portfolio(portfolio, members, first_sequences(members, alone.optima), endless)
        set_portfolio_start(model, portfolio, members, alone.optima)
        with exclusive():
            try:
                search = settings.search(model, limit_translation=True)
            except OutOfTime as error:
                plans.append(read_plan(portfolio, members, None, unsolved(settings.route, error), endless))
                break
            plan = read_plan(portfolio, members, model, search.solve(), endless)
        priced = PricedItems(portfolio, members, plan.shadow_prices or _last_prices(search))
        plans.append(_judged(plan, portfolio, members, endless, priced))
        if plans[-1].status in (Status.OPTIMAL, Status.NO_CYCLE):
            return plans[-1]
        if search.stopped:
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
    priced: PricedItems,
) -> PortfolioSolution:
    """Add the lower bound, and check the items that never stop, which the certificate has not seen."""
    status, message = plan.status, plan.message
    if status.ok and plan.cost is not None:
        # To hold even slightly less stock, such an item must stop and pay for setups. That jump in cost outweighs
        # any price on a level. A price on another quantity gives no such assurance.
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
            and priced.endless.keys() <= endless.keys()  # else a vast cycle stands in for never stopping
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


def _overload(portfolio: Portfolio, members: Members) -> Result | None:
    share = utilisation(members)
    if not portfolio.one_line or share < 1 or (share == 1 and not members.setup_time):
        return None
    load = f"at the fast rates it would be busy {share:.1%} of the time, before setups and decay"
    message = f"one_line: the line cannot make the demand; {load}"
    return Result(Status.INFEASIBLE, message, closed_form_info(), conflict=Conflict(("one_line",), {}))
