"""The prices at which a portfolio's items, each planned alone in the closed form, just use up the resources.

Nothing here needs to be trusted: the result is only a start for the solver.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from perishlot.models.inputs.limits import CAPS, LIMIT_RULES
from perishlot.models.notation import Value
from perishlot.models.problems.members import Members
from perishlot.solvers.proofs.line.items import SharedLimit
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.portfolio.charged_cycles import CHARGEABLE, SIZES
from perishlot.solvers.proofs.portfolio.own_cycles import PEAK, CappedItems
from perishlot.solvers.proofs.portfolio.response import Market, Response
from perishlot.solvers.proofs.portfolio.timed_cycles import TimedItems

_MOST_ROUNDS, _PATIENCE = 50, 12
_EXACT, _NEARLY_EXACT, _ROUGH = 1e-10, 1e-7, 2e-2


class Found(NamedTuple):
    """The cycles at the prices.

    Attributes:
        levels: with NaN as the cycle time of an item for which the search did not settle.
        exact: the cycles keep every limit, and meet the first-order conditions but for rounding.
    """

    levels: Optima
    prices: dict[str, float]  # by resource, 0 or more
    exact: bool


@np.errstate(all="ignore")
def search_prices(
    members: Members,
    limits: Sequence[SharedLimit],
    alone: Optima,
    common_cycle: bool,
    out_of_time: Callable[[], bool],
) -> Found | None:
    """`limits` are what these items have of the resources. None if the search does not come near."""
    priced = [each for each in limits if each.quantity in CHARGEABLE]
    market = Market(priced, len(members))
    if common_cycle or set(market.quantities) & set(SIZES) - {PEAK}:
        items: Response = TimedItems(members, market, alone, common_cycle)
    else:
        items = CappedItems(members, market, alone.cost)
    prices, own, shared = _newton(items, members.columns["setup_cost"], out_of_time)
    if not shared < _ROUGH or (common_cycle and np.mean(own < _ROUGH) < 0.9):
        return None
    levels, exact = items.levels(), (own < _NEARLY_EXACT).all() and shared < _NEARLY_EXACT
    return Found(
        levels._replace(cycle_time=np.where(own < _ROUGH, levels.cycle_time, np.nan)),
        {each.name: price for each, price in zip(priced, prices.tolist(), strict=True)},
        bool(exact and _keep_the_rest(items, members, limits)),
    )


def _newton(
    items: Response, setups: np.ndarray, out_of_time: Callable[[], bool]
) -> tuple[np.ndarray, np.ndarray, float]:
    """The last prices, each item's error at them, and the largest error that the items share."""
    market, least, least_shared, stalls = items.market, np.inf, np.inf, 0
    prices, capacities = np.zeros(len(market.capacities)), market.capacities
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        own, shared = items.visit(prices, stalling=least < _ROUGH or stalls > 3)
        uses = market.uses(items.amounts())
        excess = (uses - capacities) / np.maximum(np.maximum(uses, capacities), 1e-300)
        shared = float(np.max(np.where(prices > 0, abs(excess), excess), initial=shared))
        error = max(np.nanmax(own, initial=0.0), shared)
        stalls = 0 if error < 0.9 * least or _EXACT < shared < 0.5 * least_shared else stalls + 1
        least, least_shared = min(least, error), min(least_shared, shared if prices.any() else np.inf)
        if (
            error < _EXACT
            or stalls > (1 if error < _NEARLY_EXACT else _PATIENCE)
            or not rounds_left
            or out_of_time()
        ):
            break
        near = np.flatnonzero((prices > 0) | (excess > -0.5))
        if (linear := items.linearised({market.quantities[market.places[at]] for at in near})) is None:
            break
        worth = (market.weights > 0) @ np.nan_to_num(setups / items.quantity("cycle_time"))
        response = linear[1].reshape(len(prices), len(prices))
        prices = _next_prices(
            prices, linear[0] - capacities, response, 0.1 * worth / np.maximum(uses, 1e-300)
        )
        items.advance(prices)
    return prices, own, shared


def _keep_the_rest(items: Response, members: Members, limits: Sequence[SharedLimit]) -> bool:
    """Whether the limits that have no price here hold as well."""
    for name in members.columns.keys() & LIMIT_RULES.keys() - set(CAPS):
        rule = LIMIT_RULES[name]
        limit: Value = members.columns[name]
        if not rule.nearly_holds(items.quantity(rule.quantity), limit)[members.given(name)].all():
            return False
    others = (each for each in limits if each.quantity not in CHARGEABLE)
    return all(each.weights @ items.quantity(each.quantity) <= each.capacity for each in others)


def _next_prices(
    prices: np.ndarray, excess: np.ndarray, response: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Prices of 0 or more that leave no excess, if the uses respond in a straight line. None rises without bound."""
    falls = np.nan_to_num(-np.diag(response))
    answers = np.flatnonzero((falls > 0) & ((prices > 0) | (excess > 0)))
    new = np.where(excess > 0, 2 * prices + usual, 0.25 * prices * (prices > 1e-3 * usual))
    if len(answers) == 1:
        new[answers] = np.maximum(prices[answers] + excess[answers] / falls[answers], 0.0)
    elif len(answers):
        from scipy.optimize import nnls

        unit, response = 1 / np.sqrt(falls[answers]), np.nan_to_num(response[np.ix_(answers, answers)])
        sizes, axes = np.linalg.eigh(-(response + response.T) / 2 * unit * unit[:, None])
        roots = np.sqrt(np.maximum(sizes, 1e-9))
        target = roots * (axes.T @ (prices[answers] / unit)) + axes.T @ (excess[answers] * unit) / roots
        new[answers] = unit * nnls(roots[:, None] * axes.T, np.nan_to_num(target))[0]
    rise = np.max((new - prices) / (10 * (prices + 3 * usual)), initial=1.0, where=new > prices)
    return prices + (new - prices) / rise
