"""Whether the forbidden changeovers leave any order of the items, and which items they shut out."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.problems.line import Line
from perishlot.solvers.line.pricing import ways_without_runs
from perishlot.solvers.line.tours import any_tour, circuits

_NAMED = 3  # items in a message


def why_no_order(line: Line) -> str | None:
    """None unless it is proved that there is no order."""
    if line.changeovers is None:
        return None
    names, cost, unmade = list(line.problems), line.changeovers.cost, _ways_not_to_make(line)
    needed = [at for at, name in enumerate(names) if name not in unmade]
    circuit = circuits(cost)
    if len(set(circuit[needed].tolist())) > 1:
        first, other = needed[0], next(at for at in needed if circuit[at] != circuit[needed[0]])
        if other in _reached(cost, first):
            first, other = other, first
        return (
            f"the line can never get from {names[first]} to {names[other]}, even by way of other items, as "
            f"{_dead_end(names, _reached(cost, first))} is forbidden. Allow one of them."
        )
    if len(needed) == 1 and len(_reached(cost, at := needed[0]) & _reached(cost.T, at)) == 1:
        if cost[at, at] == np.inf and not ways_without_runs(line, names[at]):
            return f"{names[at]} may not follow itself, and no other item can come between. Allow that changeover."
    elif line.once_each and not unmade and any_tour(cost).none_exists:
        return (
            "every order that has each item once takes a forbidden changeover. Allow one more, or leave out "
            "common_cycle, so that an item can run twice."
        )
    return None


def within_reach(line: Line) -> Line:
    """Without the items that the line could never get to and back from. Their sales are lost."""
    if line.changeovers is None:
        return line
    circuit, unmade = circuits(line.changeovers.cost), _ways_not_to_make(line)
    worth = [unmade[name].cost if name in unmade else np.inf for name in line.problems]
    kept = np.bincount(circuit, worth).argmax()
    shut_out = [name for name, each in zip(line.problems, circuit, strict=True) if each != kept]
    return line._replace(endless={name: unmade[name] for name in shut_out})


def has_an_order(line: Line) -> bool:
    """Whether one is known, for the items that have runs."""
    made = line.positions([name for name in line.problems if name not in line.endless])
    if line.changeovers is None or not made:
        return True
    cost = line.changeovers.take(made).cost
    if line.once_each or len(made) == 1:
        return any_tour(cost).order is not None
    return not circuits(cost).any()


def _ways_not_to_make(line: Line) -> dict[str, NeverStop]:
    return {name: way for name in line.problems for way in ways_without_runs(line, name) if not way.rate}


def _reached(cost: np.ndarray, start: int) -> set[int]:
    return set(breadth_first_order(np.isfinite(cost), start, return_predecessors=False).tolist())


def _dead_end(names: list[str], reached: set[int]) -> str:
    first, *others = (names[at] for at in sorted(reached))
    if not others:
        return f"every changeover from {first}"
    more = f" and {len(reached) - _NAMED} more" * (len(reached) > _NAMED)
    return f"every changeover that leaves the group of {', '.join([first, *others][:_NAMED])}{more}"
