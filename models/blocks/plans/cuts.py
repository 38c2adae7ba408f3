"""Inequalities that every plan keeps, and that make the linear relaxation of its block far tighter.

They are in blocks named `cuts`. They say that demand before the next slot comes from stock or goes unmet, after Pochet
and Wolsey (1994). So a model that adds another source of supply to `balance` must deactivate them.
"""

from collections.abc import Callable, Iterator, Sequence
from math import inf

import numpy as np
import pyomo.core as pyo

from perishlot.models.notation import Block, Expression
from perishlot.models.problems.factory import SharedLine
from perishlot.models.problems.horizon import Horizon
from perishlot.models.timetable.ledger import keep_books

_LONGEST_SPAN = 16  # periods
_GROUPS = 3  # for each item


def add_cuts(b: Block, horizon: Horizon) -> None:
    b.cuts = pyo.Block()
    b.cuts.from_stock, b.cuts.owed = pyo.ConstraintList(), pyo.ConstraintList()
    for cut in _from_stock(b, horizon, lambda t: b.running[t], lambda t: b.setup[t]):
        b.cuts.from_stock.add(cut)
    for cut in _owed(b, horizon):
        b.cuts.owed.add(cut)


def _span(horizon: Horizon, changeover_cost: float = 0.0) -> int:
    """A little over the textbook's time between two runs. A longer stretch without a slot is seldom worth a cut."""
    return int(min(1.3 * horizon.likely_cycle(changeover_cost) + 3, horizon.life, _LONGEST_SPAN))


def _from_stock(
    b: Block,
    horizon: Horizon,
    has_slot: Callable[[int], Expression],
    starts: Callable[[int], Expression],
    changeover_cost: float = 0.0,
) -> Iterator[Expression]:
    """`has_slot(t)` is at least 1 if the item is made in t, and `starts(t)` if it is made in t and was not before."""
    idle = keep_books(horizon, np.zeros(len(horizon)))  # the opening stock sells first, whatever is made
    wanted, opening = [0, *idle.unmet.tolist()], [0, *idle.stock.tolist()]
    growth, last = 1 if horizon.decays_by_age else 1 / horizon.keep, len(horizon)
    has_slots, new_slots = ({t: each(t) for t in b.periods} for each in (has_slot, starts))

    def uncovered(first: int, t: int) -> Expression:
        slots = has_slots[first] + sum(new_slots[k] for k in range(first + 1, t + 1))
        return wanted[t] * (1 - slots) - b.unmet[t]

    span = _span(horizon, changeover_cost)
    for first in b.periods:
        held, needed = b.stock[first - 1] - opening[first - 1] if first > 1 else 0, 0
        if first > 1 and not b.available[first - 1] and not wanted[first - 1]:
            continue
        for t in range(first, min(first + span, last + 1)):
            if wanted[t] and (weight := growth ** (t - first + 1)) < 1e3:
                needed = needed + weight * uncovered(first, t)
                yield held >= needed
    for t in b.periods if horizon.life <= _LONGEST_SPAN else ():
        if wanted[t]:
            yield uncovered(max(t - int(horizon.life), 1), t) <= 0


def _owed(b: Block, horizon: Horizon) -> Iterator[Expression]:
    """Unmet demand stays in the backlog until the next slot."""
    if horizon.unserved_cost < inf:
        return
    for t in (t for t in b.periods if b.backlog[t].ub):
        owed, slots = 0, 0
        for first in range(t, max(t - _span(horizon), 0), -1):
            share = horizon.waiting_share[first - 1] * horizon.backlog_keep ** (t - first)
            owed = owed + share * (b.unmet[first] - b.unmet[first].ub * slots)
            slots = b.running[first] + sum(b.setup[k] for k in range(first + 1, t + 1))
            if first < t and b.unmet[first].ub:
                yield b.backlog[t] >= owed


def add_line_cuts(b: Block, line: SharedLine, blocks: Sequence[Block], horizons: Sequence[Horizon]) -> None:
    """To make an item, the line must enter each group that holds it, and the groups that are dear to enter count."""
    if not line.has_changeovers:
        return
    names, groups = line.items, [_groups(line, place) for place in range(len(line.items))]
    known = list(dict.fromkeys(group for own in groups for group in own))
    b.cuts = pyo.Block()
    b.cuts.enters = pyo.Var(range(len(known)), b.open_periods, within=pyo.NonNegativeReals)
    b.cuts.visits = pyo.Var(range(len(known)), b.open_periods, within=pyo.NonNegativeReals)
    b.cuts.counted, b.cuts.from_stock = pyo.ConstraintList(), pyo.ConstraintList()
    for at, group in enumerate(known):
        inside = [names[place] for place in sorted(group)]
        ways_in = [(i, j) for i in names for j in inside if i not in inside]
        for t in b.open_periods:
            entries = sum(b.changes[i, j, t] for i, j in ways_in if (i, j, t) in b.changes)
            b.cuts.counted.add(b.cuts.enters[at, t] == entries + sum(b.is_first[j, t] for j in inside))
            b.cuts.counted.add(
                b.cuts.visits[at, t] == b.cuts.enters[at, t] + sum(b.made_before[j, t] for j in inside)
            )
    typical = float(np.mean(line.changeover_cost[line.changeover_cost < inf]))
    for own, horizon, its_groups in zip(blocks, horizons, groups, strict=True):
        for at in map(known.index, its_groups if hasattr(own, "cuts") else ()):
            visits = {t: b.cuts.visits[at, t] for t in b.open_periods}
            # After a closed period the line may already be in the group.
            enters = {t: b.cuts.enters[at, t] if t - 1 in visits else visits[t] for t in visits}
            for t in visits:
                b.cuts.counted.add(own.running[t] <= visits[t])
            zeros = dict.fromkeys(b.periods, 0)
            for cut in _from_stock(
                own, horizon, (zeros | visits).__getitem__, (zeros | enters).__getitem__, typical
            ):
                b.cuts.from_stock.add(cut)


def _groups(line: SharedLine, place: int) -> list[frozenset[int]]:
    """The item with all that reach it by changeovers under some cost, for the costs after which there is a wide gap."""
    from scipy.sparse.csgraph import breadth_first_order

    cost = line.changeover_cost if line.changeover_cost.any() else line.changeover_time
    found, paid = {}, 0.0
    group = [place]
    while len(group) < len(cost):
        price = np.delete(cost[:, group], group, axis=0).min()
        found[frozenset(group)], paid = price - paid, price
        group = breadth_first_order(
            (cost <= price).T.astype(float), place, return_predecessors=False
        ).tolist()
    return sorted((group for group in found if found[group] > 0), key=found.__getitem__)[::-1][:_GROUPS]
