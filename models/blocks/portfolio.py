"""A portfolio as one Pyomo model."""

from collections.abc import Mapping

import numpy as np
import pyomo.core as pyo

from perishlot.models.blocks.cycle import add_cycle
from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.steps import RateSequence
from perishlot.models.notation import Block, Value
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio


def build_portfolio(
    portfolio: Portfolio,
    members: Members,
    sequences: Mapping[str, RateSequence],
    endless: Mapping[str, NeverStop] | None = None,
) -> Block:
    """A model with a block `item[name]` for each item, and a constraint `resource[name]` for each resource.

    Items in `endless` never stop, so they have no block and count as constants.
    """
    endless = endless or {}
    model = pyo.ConcreteModel(name="perishlot")
    model.item = pyo.Block([name for name in members.rows if name not in endless])
    for name, block in model.item.items():
        add_cycle(block, members.rows[name], sequences[name])

    def quantity(name: str, which: str) -> Value:
        return endless[name].quantity(which) if name in endless else getattr(model.item[name], which, 0)

    model.objective = pyo.Objective(expr=sum(quantity(name, "cost") for name in members.rows))
    resources = {resource.name: resource for resource in portfolio.resources}
    capacities = {name: resource.capacity for name, resource in resources.items()}
    model.capacity = pyo.Param(list(resources), initialize=capacities, mutable=True)
    model.use, model.resource = pyo.Expression(list(resources)), pyo.Constraint(list(resources))
    for name, resource in resources.items():
        weights = members.weights[name].items()
        model.use[name] = sum(
            weight * quantity(item, resource.quantity) for item, weight in weights if weight
        )
        model.resource[name] = model.use[name] <= model.capacity[name]

    if portfolio.common_cycle or portfolio.one_line:
        blocks = list(model.item.values())
        start = float(np.median([block.cycle_time.value for block in blocks]))
        model.cycle_time = pyo.Var(bounds=(0, None), initialize=start)
        model.common_cycle = pyo.Constraint(model.item.index_set())
        for name, block in model.item.items():
            model.common_cycle[name] = block.cycle_time == model.cycle_time
        if portfolio.one_line:
            busy = sum(block.production_time for block in blocks) + members.setup_time
            model.one_line = pyo.Constraint(expr=busy <= model.cycle_time)
    return model
