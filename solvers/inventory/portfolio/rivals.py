"""Sequences of rates that may beat those of a certified plan."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from perishlot.models.cycle.steps import RateSequence
from perishlot.models.inputs.limits import CAPS, LIMIT_RULES, MULTIPLES
from perishlot.solvers.inventory.portfolio.choice import Kinds
from perishlot.solvers.inventory.portfolio.plan import Plan, Planner
from perishlot.solvers.inventory.sequences import best_sequence
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.portfolio.bound import charges_at, limit_charges
from perishlot.solvers.proofs.portfolio.charged_cycles import CHARGEABLE, ChargedItems, paid, with_levels
from perishlot.solvers.proofs.side import RATES, VALUE

Changes: TypeAlias = list[tuple[int, RateSequence]]  # by the item's position

_SMALL = 200  # items in a portfolio
# The least gain that is worth a solve, as a share of what the setups cost.
_WORTH_A_SOLVE, _WORTH_A_LARGE_SOLVE = 1e-6, 1e-3
_SEARCHED_ALONE = 30  # items whose own limits bind


def other_sequences(
    planner: Planner, kinds: Kinds, plan: Plan, levels: Optima
) -> Iterator[tuple[Changes, Optima]]:
    """Changes to a plan that has these levels, each with levels to start from, the most promising first.

    Items that each gain at the plan's prices may not gain together, as the prices then move. So after all of them,
    each is tried alone.
    """
    cycles, gains = _best_at_prices(planner, plan)
    setups, small = np.nansum(planner.members.columns["setup_cost"] / levels.cycle_time), len(gains) <= _SMALL
    if (least := setups * (_WORTH_A_SOLVE if small else _WORTH_A_LARGE_SOLVE)) < gains.sum():
        sequences = kinds.first_sequences(with_levels(levels, cycles, gains > 0))
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)].tolist()
        movers = [at for at in order if sequences[at] != plan.choice.sequences[at]]
        for chosen in (movers, *([at] for at in movers if small)):
            if gains[chosen].sum() > least:
                start = with_levels(levels, cycles, np.isin(np.arange(len(gains)), chosen))
                yield [(at, sequences[at]) for at in chosen], start
    if changes := _best_alone(planner, plan):
        yield changes, levels


@np.errstate(all="ignore")
def _best_at_prices(planner: Planner, plan: Plan) -> tuple[Optima, np.ndarray]:
    """Each item's best cycle in the closed form at the plan's multipliers, and what it gains per unit time."""
    assert plan.readings
    members, own = planner.members, plan.readings.quantities
    charges = charges_at(planner.portfolio, members, plan.prices)
    charges = {name: charge for name, charge in charges.items() if name in CHARGEABLE}
    if plan.line_price:
        charges["production_time"] = charges.get("production_time", np.zeros(len(members))) - plan.line_price
    T, items = own["cycle_time"], ChargedItems(members)
    rates = own["cost"] + paid(charges, own)
    trial = rates + T * plan.own_prices.get("common_cycle", 0.0)
    plants = items.plants(charges, T, limit_charges(members, own, plan.own_prices))
    path = plants.best_path(trial - plants.steady)
    gains = own["cost"] + paid(charges, own, sizes=True) - trial - (plants.setup_cost + path[VALUE]) / T
    cycles = items.cycles(plants, trial, path[RATES]).levels
    real = (gains > 1e-9 * abs(own["cost"])) & np.isfinite(gains + cycles.cycle_time) & members.proved
    return cycles, np.where(real, gains, 0.0)


def _best_alone(planner: Planner, plan: Plan) -> Changes:
    """Where an item's own limit binds, one price for it seldom tells the best sequence. The item's own search does."""
    members = planner.members
    limited = [
        prices != 0 for name, prices in plan.own_prices.items() if name in LIMIT_RULES and name not in CAPS
    ]
    limited += [members.given(name) for name in MULTIPLES]
    rows = np.flatnonzero(np.any(limited, axis=0) & members.given("rate_change_cost")).tolist()
    if len(rows) > _SEARCHED_ALONE or planner.portfolio.shares_a_cycle:
        return []
    found = ((at, best_sequence(members.row(at))) for at in rows if not planner.settings.out_of_time)
    return [(at, sequence) for at, sequence in found if sequence != plan.choice.sequences[at]]
