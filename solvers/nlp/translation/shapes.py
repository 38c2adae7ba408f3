"""Pyomo expressions, sorted into shapes.

A shape is an expression in postfix with its leaves blanked out. The 10,000 copies of a constraint in a large
model have one shape, so CasADi differentiates it once and maps the result over them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter, is_, not_
from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.deadline import Deadline

Shape = tuple[Any, ...]

# Tokens for leaves. An int repeats the result of an earlier token; a pair is an operator and its arity.
NUMBER, PARAMETER, VARIABLE = "number", "parameter", "variable"
_NAMED, _SUM, _OTHER = "named", "sum", "other"
_BINARY = {
    ex.ProductExpression: ("*", 2),
    ex.DivisionExpression: ("/", 2),
    ex.PowExpression: ("**", 2),
}
_ARGUMENTS, _BODY, _FIXED = map(attrgetter, ("args", "expr", "fixed"))
_LONG_SUM = 12
_BATCH = 600  # few enough terms that their nodes stay in the processor's cache


class UnsupportedModel(InputError):
    """The model is not a smooth NLP."""


_KINDS: dict[type, Any] = {}


def _kind(node: Any) -> Any:
    """What to do with a node, which depends on its class alone."""
    if kind := _KINDS.get(node.__class__):
        return kind
    if node.__class__ in native_types:
        kind = NUMBER
    elif node.is_named_expression_type():
        kind = _NAMED
    elif not node.is_expression_type():
        kind = VARIABLE if node.is_variable_type() else PARAMETER
    elif isinstance(node, ex.SumExpression):
        kind = _SUM
    else:
        kind = next((token for base, token in _BINARY.items() if isinstance(node, base)), _OTHER)
    _KINDS[node.__class__] = kind
    return kind


class Group(NamedTuple):
    """Terms of one shape: the row that each adds to, and for each leaf of the shape its value in every term."""

    rows: list[int]
    variables: list[list[int]]
    parameters: list[list[int]]
    numbers: list[list[float]]


class _Diverged(Exception):
    """The terms being walked together differ here; the argument has a key for each, by which to part them."""


def _same(keys: Iterable[Any]) -> Any:
    keys = list(keys)
    if keys.count(keys[0]) < len(keys):
        raise _Diverged(keys)
    return keys[0]


class Reader:
    """Numbers the leaves of the expressions that it reads. A fixed variable counts as a parameter.

    `variables` come first in the numbering. A Param among them counts as a variable, which gives derivatives
    with respect to it.
    """

    def __init__(self, variables: Sequence[Any] = ()) -> None:
        self.variables = list(variables)
        self.parameters: list[Any] = []
        self.named: list[Any] = []  # named expressions
        self.bodies: list[Any] = []  # and the body that each had
        self._columns = {id(leaf): column for column, leaf in enumerate(self.variables)}
        self._slots: dict[int, int] = {}

    def read(
        self, expressions: Sequence[Any], name: Callable[[int], str], deadline: Deadline
    ) -> dict[Shape, Group]:
        """Walk many terms in step, node by node, which leaves the loop over terms to `map` and `zip`."""
        batches = _batches(list(enumerate(expressions)))
        groups: dict[Shape, Group] = {}
        while batches:
            deadline.check()
            batch = batches.pop()
            rows, roots = zip(*batch, strict=True)
            try:
                if _holds_long_sum(roots[0]):
                    batches += _batches([(row, term) for row, root in batch for term in self._terms(root)])
                    continue
                shape, found = self._walk(roots, Group(list(rows), [], [], []))
            except _Diverged as split:
                parts = defaultdict(list)
                for key, term in zip(split.args[0], batch, strict=True):
                    parts[key].append(term)
                batches += reversed(parts.values())
                continue
            except UnsupportedModel as error:
                raise UnsupportedModel(f"{name(rows[0])}: {error}") from None
            if (group := groups.setdefault(shape, found)) is not found:
                for ours, theirs in zip(_lists(group), _lists(found), strict=True):
                    ours += theirs
        return groups

    def _walk(self, roots: Sequence[Any], group: Group) -> tuple[Shape, Group]:
        code: list[Any] = []
        seen: dict[int, tuple[int, Sequence[Any]]] = {}

        def visit(nodes: Sequence[Any]) -> None:
            first = nodes[0]
            if known := seen.get(id(first)):
                if not all(map(is_, nodes, known[1])):
                    raise _Diverged(list(map(is_, nodes, known[1])))
                code.append(known[0])
                return
            kind = _kind(first) if len(set(map(type, nodes))) == 1 else _same(map(_kind, nodes))
            if kind is NUMBER:
                group.numbers.append(list(nodes))
                code.append(NUMBER)
                return
            if kind is VARIABLE or kind is PARAMETER:
                code.append(self._leaves(nodes, kind, group))
            elif kind is _NAMED:
                bodies = list(map(_BODY, nodes))
                if any(body is None for body in bodies):
                    raise UnsupportedModel("it uses an Expression that is empty")
                self.named += nodes
                self.bodies += bodies
                visit(bodies)
            else:
                arguments = list(map(_ARGUMENTS, nodes))
                token = (
                    kind
                    if kind.__class__ is tuple
                    else ("+" if kind is _SUM else _same(map(_operator, nodes)), _same(map(len, arguments)))
                )
                for column in zip(*arguments, strict=True):
                    visit(column)
                code.append(token)
            seen[id(first)] = len(code) - 1, nodes

        visit(roots)
        return tuple(code), group

    def _leaves(self, nodes: Sequence[Any], kind: str, group: Group) -> str:
        keys = list(map(id, nodes))
        free = _same(
            map(not_, map(_FIXED, nodes)) if kind is VARIABLE else map(self._columns.__contains__, keys)
        )
        numbering, leaves = (self._columns, self.variables) if free else (self._slots, self.parameters)
        for key, node in zip(keys, nodes, strict=True):
            if key not in numbering:
                numbering[key] = len(leaves)
                leaves.append(node)
        (group.variables if free else group.parameters).append(list(map(numbering.__getitem__, keys)))
        return VARIABLE if free else PARAMETER

    def _terms(self, node: Any) -> Iterator[Any]:
        """Split a long sum, whose terms may share shapes. Anything else stays whole."""
        if not _holds_long_sum(node):
            yield node
        elif node.is_named_expression_type():
            self.named.append(node)
            self.bodies.append(node.expr)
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


def _batches(terms: list[Any]) -> list[list[Any]]:
    return [terms[first : first + _BATCH] for first in range(0, len(terms), _BATCH)][::-1]


def _lists(group: Group) -> list[list[Any]]:
    return [group.rows, *group.variables, *group.parameters, *group.numbers]


def _holds_long_sum(node: Any, depth: int = 3) -> bool:
    """Whether a long sum lies just below this node, in a place where it can be multiplied out."""
    kind = _kind(node)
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
