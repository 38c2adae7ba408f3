"""Random changes to a timetable's slots. They leave amounts and setups to be worked out afterwards."""

from math import inf
from random import random

from perishlot.models.timetable.slots import IDLE
from perishlot.solvers.plan.annealing.compiling import below, compiled, inlined, near
from perishlot.solvers.plan.annealing.shop import COST, EXCESS, NOTHING, NOW, TIME, Shop

_FIRST, _LAST, _CHEAPEST = range(3)  # where a slot goes in its period


@compiled
def propose(shop: Shop, i: int, t: int) -> None:
    """One change, or a few that lie close together, since one alone seldom pays."""
    line = shop.lines[shop.products[i].line]
    for _ in range(4):
        displaced = _change(shop, i, t)
        if random() < (0.55 if displaced == NOTHING else 0.3):
            return
        if displaced != NOTHING:
            i, t = displaced, t + below(5) - 2
        elif random() < 0.6:
            t += near(2 * shop.products[i].cycle)
        else:
            i, t = line.first_item + below(line.items), t + below(3) - 1
        if not _is_open(shop, i, t):
            return


@inlined
def _change(shop: Shop, i: int, t: int) -> int:
    """Returns another item that has lost by it, or `NOTHING`."""
    draw = random()
    if not _has_slot(shop, i, t):
        if draw < 0.5:  # the nearest run comes here
            for step in range(1, shop.products[i].cycle + 1):
                old = t + (step if draw < 0.25 else -step)
                if _has_slot(shop, i, old):
                    _remove_run(shop, i, old)
                    break
        return _add_run(shop, i, t)
    if draw < 0.1:
        _remove(shop, i, t)
    elif draw < 0.2:
        _remove_run(shop, i, t)
    elif draw < 0.35:
        _shift(shop, i, t, t + near(3))
    elif draw < 0.5:
        return _link(shop, i, t - below(2))
    elif draw < 0.62:
        _put(shop, i, t, _CHEAPEST if draw < 0.58 else below(2))
    elif draw < 0.82:
        return _swap(shop, i, t, t + near(shop.products[i].cycle + 1), draw < 0.72)
    elif draw < 0.9 and shop.shifts[NOW, shop.products[i].line, t].slots <= 2:
        _slide(shop, i, t)
    else:
        _change_wish(shop, i, t)
    return NOTHING


@inlined
def _is_open(shop: Shop, i: int, t: int) -> bool:
    return 0 <= t < shop.terms.shape[1] and shop.shifts[NOW, shop.products[i].line, t].open > 0


@inlined
def _has_slot(shop: Shop, i: int, t: int) -> bool:
    return 0 <= t < shop.terms.shape[1] and shop.slots[NOW, i, t].rate != IDLE


@inlined
def mark_stale(shop: Shop, i: int, first: int, last: int) -> None:
    item = shop.products[i]
    item.stale_from, item.stale_to = min(item.stale_from, max(first, 0)), max(item.stale_to, last)


@inlined
def _mark_reordered(shop: Shop, i: int, t: int) -> None:
    line = shop.lines[shop.products[i].line]
    line.reordered_from, line.reordered_to = min(line.reordered_from, t), max(line.reordered_to, t)


@inlined
def _take_out_of_turn(shop: Shop, i: int, t: int) -> None:
    line = shop.products[i].line
    turns, shift, kept = shop.turns[NOW, line, t], shop.shifts[NOW, line, t], 0
    for place in range(shift.slots):
        turns[kept] = turns[place]
        kept += turns[place] != i
    shift.slots = kept
    _mark_reordered(shop, i, t)


@compiled
def _remove(shop: Shop, i: int, t: int) -> None:
    slot = shop.slots[NOW, i, t]
    _take_out_of_turn(shop, i, t)
    mark_stale(shop, i, t - slot.goes_on, t)
    shop.shifts[NOW, shop.products[i].line, t].making -= slot.time
    slot.rate, slot.goes_on, slot.made, slot.time = IDLE, False, 0.0, 0.0


