"""Where to start IPOPT on a portfolio."""

from math import sqrt

from perishlot.models.blocks.values import set_variables
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.inputs.item import Item
from perishlot.models.notation import Block
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.starts import first_sequence, first_start
from perishlot.solvers.proofs.item_bound import CappedOptimum
from perishlot.solvers.proofs.optima import Optima


def utilisation(members: Members) -> float:
    return sum(row.item.demand_rate / row.item.fast_rate for row in members.rows.values())


def first_sequences(members: Members, alone: Optima) -> dict[str, RateSequence]:
    """Each item's sequence of rates, as it would be on its own."""
    rows = enumerate(members.rows.items())
    return {
        name: first_sequence(row, CappedOptimum.in_row(alone, position)) for position, (name, row) in rows
    }


def set_portfolio_start(model: Block, portfolio: Portfolio, members: Members, alone: Optima) -> None:
    """Start each item at its own optimum, which has the right regime; on a common cycle, stretched to fit it."""
    own = {}
    for position, (name, row) in enumerate(members.rows.items()):
        if name in model.item:
            own[name] = first_start(
                row, model.item[name].sequence, CappedOptimum.in_row(alone, position)
            ).steps
            set_variables(model.item[name], row.item, own[name])
    if not hasattr(model, "cycle_time"):
        return
    setups = {name: members.rows[name].item.setup_cost for name in own}
    T = sqrt(
        sum(setups.values()) / sum(A / model.item[name].cycle_time.value ** 2 for name, A in setups.items())
    )
    if portfolio.one_line and members.setup_time:
        T = max(T, members.setup_time / (1 - utilisation(members)))
    model.cycle_time.set_value(T)
    for name, steps in own.items():
        block, item = model.item[name], members.rows[name].item
        set_variables(block, item, _stretched(item, steps, T / block.cycle_time.value))


def _stretched(item: Item, steps: Steps, factor: float) -> Steps:
    """No level is raised past 90% of the stock at which its rate levels off."""
    return steps.moved(lambda level, rate: min(factor * level, max(0.9 * rate.ceiling(item), level)))
