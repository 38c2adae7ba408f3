"""Bounds that every cheap enough cycle obeys. A global solver needs them; they cut off no optimum."""

from perishlot.models.cycle.policy import LEVELS
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.rates import SLOW, lowest_unit_cost, usable_rates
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
        usable_rates(item)[0].of(item) - a,
        item.holding_cost + theta * (item.deterioration_cost + unit_cost),
    )
    mu = cost - unit_cost * a
    block.cycle_time.setlb(item.setup_cost / mu)
    for level in (getattr(block, key) for key in LEVELS if hasattr(block, key)):
        level.setlb(0)
    if (room := 1 - 2 * mu * theta / (h * u)) > 0:
        longest = 2 * mu * (1 / h + 1 / item.shortage_cost) * (1 / u + 1 / a) / room
        block.cycle_time.setub(longest)
        if item.fast_rate < float("inf"):
            block.peak_stock.setub((item.fast_rate - a) * longest)
        if SLOW in usable_rates(item):
            block.switch_level.setub(u * longest)
