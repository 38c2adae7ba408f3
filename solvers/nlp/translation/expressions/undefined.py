"""Naming the term of an expression whose value or derivatives are undefined at a point."""

from collections.abc import Iterator, Mapping
from itertools import islice
from math import isfinite
from typing import NamedTuple

from perishlot.solvers.nlp.translation.expressions.nodes import (
    CHOICE,
    NAMED,
    NUMBER,
    PARAMETER,
    POWER,
    QUOTIENT,
    SUM,
    VARIABLE,
    kind_of,
    operator_of,
    result_of,
)
from perishlot.solvers.nlp.translation.expressions.steps import shortcut
from perishlot.solvers.nlp.translation.types import Expression

_LEAVES = NUMBER, PARAMETER, VARIABLE
_STEEP_AT = {"sqrt": (0,), "asin": (-1, 1), "acos": (-1, 1), "acosh": (1,)}
_SHOWN_NODES = 30


class _Outcome(NamedTuple):
    value: float
    varies: bool
    culprit: Expression = None  # the innermost node at fault


class Inspector:
    """Evaluates expressions node by node. `point` has the value of each free variable by its id."""

    def __init__(self, point: Mapping[int, float]) -> None:
        self._point = point
        self._outcomes: dict[int, _Outcome] = {}

    def fault_in(self, expression: Expression) -> str | None:
        stack = [expression] if kind_of(expression) not in _LEAVES else []
        while stack:
            if unread := [node for node in stack[-1].args if self._is_unread(node)]:
                stack += unread
            elif self._is_unread(node := stack.pop()):
                self._outcomes[id(node)] = self._evaluate(node)
        culprit = self._outcome(expression).culprit
        return None if culprit is None else self._describe(culprit)

    def _is_unread(self, node: Expression) -> bool:
        return kind_of(node) not in _LEAVES and id(node) not in self._outcomes

    def _outcome(self, node: Expression) -> _Outcome:
        if (kind := kind_of(node)) not in _LEAVES:
            return self._outcomes[id(node)]
        if id(node) in self._point:
            value = self._point[id(node)]
            return _Outcome(value, True, None if isfinite(value) else node)
        return _Outcome(float(node if kind is NUMBER else node()), False)

    def _evaluate(self, node: Expression) -> _Outcome:
        name, below = operator_of(node), list(map(self._outcome, node.args))
        values, varies = [part.value for part in below], any(part.varies for part in below)
        if name is CHOICE:
            return below[1 if values[0] else 2]._replace(
                varies=below[0].varies or below[2 - bool(values[0])].varies
            )
        if (number := shortcut(name, [None if part.varies else part.value for part in below])) is not None:
            return _Outcome(number, False)
        value = result_of(node, values)
        culprit = next((part.culprit for part in below if part.culprit is not None), None)
        # An infinite Param does no harm until it meets a variable.
        undefined = not isfinite(value) if varies else value != value
        if culprit is None and (undefined or (varies and _lacks_derivatives(name, below))):
            culprit = node
        return _Outcome(value, varies, culprit)

    def _describe(self, node: Expression) -> str:
        if kind_of(node) is VARIABLE:
            return f"{node.name} is {self._outcome(node).value}"
        name, arguments = operator_of(node), node.args
        failure = (
            "has no finite derivatives" if isfinite(self._outcome(node).value) else "cannot be evaluated"
        )
        if name is QUOTIENT and self._outcome(arguments[1]).value == 0:
            arguments = arguments[1:]
        causes = [
            f"{_shown(argument)} = {self._outcome(argument).value:.6g}"
            for argument in arguments
            if kind_of(argument) is not NUMBER
        ]
        return f"{_shown(node)} {failure}" + (f" where {' and '.join(causes[:3])}" if causes else "")


def _lacks_derivatives(name: str, below: list[_Outcome]) -> bool:
    """Whether an operator that has a value here lacks a first or second derivative."""
    if name is POWER:
        base, exponent = below
        if exponent.varies:
            return base.value <= 0
        return base.value == 0 and exponent.value < 2 and exponent.value != 1
    return below[0].value in _STEEP_AT.get(name, ())


def _shown(node: Expression) -> str:
    """The expression as Pyomo prints it, if that is short."""
    if kind_of(node) is NAMED:
        return str(node.name)
    if len(list(islice(_nodes(node), _SHOWN_NODES + 1))) <= _SHOWN_NODES:
        return str(node)
    name = operator_of(node)
    if name is SUM:
        return f"(a sum of {node.nargs()} terms)"
    parts = [str(part) if kind_of(part) in _LEAVES else "..." for part in node.args[:3]]
    return f"{name}({', '.join(parts)})" if name[0].isalpha() else f" {name} ".join(parts)


def _nodes(node: Expression) -> Iterator[Expression]:
    yield node
    for argument in () if kind_of(node) in _LEAVES else node.args:
        yield from _nodes(argument)
