"""The annealing itself: propose a move, work out what it comes to, and keep it or undo it."""

import random
from collections.abc import Callable
from functools import cache
from inspect import getsource
from math import inf, log
from typing import Any
from zlib import crc32

from numba import njit

from perishlot.models.timetable import ledger
from perishlot.models.timetable.slots import IDLE
from perishlot.solvers.plan.annealing import amounts, compiling, moves
from perishlot.solvers.plan.annealing.amounts import refill
from perishlot.solvers.plan.annealing.compiling import OPTIONS, below, compiled, inlined
from perishlot.solvers.plan.annealing.moves import mark_stale, propose
from perishlot.solvers.plan.annealing.shop import COST, EXCESS, NOW, SAVED, TIME, Shift, Shop

_ROUNDING = 1e-10  # of a period's open time
_ASKED = 3  # other items that may take up the time that a move frees


@cache
def annealer() -> Callable[[Shop, int, int, float, float], tuple[float, float]]:
    """Numba keeps the compiled code on disk, but would not notice a change in the other files, so they are hashed."""
    sources = crc32("".join(map(getsource, (ledger, amounts, compiling, moves))).encode())

    def anneal(
        shop: Shop, seed: int, count: int, temperature: float, strictness: float
    ) -> tuple[float, float]:
        """Returns the cost and the excess after this many moves."""
        random.seed(seed + 0 * sources)
        items, T = shop.terms.shape
        for step in range(-len(shop.lines), count):
            if step < 0:  # a new shop has everything marked as stale
                line, slack = -1 - step, inf
            else:
                i, t = below(items), below(T)
                line, slack = shop.products[i].line, -temperature * log(1 - random.random())
                if shop.shifts[NOW, line, t].open == 0:
                    continue
                propose(shop, i, t)
            _work_out(shop, line, random.random() < 0.4)
            cost, excess = _difference(shop, line)
            _copy(shop, line, NOW if cost + strictness * excess < slack else SAVED)
        return _totals(shop)

    try:
        return njit(anneal, nogil=True, cache=True, **OPTIONS)
    except RuntimeError:  # there is no folder to write to
        return njit(anneal, nogil=True, **OPTIONS)


@inlined
def _work_out(shop: Shop, line: int, pushes: bool) -> None:
    own = shop.lines[line]
    _settle_setups(shop, line)
    first = below(own.items)
    for step in range(own.items):
        i = own.first_item + (first + step) % own.items
        if shop.products[i].stale_to >= 0:
            refill(shop, i, pushes)
    # The others give way where the line is overbooked, and take up time that they had been short of.
    for t in range(own.changed_to, own.changed_from - 1, -1):
        shift = shop.shifts[NOW, line, t]
        if _free(shift) < 0 or _free(shop.shifts[SAVED, line, t]) <= 0 < _free(shift):
            first, asked = below(shift.slots), 0
            for step in range(shift.slots):
                i = shop.turns[NOW, line, t, (first + step) % shift.slots]
                slot = shop.slots[NOW, i, t]
                if (
                    slot.made > 0
                    if _free(shift) < 0
                    else _free(shift) > 0 and slot.spill > 0 and asked < _ASKED
                ):
                    mark_stale(shop, i, t, t)
                    refill(shop, i, False)
                    asked += 1


@inlined
def _free(shift: Shift) -> float:
    free = shift.open - shift.setting_up - shift.making
    return free if abs(free) > _ROUNDING * shift.open else 0.0


@inlined
def _settle_setups(shop: Shop, line: int) -> None:
    """A run goes on wherever it may, and every other slot has its setup and its changeover."""
    own, shifts, T = shop.lines[line], shop.shifts[NOW, line], shop.terms.shape[1]
    for t in range(own.reordered_from, T):
        shift, last = shifts[t], shifts[t - 1].last if t else own.last_made
        shift.setting_up, shift.cost, shift.excess, has_changed = 0.0, 0.0, 0.0, False
        for place in range(shift.slots):
            i = shop.turns[NOW, line, t, place]
            slot, goes_on = shop.slots[NOW, i, t], place == 0 and i == last and _may_go_on(shop, i, t)
            if goes_on != slot.goes_on:
                slot.goes_on, has_changed = goes_on, True
                mark_stale(shop, i, t - 1, t)
            if not goes_on:
                shift.setting_up += shop.products[i].setup_time + shop.changeovers[last, i, TIME]
                shift.cost += shop.changeovers[last, i, COST]
                shift.excess += shop.changeovers[last, i, EXCESS]
            last = i
        has_changed, shift.last = has_changed or last != shift.last, last
        own.changed_from, own.changed_to = own.reordered_from, t
        if t > own.reordered_to and not has_changed:
            break


