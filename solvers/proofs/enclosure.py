"""Bounds that every cheap enough cycle obeys. A global solver needs them; they cut off no optimum."""

from math import inf

from perishlot.models.inputs.item import Item, can_lose_sales
from perishlot.models.notation import Block
from perishlot.models.plant import lowest_unit_cost, net_holding_cost, stock_drain, usable_rates


def enclose(block: Block, item: Item, cost: float) -> None:
    """Bound a block that the closed form proves, whose cost is the whole objective,
    given the cost of one feasible cycle.

    Let μ be that cost less c·a, with c the lower unit cost. A cheaper cycle has A/T ≤ μ. Its level also
    stays outside two triangles with slopes a and u/(1 + θT), so its holding and shortage costs are at least
    T / (2·((1 + θT)/u + 1/a)/h + 2·(1/u + 1/a)/C2), where u is the slowest net rate. That bounds T from
    above unless decay is strong or sales can be lost. With stock that sells, read θ + b for θ.
    """
    a, theta, unit_cost = item.demand_rate, stock_drain(item), float(lowest_unit_cost(item))
    u, h = usable_rates(item)[0].of(item) - a, net_holding_cost(item, unit_cost)
    mu = cost - unit_cost * a
    block.cycle_time.setlb(item.setup_cost / mu)
    for name in (*block.sequence.depth_names, *block.sequence.top_names):
        block.component(name).setlb(0)
    if (room := 1 - 2 * mu * theta / (h * u)) > 0 and not can_lose_sales(item):
        longest = 2 * mu * (1 / h + 1 / item.shortage_cost) * (1 / u + 1 / a) / room
        block.cycle_time.setub(longest)
        rates = block.sequence.in_stock
        for n, name in enumerate(block.sequence.top_names):
            if 0 < (rise := max(rate.of(item) for rate in rates[: n + 1]) - a) < inf:
                block.component(name).setub(rise * longest)
