"""The nodes of Pyomo's expressions, and the postfix code that they are written in.

A shape is an expression in postfix with its leaves blanked out. The 10,000 copies of a constraint in a large
model have one shape, so CasADi differentiates it once and maps the result over them.
"""

from typing import NamedTuple, TypeAlias

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.types import Expression

# A token is a kind of leaf, an operator with its arity, or an int that repeats the result of an earlier token.
Token: TypeAlias = str | tuple[str, int] | int
Shape: TypeAlias = tuple[Token, ...]

NUMBER, PARAMETER, VARIABLE = "number", "parameter", "variable"
NAMED, SUM, PRODUCT, QUOTIENT, POWER, NEGATION, CHOICE = "named", "+", "*", "/", "**", "negate", "if"
OTHER = "other"  # its class does not tell enough; `operator_of` names it or refuses it
STEPWISE = ("floor", "ceil")

_OPERATORS = {
    ex.SumExpression: SUM,
    ex.ProductExpression: PRODUCT,
    ex.DivisionExpression: QUOTIENT,
    ex.PowExpression: POWER,
    ex.NegationExpression: NEGATION,
    ex.Expr_ifExpression: CHOICE,
    ex.EqualityExpression: "==",
    MaxExpression: "max",
    MinExpression: "min",
    ex.NPV_ExternalFunctionExpression: PARAMETER,  # of Params alone, so Pyomo can work it out
}


class UnsupportedModel(InputError):
    """The model is not a smooth NLP."""


class Group(NamedTuple):
    """Terms of one shape: the row that each adds to, and for each leaf of the shape its value in every term."""

    rows: list[int]
    variables: list[list[int]]
    parameters: list[list[int]]
    numbers: list[list[float]]


Groups: TypeAlias = dict[Shape, Group]


def merge(groups: Groups, shape: Shape, more: Group) -> None:
    if (group := groups.setdefault(shape, more)) is not more:
        for ours, theirs in zip(_columns(group), _columns(more), strict=True):
            ours += theirs


def _columns(group: Group) -> list[list]:
    return [group.rows, *group.variables, *group.parameters, *group.numbers]


_KINDS: dict[type, str] = {}


def kind_of(node: Expression) -> str:
    """What to do with a node, as far as that depends on its class alone."""
    if kind := _KINDS.get(node.__class__):
        return kind
    if node is None:
        kind = OTHER
    elif node.__class__ in native_types:
        kind = NUMBER
    elif node.is_named_expression_type():
        kind = NAMED
    elif node.is_expression_type():
        kind = next((name for base, name in _OPERATORS.items() if isinstance(node, base)), OTHER)
    elif not node.is_numeric_type():
        kind = OTHER
    else:
        kind = VARIABLE if node.is_variable_type() else PARAMETER
    _KINDS[node.__class__] = kind
    return kind


def operator_of(node: Expression) -> str:
    if (kind := kind_of(node)) is not OTHER:
        return kind
    if node is None:
        raise UnsupportedModel("it is empty, or uses an Expression that is empty")
    if isinstance(node, ex.UnaryFunctionExpression):
        return node.getname()
    if isinstance(node, ex.InequalityExpression):
        return "<" if node.strict else "<="
    if isinstance(node, ex.RangedExpression):
        return " ".join("<" if strict else "<=" for strict in node.strict)
    if isinstance(node, ex.ExternalFunctionExpression):
        raise UnsupportedModel(f"the external function {node.getname()} has no exact derivatives here")
    raise UnsupportedModel(f"{type(node).__name__} is not part of a smooth NLP")


def result_of(node: Expression, arguments: list[float]) -> float:
    """The node's operator on numbers, with NaN where it is undefined."""
    try:
        return float(node._apply_operation(arguments))
    except (ArithmeticError, TypeError, ValueError):  # TypeError: the result is complex
        return float("nan")
