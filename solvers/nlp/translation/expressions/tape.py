"""Expressions too large or too varied for shapes, written down one operation at a time.

Each node is read once, however many expressions share it.
"""

from collections.abc import Iterator, Sequence

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import MonomialTermExpression

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.expressions.intermediates import Intermediates, write
from perishlot.solvers.nlp.translation.expressions.leaves import Leaves
from perishlot.solvers.nlp.translation.expressions.nodes import (
    NAMED,
    NUMBER,
    PARAMETER,
    STEPWISE,
    SUM,
    VARIABLE,
    Groups,
    UnsupportedModel,
    kind_of,
    operator_of,
)
from perishlot.solvers.nlp.translation.expressions.steps import STEP, Folded, Operand, Step, fold
from perishlot.solvers.nlp.translation.types import Expression, Variable


class _Pending:
    """A node whose arguments are being read."""

    __slots__ = ("arguments", "node", "operands", "operator", "scaled")

    def __init__(self, node: Expression, leaves: Leaves) -> None:
        self.node = node
        self.operands: list[Operand] = []
        self.scaled: list[tuple[float, Variable]] = []
        self.operator = kind = operator_of(node)
        arguments = leaves.watch([node])[0] if kind is SUM or kind is NAMED else node.args
        self.arguments = self._unscaled(arguments) if kind is SUM else iter(arguments)

    def _unscaled(self, terms: Sequence[Expression]) -> Iterator[Expression]:
        for term in terms:
            if term.__class__ is MonomialTermExpression:
                factor, variable = pair = term.args
                if factor.__class__ in native_types and abs(factor) > 0 and not variable.fixed:
                    self.scaled.append(pair)
                    continue
            elif kind_of(term) is VARIABLE and not term.fixed:
                self.scaled.append((1, term))
                continue
            yield term


class Tape:
    """The steps of all the terms that were added, and where each term belongs."""

    def __init__(self) -> None:
        self._steps: list[Step] = []  # each after its operands
        self._read: dict[int, Operand] = {}  # by the id of the node
        self._roots: list[tuple[Groups, int, Operand]] = []
        self._shortcuts: dict[int, Operand] = {}

    def add(self, root: Expression, row: int, groups: Groups, leaves: Leaves, deadline: Deadline) -> None:
        """Note a term, which `write` will add to its row in `groups`."""
        top = [known] if (known := self._known(root, leaves)) else []
        stack = [] if top else [_Pending(root, leaves)]
        while stack:
            pending = stack[-1]
            for node in pending.arguments:
                if (operand := self._known(node, leaves)) is None:
                    stack.append(_Pending(node, leaves))
                    break
                pending.operands.append(operand)
            else:
                deadline.check()
                self._read[id(pending.node)] = operand = self._finish(stack.pop(), leaves)
                (stack[-1].operands if stack else top).append(operand)
        self._roots.append((groups, row, top[0]))

    def _known(self, node: Expression, leaves: Leaves) -> Operand | None:
        """The operand for a leaf, or for a node that has been read."""
        if operand := self._read.get(id(node)):
            return operand
        kind = kind_of(node)
        if kind is NUMBER:
            if node != node:
                raise InputError("a coefficient or constant in it is NaN")
            return NUMBER, float(node)
        if kind is not VARIABLE and kind is not PARAMETER:
            return None
        free = not node.fixed if kind is VARIABLE else id(node) in leaves.columns
        self._read[id(node)] = operand = VARIABLE if free else PARAMETER, leaves.number([node], free)[0]
        return operand

    def _finish(self, pending: _Pending, leaves: Leaves) -> Operand:
        operator, operands, steps = pending.operator, pending.operands, self._steps
        if operator is NAMED:
            return operands[0]
        varies = bool(pending.scaled)
        for kind, at in operands:
            varies = varies or kind is VARIABLE or (kind is STEP and steps[at].varies)
        if varies and operator in STEPWISE:
            raise UnsupportedModel(f"{operator}() of a variable is not smooth")
        if pending.scaled:
            coefficients, variables = zip(*pending.scaled, strict=True)
            steps.append(
                Step(pending.node, SUM, operands, True, coefficients, leaves.number(variables, True))
            )
        else:
            steps.append(Step(pending.node, operator, operands, varies))
        return STEP, len(steps) - 1

    def holds(self, leaves: Leaves) -> bool:
        """Whether the parameters still cut the same steps short as when the tape was written."""
        return not self._steps or self._fold(leaves).shortcuts == self._shortcuts

    def _fold(self, leaves: Leaves) -> Folded:
        return fold(self._steps, leaves.parameter_values().tolist() if self._steps else [])

    def write(self, leaves: Leaves, deadline: Deadline) -> Intermediates:
        """Add each term to its row, and define the intermediates that they need."""
        folded = self._fold(leaves)
        self._shortcuts = folded.shortcuts
        roots, self._roots, self._read = self._roots, [], {}
        counts = {VARIABLE: len(leaves.variables), PARAMETER: len(leaves.parameters)}
        return write(self._steps, folded, roots, counts, deadline)
