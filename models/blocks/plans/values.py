"""Between a plan's block and a timetable, in both directions."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from perishlot.models.notation import Block, Expression
from perishlot.models.problems.factory import Factory, SharedLine
from perishlot.models.timetable.slots import IDLE, Slots, Timetable, turns

Values = Callable[[Expression], float]  # of a variable


def item_blocks(block: Block) -> dict[str, Block]:
    return dict(block.item.items()) if hasattr(block, "item") else {"": block}


def read_timetable(block: Block, factory: Factory, value: Values) -> Timetable:
    items = item_blocks(block)
    timetable = {name: _slots(items[name], value) for name in factory.horizons}
    for line in factory.lines:
        if line.has_changeovers:
            _follow_changeovers(block.line[line.name], line, timetable, value)
    return timetable


def _slots(b: Block, value: Values) -> Slots:
    """Without changeovers, only the first and the last turn of a period matter."""
    uses, made = (
        np.array([[value(each[t, r]) for r in b.rates] for t in b.periods]) for each in (b.uses, b.made_at)
    )
    has_slot, setup = uses.max(axis=1) > 0.5, np.array([value(each) > 0.5 for each in b.setup.values()])
    rate = np.where(has_slot, uses.argmax(axis=1), IDLE)
    slots = Slots.alone(rate, setup & has_slot, np.maximum(made.sum(axis=1), 0) * has_slot)
    return slots._replace(turn=slots.is_continued.astype(int) - slots.goes_on)


def _follow_changeovers(b: Block, line: SharedLine, timetable: Timetable, value: Values) -> None:
    following = defaultdict(list)
    for (i, j, t), change in b.changes.items():
        if value(change) > 0.5:
            following[i, t].append(j)
    last = line.last_made
    for t in b.open_periods:
        firsts = following[last, t] if last else [j for j in line.items if value(b.is_first[j, t]) > 0.5]
        paths = []
        for item in firsts:
            paths.append(path := [item])
            while path[-1] != last and following[path[-1], t] and len(path) <= len(line.items):
                path.append(following[path[-1], t][0])
        # The item that was on the line may be made again later in the period. That loop comes first.
        in_order = [item for path in sorted(paths, key=lambda path: path[-1] != last) for item in path]
        for turn, item in enumerate(in_order):
            timetable[item].turn[t - 1] = turn
        last = in_order[-1] if in_order else last


def pattern_of(block: Block, factory: Factory, timetable: Timetable) -> Iterator[tuple[Expression, int]]:
    """The variables of `PATTERN` that are not 0 in this timetable, with their values."""
    items = item_blocks(block)
    for name, horizon in factory.horizons.items():
        b, rates, slots, lot = (
            items[name],
            list(items[name].rates),
            timetable[name],
            horizon.run_so_far or 0.0,
        )
        multiple, is_continued = horizon.run_rules.multiple, slots.is_continued
        if multiple and lot and not slots.goes_on[0]:
            yield b.multiples[0], round(lot / multiple)
        for t in (np.flatnonzero(slots.rate != IDLE) + 1).tolist():
            starts = slots.setup[t - 1]
            for each in (
                b.running[t],
                b.uses[t, rates[slots.rate[t - 1]]],
                (b.setup if starts else b.goes_on)[t],
            ):
                yield each, 1
            lot = slots.made[t - 1] + (0 if starts else lot)
            if multiple and not is_continued[t - 1]:
                yield b.multiples[t], round(lot / multiple)
    for line in factory.lines:
        for t, item, after, setup in turns(line, timetable) if line.has_changeovers else ():
            if setup and after is not None and line.changeover_cost[after, item] < np.inf:
                yield block.line[line.name].changes[line.items[after], line.items[item], t + 1], 1


PATTERN = ("running", "uses", "setup", "goes_on", "changes", "multiples")  # say what is made when
