"""Bounds that every cheap enough cycle obeys. A global solver needs them; they cut off no optimum."""

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.rates import lowest_unit_cost
from perishlot.models.notation import Block


def enclose(block: Block, item: Item, cost: float) -> None:
    """Bound a block that the closed form proves, whose cost is the whole objective,
    given the cost of one feasible cycle.

    Let μ be that cost less c·a, with c the lower unit cost. A cheaper cycle has A/T ≤ μ. Its level also
    stays outside two triangles with slopes a and u/(1 + θT), so its holding and shortage costs are at least
    T / (2·((1 + θT)/u + 1/a)/h + 2·(1/u + 1/a)/C2), where u is the slowest net rate. That bounds T from
    above unless decay is strong.
    """
    a, theta, unit_cost = item.demand_rate, item.deterioration_rate, float(lowest_unit_cost(item))
    u, h = (
        (item.slow_rate or item.fast_rate) - a,
        item.holding_cost + theta * (item.deterioration_cost + unit_cost),
    )
    mu = cost - unit_cost * a
    block.cycle_time.setlb(item.setup_cost / mu)
    block.switch_level.setlb(0)
    block.peak_backlog.setlb(0)
    if (room := 1 - 2 * mu * theta / (h * u)) > 0:
        longest = 2 * mu * (1 / h + 1 / item.shortage_cost) * (1 / u + 1 / a) / room
        block.cycle_time.setub(longest)
        if item.fast_rate < float("inf"):
            block.peak_stock.setub((item.fast_rate - a) * longest)
        if item.slow_rate is not None:
            block.switch_level.setub(u * longest)
