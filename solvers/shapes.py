"""Pyomo expressions, sorted into shapes.

A shape is an expression in postfix with its leaves blanked out. The 10,000 copies of a constraint in a large
model have one shape, so CasADi differentiates it once and maps the result over them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot.models.inputs import InputError

Shape = tuple[Any, ...]

# Tokens for leaves. An int repeats the result of an earlier token; a pair is an operator and its arity.
NUMBER, PARAMETER, VARIABLE = "number", "parameter", "variable"
_NAMED, _SUM, _FUNCTION, _OTHER = "named", "sum", "function", "other"
_BINARY = {
    ex.ProductExpression: ("*", 2),
    ex.DivisionExpression: ("/", 2),
    ex.PowExpression: ("**", 2),
}
_LONG_SUM = 12


class UnsupportedModel(InputError):
    """The model is not a smooth NLP."""


class _Kinds(dict[type, Any]):
    """What to do with each class of node."""

    def learn(self, node: Any) -> Any:
        if node.__class__ in native_types:
            kind: Any = NUMBER
        elif node.is_named_expression_type():
            kind = _NAMED
        elif not node.is_expression_type():
            kind = VARIABLE if node.is_variable_type() else PARAMETER
        elif isinstance(node, ex.SumExpression):
            kind = _SUM
        elif isinstance(node, ex.UnaryFunctionExpression):
            kind = _FUNCTION
        else:
            kind = next((token for base, token in _BINARY.items() if isinstance(node, base)), _OTHER)
        self[node.__class__] = kind
        return kind


_KINDS = _Kinds()


@dataclass
class Group:
    """Terms of one shape: the row that each adds to, and their leaves laid end to end."""

    rows: list[int] = field(default_factory=list)
    variables: list[int] = field(default_factory=list)
    parameters: list[int] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)


class Reader:
    """Numbers the leaves of the expressions that it reads. A fixed variable counts as a parameter.

    `promoted` parameters count as variables instead, which gives derivatives with respect to them.
    """

    def __init__(self, variables: Sequence[Any] = (), promoted: Sequence[Any] = ()) -> None:
        self.variables = [*variables, *promoted]
        self.parameters: list[Any] = []
        self.named: list[tuple[Any, Any]] = []  # named expressions, with the body that each had
        self._columns = {id(leaf): column for column, leaf in enumerate(self.variables)}
        self._slots: dict[int, int] = {}

    def read(self, expressions: Sequence[Any], name: Callable[[int], str]) -> dict[Shape, Group]:
        groups: dict[Shape, Group] = {}
        walk = self._walker()
        for row, expression in enumerate(expressions):
            try:
                for term in self._terms(expression):
                    shape, variables, parameters, numbers = walk(term)
                    group = groups.get(shape) or groups.setdefault(shape, Group())
                    group.rows.append(row)
                    group.variables += variables
                    group.parameters += parameters
                    group.numbers += numbers
            except UnsupportedModel as error:
                raise UnsupportedModel(f"{name(row)}: {error}") from None
        return groups

    def _terms(self, node: Any) -> Iterator[Any]:
        """Split a long sum, whose terms may share shapes. Anything else stays whole."""
        if not _holds_long_sum(node):
            yield node
        elif node.is_named_expression_type():
            self.named.append((node, node.arg(0)))
            yield from self._terms(node.arg(0))
        elif isinstance(node, ex.SumExpression):
            for argument in node.args:
                yield from self._terms(argument)
        elif isinstance(node, ex.NegationExpression):
            yield from (ex.NegationExpression((term,)) for term in self._terms(node.arg(0)))
        elif _holds_long_sum(node.arg(0)):
            kind = ex.DivisionExpression if isinstance(node, ex.DivisionExpression) else ex.ProductExpression
            yield from (kind((term, node.arg(1))) for term in self._terms(node.arg(0)))
        else:
            yield from (ex.ProductExpression((node.arg(0), term)) for term in self._terms(node.arg(1)))

    def _walker(self) -> Callable[[Any], tuple[Shape, list[int], list[int], list[float]]]:
        # One closure over local names: this loop visits every node of the model.
        code: list[Any] = []
        variables: list[int] = []
        parameters: list[int] = []
        numbers: list[float] = []
        seen: dict[int, int] = {}
        emit, kinds, columns, slots = code.append, _KINDS, self._columns, self._slots

        def visit(node: Any) -> None:
            kind = kinds.get(node.__class__) or kinds.learn(node)
            if kind is NUMBER:
                numbers.append(node)
                emit(NUMBER)
                return
            key = id(node)
            if key in seen:
                emit(seen[key])
                return
            if kind.__class__ is tuple:
                left, right = node.args
                visit(left)
                visit(right)
                emit(kind)
            elif kind is _SUM:
                arguments = node.args
                for argument in arguments:
                    visit(argument)
                emit(("+", len(arguments)))
            elif kind is VARIABLE or kind is PARAMETER:
                if key in columns or (kind is VARIABLE and not node.fixed):
                    if key not in columns:
                        columns[key] = len(self.variables)
                        self.variables.append(node)
                    variables.append(columns[key])
                    emit(VARIABLE)
                else:
                    if key not in slots:
                        slots[key] = len(self.parameters)
                        self.parameters.append(node)
                    parameters.append(slots[key])
                    emit(PARAMETER)
            elif kind is _NAMED:
                body = node.arg(0)
                if body is None:
                    raise UnsupportedModel(f"the expression {node.name} is empty")
                self.named.append((node, body))
                visit(body)
            else:
                operator = _operator(node)
                for argument in node.args:
                    visit(argument)
                emit((operator, node.nargs()))
            seen[key] = len(code) - 1

        def walk(term: Any) -> tuple[Shape, list[int], list[int], list[float]]:
            for store in (code, variables, parameters, numbers, seen):
                store.clear()
            visit(term)
            return tuple(code), variables, parameters, numbers

        return walk


def _holds_long_sum(node: Any, depth: int = 4) -> bool:
    """Whether a long sum lies just below this node, in a place where it can be multiplied out."""
    kind = _KINDS.get(node.__class__) or _KINDS.learn(node)
    if kind is _SUM and node.nargs() > _LONG_SUM:
        return True
    if depth == 0 or kind in (NUMBER, PARAMETER, VARIABLE):
        return False
    if kind is _NAMED or isinstance(node, ex.NegationExpression):
        return _holds_long_sum(node.arg(0), depth - 1)
    if kind is _SUM:
        return any(_holds_long_sum(argument, depth - 1) for argument in node.args)
    if kind in (("*", 2), ("/", 2)):
        left, right = node.args
        if _is_small(right):
            return _holds_long_sum(left, depth - 1)
        return kind[0] == "*" and _is_small(left) and _holds_long_sum(right, depth - 1)
    return False


def _is_small(node: Any) -> bool:
    return node.__class__ in native_types or not (
        node.is_expression_type() and node.is_potentially_variable()
    )


def _operator(node: Any) -> str:
    if isinstance(node, ex.NegationExpression):
        return "negate"
    if isinstance(node, ex.UnaryFunctionExpression):
        name = node.getname()
        if name in ("floor", "ceil") and not node.is_fixed():
            raise UnsupportedModel(f"{name}() of a variable is not smooth")
        return name
    if isinstance(node, ex.InequalityExpression):
        return "<" if node.strict else "<="
    if isinstance(node, ex.RangedExpression):
        return " ".join("<" if strict else "<=" for strict in node.strict)
    for base, name in (
        (ex.Expr_ifExpression, "if"),
        (ex.EqualityExpression, "=="),
        (MaxExpression, "max"),
        (MinExpression, "min"),
    ):
        if isinstance(node, base):
            return name
    if isinstance(node, ex.ExternalFunctionExpression):
        raise UnsupportedModel(f"the external function {node.getname()} has no exact derivatives here")
    raise UnsupportedModel(f"{type(node).__name__} is not part of a smooth NLP")