@compiled
def _remove_run(shop: Shop, i: int, t: int) -> None:
    slots = shop.slots[NOW, i]
    while slots[t].goes_on and _has_slot(shop, i, t - 1):
        t -= 1
    _remove(shop, i, t)
    while _has_slot(shop, i, t + 1) and slots[t + 1].goes_on:
        t += 1
        _remove(shop, i, t)


@compiled
def _put(shop: Shop, i: int, t: int, where: int) -> None:
    """Give the item a slot in this period, or move the one that it has."""
    item, slot = shop.products[i], shop.slots[NOW, i, t]
    _take_out_of_turn(shop, i, t)
    if slot.rate == IDLE:
        beside = t - 1 if _has_slot(shop, i, t - 1) else t + 1
        is_copied = _has_slot(shop, i, beside) and random() < 0.7
        _set_rate(shop, i, t, shop.slots[NOW, i, beside].rate if is_copied else below(item.rates))
        slot.stops, slot.fills, slot.guards, slot.rounds_down = False, random() < 0.7, True, False
        slot.gives_up = 2 + below(2) if item.may_be_short and random() < 0.05 else 0
        mark_stale(shop, i, t, t)
    turns, shift = shop.turns[NOW, item.line, t], shop.shifts[NOW, item.line, t]
    place = 0 if where == _FIRST else shift.slots if where == _LAST else _cheapest_place(shop, i, t)
    for later in range(shift.slots, place, -1):
        turns[later] = turns[later - 1]
    turns[place] = i
    shift.slots += 1


@inlined
def _set_rate(shop: Shop, i: int, t: int, rate: int) -> None:
    slot = shop.slots[NOW, i, t]
    slot.rate, slot.slowness, slot.unit_cost = rate, shop.slowness[i, rate], shop.unit_cost[i, t, rate]


@inlined
def _cheapest_place(shop: Shop, i: int, t: int) -> int:
    line, T = shop.products[i].line, shop.terms.shape[1]
    shifts, turns = shop.shifts[NOW, line], shop.turns[NOW, line]
    before = shop.lines[line].last_made if t == 0 else shifts[t - 1].last
    may_come_on = t == 0 or shifts[t - 1].slots > 0
    if t and may_come_on:
        before = turns[t - 1, shifts[t - 1].slots - 1]
    later = t + 1
    while later < T and not shifts[later].slots:
        later += 1
    best, least, count = 0, inf, shifts[t].slots
    for place in range(count + 1):
        after = turns[t, place] if place < count else turns[later, 0] if later < T else NOTHING
        comes_on, goes_on = place == 0 and may_come_on, place == count and later == t + 1
        added = _step(shop, before, i, t, comes_on) + _step(shop, i, after, t, goes_on)
        added -= _step(shop, before, after, t, comes_on != goes_on)
        if (added := added * (1 + 0.1 * random())) < least:
            best, least = place, added
        before = after
    return best


@inlined
def _step(shop: Shop, i: int, j: int, t: int, may_go_on: bool) -> float:
    """About what it costs to make j after i."""
    if j == NOTHING or (may_go_on and i == j and shop.products[j].carry_over):
        return 0.0
    time = shop.changeovers[i, j, TIME] + shop.products[j].setup_time
    cost = shop.terms[j, t].setup_cost + shop.changeovers[i, j, COST] + 10 * shop.changeovers[i, j, EXCESS]
    return cost + 0.1 * time * shop.lines[shop.products[j].line].overtime_price


@compiled
def _add_run(shop: Shop, i: int, t: int) -> int:
    if shop.products[i].carry_over and random() < 0.5:
        first = t - below(2)
        if _is_open(shop, i, first) and _is_open(shop, i, first + 1):
            return _link(shop, i, first)
    _put(shop, i, t, _CHEAPEST)
    return NOTHING


