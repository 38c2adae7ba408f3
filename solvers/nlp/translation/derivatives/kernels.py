"""One shape as CasADi functions of its own leaves."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache, reduce
from math import nan
from typing import NamedTuple

import casadi as ca

from perishlot.solvers.nlp.translation.expressions.nodes import (
    CHOICE,
    NEGATION,
    NUMBER,
    PARAMETER,
    POWER,
    PRODUCT,
    QUOTIENT,
    SUM,
    VARIABLE,
    Shape,
)
from perishlot.solvers.nlp.translation.types import Function, Graph

_OPERATORS: dict[str, Callable[..., Graph]] = {
    SUM: lambda *terms: reduce(operator.add, terms, ca.SX(0)),
    PRODUCT: operator.mul,
    QUOTIENT: operator.truediv,
    POWER: operator.pow,
    NEGATION: operator.neg,
    CHOICE: ca.if_else,
    "abs": ca.fabs,
    "max": lambda *terms: reduce(ca.fmax, terms),
    "min": lambda *terms: reduce(ca.fmin, terms),
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    "< <": lambda a, b, c: (a < b) * (b < c),
    "< <=": lambda a, b, c: (a < b) * (b <= c),
    "<= <": lambda a, b, c: (a <= b) * (b < c),
    "<= <=": lambda a, b, c: (a <= b) * (b <= c),
}
_STEEP = {"sqrt", "asin", "acos", "acosh"}  # their slope is infinite at some point where they are defined
_SHORT = 20  # nodes in a sum; testing whether a longer one cancels to zero would mean working it out twice
_PARTIAL = {*_STEEP, "log", "log10", "atanh"}


def operation(name: str) -> Callable[..., Graph]:
    return _OPERATORS.get(name) or getattr(ca, name)


class Kernel(NamedTuple):
    """The functions take variables, parameters and numbers, and give the nonzeros at the places listed."""

    value: Function
    gradient: Function
    hessian: Function  # also takes a weight
    gradient_at: list[int]
    hessian_at: tuple[list[int], list[int]]
    is_linear: bool


class _Node:
    """A node of a shape.

    A parameter of zero can make a part constant, as y = 0 does to sqrt(x·y) or y·log(x). The plain formulas
    would then give 0·∞, so such nodes test the parameters, and hold for whatever values those take later.
    """

    def __init__(self, name: str, arguments: Sequence["_Node"], x: Graph, leaf: Graph = None) -> None:
        self.name, self.arguments, self._x = name, arguments, x
        self.degree: int = self._degree()  # 0 for a constant, 1 if linear, 2 for anything else
        # An undefined constant that meets a variable is a fault in the data, which no zero need hide.
        inherited = any(node.partial for node in arguments if node.degree or not self.degree)
        self.partial: bool = inherited or self._is_partial()
        self.value = self._value() if leaf is None else leaf

    def _degree(self) -> int:
        name, degrees = self.name, [argument.degree for argument in self.arguments]
        highest = max(degrees, default=int(name is VARIABLE))
        if name is PRODUCT:
            return min(sum(degrees), 2)
        keeps = (name is QUOTIENT and not degrees[1]) or (name is CHOICE and not degrees[0])
        return highest if keeps or name in (SUM, NEGATION, VARIABLE) else 2 * bool(highest)

    def _is_partial(self) -> bool:
        """Whether this operator, or a derivative of it, is undefined somewhere."""
        if self.name is QUOTIENT:
            divisor = self.arguments[1]
            return bool(divisor.degree or not self.degree) and not _is_never_zero(divisor)
        if self.name is POWER:
            exponent = _literal(self.arguments[1])
            return not (exponent >= 0 and exponent.is_integer())
        return self.name in _PARTIAL

    def _value(self) -> Graph:
        name, arguments = self.name, self.arguments
        value = operation(name)(*(argument.value for argument in arguments))
        if name is PRODUCT:
            for factor, other in (arguments, arguments[::-1]):
                value = _unless(factor.zero, 0, value) if other.partial else value
        elif name is QUOTIENT and arguments[1].degree and self.partial:
            value = _unless(arguments[0].zero, 0, value)
        elif self.degree and (name in _STEEP or (name is POWER and self._is_partial())):
            if not (steady := _all(argument.steady for argument in arguments)).is_zero():
                value = _unless(steady, self._anywhere(value), value)
            if name is POWER and not arguments[1].degree:
                base, exponent = (argument.value for argument in arguments)
                value = _unless(exponent == 0, 1, _unless(exponent == 1, base, value))
        return value

    def _anywhere(self, value: Graph) -> Graph:
        """Remove the variables from a formula whose value does not depend on them, by setting them to 1."""
        return ca.substitute(value, self._x, ca.SX.ones(self._x.numel()))

    @cached_property
    def steady(self) -> Graph:
        """The condition on the parameters under which this node does not depend on the variables."""
        name, arguments = self.name, self.arguments
        if not self.degree or name is VARIABLE:
            return ca.SX(not self.degree)
        if name is CHOICE and not arguments[0].degree:
            return ca.if_else(arguments[0].value, arguments[1].steady, arguments[2].steady)
        deciding = {PRODUCT: arguments, QUOTIENT: arguments[:1], POWER: arguments[1:]}.get(name, ())
        return reduce(_either, (node.zero for node in deciding), _all(node.steady for node in arguments))

    @cached_property
    def zero(self) -> Graph:
        """The condition on the parameters under which this node is zero everywhere."""
        if not self.degree:
            return self.value == 0
        if self.name is PRODUCT:
            return _either(*(factor.zero for factor in self.arguments))
        if self.name in (QUOTIENT, NEGATION):
            return self.arguments[0].zero
        if self.name is SUM and ca.n_nodes(self.value) > _SHORT:
            return _all(term.zero for term in self.arguments)
        return self.steady if self.steady.is_zero() else self.steady * (self._anywhere(self.value) == 0)


def _is_never_zero(node: _Node) -> bool:
    """A number, or a positive number plus even powers, such as 1 + u²."""
    if node.name is not SUM:
        return abs(_literal(node)) > 0
    rest = [
        term for term in node.arguments if not (term.name is POWER and _literal(term.arguments[1]) % 2 == 0)
    ]
    return bool(rest) and all(_literal(term) > 0 for term in rest)


def _literal(node: _Node) -> float:
    return float(node.value) if node.value.is_constant() else nan


def _all(conditions: Iterable[Graph]) -> Graph:
    return reduce(operator.mul, conditions)


def _either(first: Graph, second: Graph) -> Graph:
    return second if first.is_zero() else first if second.is_zero() else ca.logic_or(first, second)


def _unless(condition: Graph, special: Graph, usual: Graph) -> Graph:
    return usual if condition.is_zero() else ca.if_else(condition, special, usual)


def _has_choice(value: Graph) -> bool:
    function = ca.Function("value", ca.symvar(value), [value])
    return ca.OP_IF_ELSE_ZERO in map(function.instruction_id, range(function.n_instructions()))


@lru_cache(maxsize=512)
def kernel_of(shape: Shape, literals: tuple[float | None, ...]) -> Kernel:
    """`literals` has the numbers on which a whole group agrees, and None for those that are passed in."""
    x = ca.SX.sym("x", shape.count(VARIABLE))
    p = ca.SX.sym("p", shape.count(PARAMETER))
    c = ca.SX.sym("c", literals.count(None))
    passed = iter(c.elements())
    leaves = {
        VARIABLE: iter(x.elements()),
        PARAMETER: iter(p.elements()),
        NUMBER: (next(passed) if number is None else ca.SX(number) for number in literals),
    }
    stack: list[_Node] = []
    results: list[_Node] = []
    for token in shape:
        if isinstance(token, tuple):
            first = len(stack) - token[1]
            stack[first:] = [_Node(token[0], stack[first:], x)]
        else:
            stack.append(
                results[token] if isinstance(token, int) else _Node(token, (), x, next(leaves[token]))
            )
        results.append(stack[-1])
    value, weight = ca.densify(stack[0].value), ca.SX.sym("w")
    # Backward, the NaN of a branch not taken can leak out as 0·NaN. Forward, it stops at the choice.
    mode = {"allow_reverse": not (stack[0].partial and _has_choice(value))}
    gradient = ca.jacobian(value, x, mode)
    hessian = ca.SX(0, 0)
    if stack[0].degree > 1:
        hessian = ca.triu(weight * ca.jacobian(ca.densify(gradient).T, x, {**mode, "symmetric": True}))

    def function(inputs: list[Graph], output: Graph) -> Function:
        return ca.Function("kernel", inputs, [ca.vertcat(ca.SX(0, 1), *output.nonzeros())], {"cse": True})

    return Kernel(
        function([x, p, c], value),
        function([x, p, c], gradient),
        function([x, p, c, weight], hessian),
        gradient.sparsity().get_col(),
        hessian.sparsity().get_triplet(),
        stack[0].degree <= 1,
    )
