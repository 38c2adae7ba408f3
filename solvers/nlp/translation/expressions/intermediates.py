"""The tape as groups of terms with one operator each.

A step whose result another needs becomes an intermediate: a further variable, or if it is constant a further
parameter, that is defined by those before it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.expressions.nodes import (
    NUMBER,
    PARAMETER,
    PRODUCT,
    SUM,
    VARIABLE,
    Group,
    Groups,
    Shape,
    merge,
)
from perishlot.solvers.nlp.translation.expressions.steps import STEP, Folded, Operand, Step

_SCALED: Shape = (NUMBER, VARIABLE, (PRODUCT, 2))
_Term = tuple[str | None, list[Operand]]  # an operator, or None for a lone operand


class Intermediates(NamedTuple):
    """In their definitions they follow the model's own variables, and again its own parameters."""

    definitions: Groups
    size: int
    depth: int  # of the longest chain of them, each defined by the one before


def write(
    steps: Sequence[Step],
    folded: Folded,
    roots: Sequence[tuple[Groups, int, Operand]],
    counts: dict[str, int],
    deadline: Deadline,
) -> Intermediates:
    """Add each root to its row in its groups. `counts` has the numbers of variables and of parameters."""
    writer = _Writer(steps, folded, counts)
    tops = [(groups, row, writer.term(root)) for groups, row, root in roots]
    bodies, depth = writer.bodies([term for _, _, term in tops], deadline)
    definitions: Groups = {}
    for row, (place, terms) in enumerate(reversed(bodies.items())):
        deadline.check()
        writer.rows[place] = row
        for term in terms:
            writer.add(definitions, row, term)
        if columns := steps[place].columns:
            scaled = Group([row] * len(columns), [list(columns)], [], [list(steps[place].coefficients)])
            merge(definitions, _SCALED, scaled)
    for groups, row, term in tops:
        writer.add(groups, row, term)
    return Intermediates(definitions, len(bodies), depth)


class _Writer:
    def __init__(self, steps: Sequence[Step], folded: Folded, counts: dict[str, int]) -> None:
        self._steps, self._constants, self._counts = steps, folded.constants, counts
        self._shortcuts: dict[Operand, Operand] = {}
        for place, operand in folded.shortcuts.items():
            self._shortcuts[STEP, place] = self._shortcuts.get(operand, operand)
        self.rows: dict[int, int] = {}  # of the intermediates, by the place of their step

    def term(self, operand: Operand) -> _Term:
        """Any step but a sum is written where it is used, which spares it an intermediate of its own."""
        shortcut = self._shortcuts.get
        kind, at = operand = shortcut(operand, operand)
        if kind is not STEP or (step := self._steps[at]).operator is SUM:
            return None, [operand]
        return step.operator, [shortcut(operand, operand) for operand in step.operands]

    def bodies(self, tops: list[_Term], deadline: Deadline) -> tuple[dict[int, list[_Term]], int]:
        """The terms of each step that is needed, from the last step back, and the longest chain of those."""
        depths = dict.fromkeys(_steps_in(tops), 1)
        bodies = {}
        for place in reversed(range(len(self._steps))):
            if depth := depths.get(place):
                deadline.check()
                step = self._steps[place]
                parts = step.operands if step.operator is SUM else [(STEP, place)]
                bodies[place] = terms = list(map(self.term, parts))
                for needed in _steps_in(terms):
                    depths[needed] = max(depths.get(needed, 0), depth + 1)
        return bodies, max(depths.values(), default=0)

    def add(self, groups: Groups, row: int, term: _Term) -> None:
        operator, operands = term
        leaves: dict[str, list[list[int]]] = {VARIABLE: [], PARAMETER: [], NUMBER: []}
        kinds = []
        for kind, at in operands:
            if kind is STEP:
                kind = VARIABLE if self._constants[at] is None else PARAMETER
                at = self._counts[kind] + self.rows[at]
            kinds.append(kind)
            leaves[kind].append([at])
        shape: Shape = (*kinds, (operator, len(kinds))) if operator else tuple(kinds)
        found = Group([row], *leaves.values())  # type: ignore[arg-type]
        merge(groups, shape, found)


def _steps_in(terms: list[_Term]) -> Iterator[int]:
    return (at for _, operands in terms for kind, at in operands if kind is STEP)
