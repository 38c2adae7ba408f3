"""A portfolio's items, each alone but paying for what it uses of the shared resources."""

from collections.abc import Mapping
from math import inf, isnan

import numpy as np

from perishlot.models.cycle.never_stop import NeverStop, ways_to_never_stop
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.proofs.closed_form import optima
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE, limits_penalty
from perishlot.solvers.proofs.line.items import Usage
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.portfolio.charged_cycles import (
    RATE_QUANTITIES,
    ChargedItems,
    Charges,
    capped,
    chunks,
    joined,
    paid,
)

_LOWER_PEAKS = np.linspace(0, 0.99, 12)  # as shares of the stock at which a line that never stops settles


def charges_at(portfolio: Portfolio, members: Members, prices: Mapping[str, float]) -> dict[str, np.ndarray]:
    """What these shadow prices, by resource, come to for each item and quantity."""
    charges: dict[str, np.ndarray] = {}
    for each in portfolio.resources:
        if (price := -prices.get(each.name, 0.0)) > 0:
            charges[each.quantity] = charges.get(each.quantity, 0.0) + price * members.weights[each.name]
    return charges


def limit_charges(
    members: Members, amounts: Mapping[str, np.ndarray], prices: Mapping[str, np.ndarray]
) -> Usage | None:
    """What the shadow prices of the items' own limits add to their cycles, if any has one."""
    penalty = limits_penalty(members.columns, amounts.__getitem__, prices)
    return Usage(*penalty) if any(map(np.any, penalty)) else None


class PricedItems:
    """The closed form for every item at these shadow prices. Only those on rates, such as waste per unit time, count.

    Attributes:
        optima: each item's own optimum.
        endless: the items that would then never stop, and that nothing shared forces to.
    """

    def __init__(self, portfolio: Portfolio, members: Members, prices: Mapping[str, float]) -> None:
        self._portfolio, self._members = portfolio, members
        self.prices = {
            each.name: prices[each.name]
            for each in portfolio.resources
            if each.quantity in RATE_QUANTITIES and prices.get(each.name, 0.0) < 0
        }
        self.charges = charges_at(portfolio, members, self.prices)
        self.optima = _optima(members, self.charges)
        self.endless: dict[str, NeverStop] = {}
        for at in np.flatnonzero(np.isnan(self.optima.cycle_time) & members.proved).tolist():
            best = self.optima.cost[at]
            if run := self.never_stop_for_less(at, best + GLOBAL_TOLERANCE * abs(best)):
                self.endless[members.names[at]] = run

    def at(self, prices: Mapping[str, float]) -> "PricedItems":
        """The same items at other prices."""
        counted = (each.name for each in self._portfolio.resources if each.quantity in RATE_QUANTITIES)
        same = all(min(prices.get(name, 0.0), 0.0) == self.prices.get(name, 0.0) for name in counted)
        return self if same else PricedItems(self._portfolio, self._members, prices)

    def endless_costs(self) -> np.ndarray:
        """The least at which each item can never stop within its caps, at these prices."""
        plants = ChargedItems(self._members).plants(self.charges)
        return plants.endless_cost() + plants.steady

    def never_stop_for_less(self, at: int, most: float) -> NeverStop | None:
        """This item's cheapest way to never stop, if that costs no more at these prices, and nothing rules it out."""
        if self._portfolio.shares_a_cycle:
            return None
        item, _, limits = self._members.row(at)
        used = [each.quantity for each in self._portfolio.resources if self._members.weights[each.name][at]]

        def cost(way: NeverStop) -> float:
            return way.cost + sum(charge[at] * way.quantity(name) for name, charge in self.charges.items())

        run = min((way for way in ways_to_never_stop(item) if way.keeps(limits)), key=cost, default=None)
        return run if run and cost(run) <= most and all(run.quantity(name) < inf for name in used) else None

    def despite_sizes(
        self, endless: Mapping[str, NeverStop], prices: Mapping[str, float]
    ) -> dict[str, NeverStop]:
        """Those of these items that are not better off stopping at a lower peak, once sizes have their prices too."""
        if not endless:
            return {}
        rows = np.array([self._members.positions[name] for name in endless])
        charges = {
            name: each[rows] for name, each in charges_at(self._portfolio, self._members, prices).items()
        }
        runs, on_peak = list(endless.values()), charges.get("peak_stock", 0.0)
        paying = {
            name: np.where(each > 0, [run.quantity(name) for run in runs], 0.0)
            for name, each in charges.items()
        }
        others = (paying[name] > 0 for name in paying if name not in (*RATE_QUANTITIES, "peak_stock"))
        stops = np.any([np.zeros(len(rows), dtype=bool), *others], axis=0)
        cost = np.array([run.cost for run in runs]) + paid(charges, paying, sizes=True)
        plants = ChargedItems(self._members.take(rows)).plants(charges)
        for share in _LOWER_PEAKS if np.any(on_peak) else ():
            found = optima(capped(plants, share * paying["peak_stock"]))
            stops |= (found.cost + on_peak * found.peak_stock < cost) & (paying["peak_stock"] > 0)
        return {name: run for (name, run), stop in zip(endless.items(), stops, strict=True) if not stop}

    def lower_bound(self, own_limits: Usage | None = None) -> float | None:
        """On the portfolio's cost, by weak duality; None unless the closed form proves every item."""
        if not self._members.proved.all():
            return None
        bounds = self.optima.lower_bound
        if own_limits:
            bounds = np.fmax(bounds, _optima(self._members, self.charges, own_limits).lower_bound)
        refund = sum(-self.prices.get(each.name, 0.0) * each.capacity for each in self._portfolio.resources)
        return None if isnan(bound := float(bounds.sum()) - refund) else bound


def _optima(members: Members, charges: Charges, besides: Usage | None = None) -> Optima:
    parts = []
    for rows in chunks(members):
        own = {name: charge[rows] for name, charge in charges.items()}
        more = besides and Usage(*(each[rows] if np.ndim(each) else each for each in besides))
        parts.append(optima(ChargedItems(members.take(rows)).plants(own, besides=more)))
    return joined(parts)