@compiled
def _link(shop: Shop, i: int, t: int) -> int:
    """Carry a run of this item from period t into the next. Returns the item whose run that cuts in two."""
    if not (_is_open(shop, i, t) and _is_open(shop, i, t + 1)):
        return NOTHING
    line, cut = shop.products[i].line, NOTHING
    first = shop.turns[NOW, line, t + 1, 0]
    if shop.shifts[NOW, line, t + 1].slots and first != i and shop.slots[NOW, first, t + 1].goes_on:
        cut, dropped = first, t + (random() < 0.65)
        if random() < 0.9 and _has_slot(shop, cut, dropped):
            _remove(shop, cut, dropped)
    _put(shop, i, t, _LAST)
    _put(shop, i, t + 1, _FIRST)
    shop.slots[NOW, i, t + 1].stops = False
    mark_stale(shop, i, t, t + 1)
    return cut


@compiled
def _shift(shop: Shop, i: int, old: int, new: int) -> None:
    if _is_open(shop, i, new):
        _remove(shop, i, old)
        _put(shop, i, new, _CHEAPEST)


@compiled
def _swap(shop: Shop, i: int, t: int, other: int, whole_runs: bool) -> int:
    """Exchange periods with some item that is made in the other period."""
    line = shop.products[i].line
    if not _is_open(shop, i, other) or not shop.shifts[NOW, line, other].slots:
        return NOTHING
    j = shop.turns[NOW, line, other, below(shop.shifts[NOW, line, other].slots)]
    if j == i:
        return NOTHING
    own_link, other_link = (_link_at(shop, i, t), _link_at(shop, j, other)) if whole_runs else (-1, -1)
    for item, old, link in ((i, t, own_link), (j, other, other_link)):
        _remove_run(shop, item, old) if link >= 0 else _remove(shop, item, old)
    for item, new, link in ((i, other, other_link), (j, t, own_link)):
        _link(shop, item, link) if link >= 0 else _put(shop, item, new, _CHEAPEST)
    return NOTHING


@inlined
def _link_at(shop: Shop, i: int, t: int) -> int:
    """The period out of which this slot's run is carried, or −1."""
    if t and shop.slots[NOW, i, t].goes_on:
        return t - 1
    return t if _has_slot(shop, i, t + 1) and shop.slots[NOW, i, t + 1].goes_on else -1


@compiled
def _slide(shop: Shop, i: int, t: int) -> None:
    """Move up to three whole periods past their neighbours. This suits a line that makes one item at a time."""
    distance = near(10)
    way = 1 if distance > 0 else -1
    for first in range(t, t - way * (1 + int(3 * random() ** 2)), -way):
        for here in range(first, first + distance, way):
            if not (_is_open(shop, i, here) and _is_open(shop, i, here + way)):
                return
            _exchange(shop, shop.products[i].line, here, here + way)


@compiled
def _exchange(shop: Shop, line: int, t: int, other: int) -> None:
    own = shop.lines[line]
    for i in range(own.first_item, own.first_item + own.items):
        if _has_slot(shop, i, t) != _has_slot(shop, i, other):
            old, new = (t, other) if _has_slot(shop, i, t) else (other, t)
            _shift(shop, i, old, new)


@compiled
def _change_wish(shop: Shop, i: int, t: int) -> None:
    """Or none, so that only the amounts are worked out again."""
    item, slot, draw = shop.products[i], shop.slots[NOW, i, t], below(6)
    mark_stale(shop, i, t, t)
    _mark_reordered(shop, i, t)
    if draw < 2 and item.rates > 1:
        _set_rate(shop, i, t, below(item.rates))
    elif draw == 2 and item.may_be_short:
        slot.gives_up = max(slot.gives_up + near(3), 0)
    elif draw == 3 and item.multiple:
        slot.rounds_down = not slot.rounds_down
    elif draw == 4:
        slot.guards = not slot.guards
    elif draw == 5:
        slot.stops, slot.fills = slot.goes_on and random() < 0.5, random() < 0.5