@inlined
def _may_go_on(shop: Shop, i: int, t: int) -> bool:
    item, slot, before = shop.products[i], shop.slots[NOW, i, t], shop.slots[NOW, i, t - 1]
    if slot.stops or not item.carry_over or not slot.slowness:
        return False
    return item.run_so_far >= 0 if t == 0 else before.rate != IDLE and (before.fills or not before.goes_on)


@inlined
def _line_sum(shop: Shop, copy: int, line: int, first: int, last: int) -> tuple[float, float]:
    cost, excess = 0.0, 0.0
    for t in range(first, last + 1):
        shift = shop.shifts[copy, line, t]
        cost += shift.cost
        excess += shift.excess + max(-_free(shift), 0.0) * shop.lines[line].overtime_price
    return cost, excess


@inlined
def _room_excess(shop: Shop, copy: int, first: int, last: int) -> float:
    excess = 0.0
    for room in range(len(shop.rooms)):
        capacity, price = shop.rooms[room, -2], shop.rooms[room, -1]
        for t in range(first, last + 1):
            over = (shop.filled[copy, room, t] - capacity) * price
            excess += over if over > 1e-9 else 0.0
    return excess


@inlined
def _difference(shop: Shop, line: int) -> tuple[float, float]:
    own, cost, excess = shop.lines[line], 0.0, 0.0
    for copy in range(2):
        sign = 1 if copy == NOW else -1
        line_cost, line_excess = _line_sum(shop, copy, line, own.changed_from, own.changed_to)
        cost += sign * line_cost
        excess += sign * (line_excess + _room_excess(shop, copy, own.changed_from, own.changed_to))
    for i in range(own.first_item, own.first_item + own.items):
        for t in range(shop.products[i].changed_from, shop.products[i].changed_to + 1):
            cost += shop.slots[NOW, i, t].cost - shop.slots[SAVED, i, t].cost
            excess += shop.slots[NOW, i, t].excess - shop.slots[SAVED, i, t].excess
    return cost, excess


@inlined
def _totals(shop: Shop) -> tuple[float, float]:
    items, T = shop.terms.shape
    cost, excess = 0.0, _room_excess(shop, NOW, 0, T - 1)
    for line in range(len(shop.lines)):
        line_cost, line_excess = _line_sum(shop, NOW, line, 0, T - 1)
        cost, excess = cost + line_cost, excess + line_excess
    for i in range(items):
        for t in range(T):
            cost, excess = cost + shop.slots[NOW, i, t].cost, excess + shop.slots[NOW, i, t].excess
    return cost, excess


@compiled
def _copy(shop: Shop, line: int, source: int) -> None:
    """Make the other copy like this one wherever the two may differ."""
    own, target, T = shop.lines[line], 1 - source, shop.terms.shape[1]
    for i in range(own.first_item, own.first_item + own.items):
        item = shop.products[i]
        _copy_range(shop.slots[source, i], shop.slots[target, i], item.changed_from, item.changed_to)
        item.changed_from, item.changed_to = T, -1
    _copy_range(shop.shifts[source, line], shop.shifts[target, line], own.changed_from, own.changed_to)
    for room in range(len(shop.rooms)):
        _copy_range(shop.filled[source, room], shop.filled[target, room], own.changed_from, own.changed_to)
    for t in range(own.reordered_from, own.reordered_to + 1):
        _copy_range(
            shop.turns[source, line, t],
            shop.turns[target, line, t],
            0,
            shop.shifts[source, line, t].slots - 1,
        )
    own.reordered_from, own.reordered_to, own.changed_from, own.changed_to = T, -1, T, -1


@inlined
def _copy_range(source: Any, target: Any, first: int, last: int) -> None:
    for at in range(first, last + 1):
        target[at] = source[at]
