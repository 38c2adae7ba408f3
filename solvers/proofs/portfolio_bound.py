"""A portfolio's items, each alone but paying for what it uses of the shared resources."""

from collections.abc import Mapping
from math import inf, isnan, nan

import numpy as np

from perishlot.models.cycle.never_stop import NeverStop, cheapest_never_stop
from perishlot.models.inputs.limits import implied_caps
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.proofs.closed_form import optima
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE
from perishlot.solvers.proofs.plants import Plants

# A price on one of these quantities is the same as a rise in one of the item's own costs.
AS_COST = {"setup_rate": "setup_cost", "average_stock": "holding_cost", "waste_rate": "deterioration_cost"}


class PricedItems:
    """The closed form for every item at these shadow prices. Prices on other quantities are left out.

    Attributes:
        optima: each item's own optimum.
        lower_bound: on the portfolio's cost, by weak duality; None unless the closed form proves every item.
        endless: the items that would then never stop, and that nothing shared forces to.
    """

    def __init__(self, portfolio: Portfolio, members: Members, prices: Mapping[str, float]) -> None:
        rows = members.rows
        values = [row.item.to_dict() | implied_caps(row.item, row.limits) for row in rows.values()]
        columns = {key: np.array([each.get(key, nan) for each in values]) for key in set().union(*values)}
        refund = 0.0
        for resource in portfolio.resources:
            if resource.quantity in AS_COST and (price := -prices.get(resource.name, 0.0)) > 0:
                columns[AS_COST[resource.quantity]] += price * np.array(
                    list(members.weights[resource.name].values())
                )
                refund += price * resource.capacity
        proved = np.array([row.formulation.proved_by_closed_form for row in rows.values()])
        self.optima = optima(Plants.of(columns, np.array([row.formulation.tapers for row in rows.values()])))
        bound = float(self.optima.lower_bound.sum()) - refund
        self.lower_bound = bound if proved.all() and not isnan(bound) else None

        self.endless: dict[str, NeverStop] = {}
        if portfolio.common_cycle or portfolio.one_line:
            return
        names = list(rows)
        for at in np.flatnonzero(np.isnan(self.optima.cycle_time) & proved).tolist():
            item, _, limits = rows[name := names[at]]
            run = cheapest_never_stop(
                item.replace(**{key: columns[key][at] for key in AS_COST.values()}), limits
            )
            used = (each.quantity for each in portfolio.resources if members.weights[each.name][name])
            cheapest = run is not None and run.cost <= self.optima.cost[at] * (1 + GLOBAL_TOLERANCE)
            if run and cheapest and all(run.quantity(quantity) < inf for quantity in used):
                self.endless[name] = run.in_plant(item)
