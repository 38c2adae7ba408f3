"""A user's function, traced once with Pyomo to learn where it bends and where it is rough."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from math import isfinite, nan
from numbers import Real
from typing import NamedTuple, Self

import numpy as np

from perishlot.models import lazy_pyomo as pyo
from perishlot.models.errors import InputError
from perishlot.models.inputs.laws import Laws
from perishlot.models.notation import Expression, Value

ARGUMENTS = {"decay": ("t",), "demand": ("t", "stock"), "holding": ("t",), "backlog_share": ("wait",)}
_MOST_BREAKS = 8
_CLOCK_READINGS = np.geomspace(1e-9, 1e9, 145)


@dataclass(frozen=True)
class Function:
    """Two are equal if they trace to the same formula, so that they can share a model.

    Attributes:
        breaks: the times at which it takes another branch.
        clock_powers, stock_powers: the fractional powers that it takes of something that is 0 where the clock is,
            or the stock. It is not smooth there.
        outside: the variables and Params of the user's own model that it uses.
        follows_outside: in a block those stay as they are. Otherwise their present values stand in.
    """

    name: str
    formula: str
    call: Callable[..., Value] = field(compare=False)
    breaks: tuple[float, ...] = ()
    clock_powers: tuple[float, ...] = ()
    stock_powers: tuple[float, ...] = ()
    uses_clock: bool = False
    uses_stock: bool = False
    outside: tuple[Expression, ...] = field(default=(), compare=False)
    follows_outside: bool = False

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """In a clone of the user's model, it uses the clone's variables."""
        if not (self.outside and self.follows_outside):
            return self
        clones = deepcopy(self.outside, memo)
        swaps = dict(zip(map(id, self.outside), clones, strict=True))
        return replace(
            self, call=lambda *given: pyo.expr.replace_expressions(self.call(*given), swaps), outside=clones
        )

    def expression(self, *arguments: Value) -> Value:
        found = self.call(*arguments)
        return found if self.follows_outside else _at_present_values(found, self.outside)

    def number(self, *arguments: float) -> float:
        """Raises `InputError` unless it is a rate that a plant can have."""
        try:
            found = self.unchecked(*arguments)
        except Exception as error:
            raise InputError(f"{self._called(arguments)} fails: {_first_line(error)}") from error
        if not (isfinite(found) and 0 <= found <= (1 + 1e-12 if self.name == "backlog_share" else found)):
            rule = "lie between 0 and 1" if self.name == "backlog_share" else "be finite, and not negative"
            raise InputError(f"{self._called(arguments)} = {found:.6g}: it must {rule} all through the cycle")
        return found

    def unchecked(self, *arguments: float) -> float:
        found = self.call(*arguments)
        return found if type(found) is float else float(pyo.value(found))

    def _called(self, arguments: tuple[float, ...]) -> str:
        given = (
            f"{name}={round(x, 12):.6g}" for name, x in zip(ARGUMENTS[self.name], arguments, strict=True)
        )
        return f"laws.{self.name}({', '.join(given)})"


class Functions(NamedTuple):
    """`Laws`, traced."""

    decay: Function | None = None
    demand: Function | None = None
    holding: Function | None = None
    backlog_share: Function | None = None

    @classmethod
    def of(cls, laws: Laws | None) -> Self:
        return cls(**{name: _traced(name, call) for name, call in (laws or Laws()).to_dict().items()})

    @property
    def laws(self) -> Laws | None:
        return Laws(**{each.name: each.call for each in self if each}) if any(self) else None

    def following_outside(self) -> "Functions":
        return Functions(*(each and replace(each, follows_outside=True) for each in self))


def _traced(name: str, call: Callable[..., Value]) -> Function:
    arguments = [pyo.Var(name=each) for each in ARGUMENTS[name]]
    for each in arguments:
        each.construct()
    traced = _trace(name, call, arguments)
    leaves = {id(leaf): leaf for leaf in _leaves(traced)}
    outside = tuple(leaf for key, leaf in leaves.items() if key not in map(id, arguments))
    if unset := [leaf for leaf in outside if pyo.value(leaf, exception=False) is None]:
        raise InputError(f"laws.{name}: {unset[0].name} has no value; initialize it with a likely one")
    formula = _at_present_values(traced, outside)
    clock, *stock = arguments

    def at(expression: Expression, *values: float) -> float:
        for argument, value in zip(arguments, values, strict=False):
            argument.set_value(value, skip_validation=True)
        try:
            return float(expression())
        except (ArithmeticError, TypeError, ValueError):
            return nan

    switches = [each for each in _switches(formula) if all(leaf is clock for leaf in _leaves(each))]
    breaks = sorted({root for each in switches for root in _roots(lambda t, each=each: at(each, t))})  # type: ignore[misc]
    powers = list(_fractional_powers(formula))
    return Function(
        name,
        str(formula),
        call,
        tuple(breaks) if len(breaks) <= _MOST_BREAKS else (),
        tuple(power for base, power in powers if at(base, 0, 1) == 0),
        tuple(power for base, power in powers if stock and at(base, 1, 0) == 0),
        id(clock) in leaves,
        any(id(each) in leaves for each in stock),
        outside,
    )


def _trace(name: str, call: Callable[..., Value], arguments: list[Expression]) -> Value:
    called = f"laws.{name}({', '.join(ARGUMENTS[name])})"
    try:
        traced = call(*arguments)
    except Exception as error:
        raise InputError(
            f"{called}: Pyomo cannot trace this function: {_first_line(error)}. Take exp, log and sqrt from "
            "pyomo.environ, not math or NumPy, and write a choice with its Expr_if, not if, min or max"
        ) from error
    is_formula = getattr(traced, "is_numeric_type", bool)() and not traced.is_indexed()
    if isinstance(traced, bool) or not (is_formula or isinstance(traced, Real)):
        raise InputError(f"{called}: must return one number or Pyomo expression, not {type(traced).__name__}")
    if any(
        _name(node) in ("floor", "ceil") for node in _operations(traced) if node.is_potentially_variable()
    ):
        raise InputError(f"{called}: floor and ceil have no slope to follow; write each step with Expr_if")
    return traced


def _first_line(error: Exception) -> str:
    sentence = " ".join(str(error).split()).split(". ")[0]
    return f"{type(error).__name__}: {sentence[:200].rstrip('.')}"


def _nodes(expression: Value) -> Iterator[Expression]:
    """Each part that is not a plain number, once."""
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if hasattr(node, "is_expression_type") and id(node) not in seen:
            seen.add(id(node))
            yield node
            waiting += node.args if node.is_expression_type() else ()


def _leaves(expression: Value) -> Iterator[Expression]:
    return (node for node in _nodes(expression) if not (node.is_expression_type() or node.is_constant()))


def _operations(expression: Value) -> Iterator[Expression]:
    return (node for node in _nodes(expression) if node.is_expression_type() and not node.is_component_type())


def _name(node: Expression) -> str:
    return "comparison" if isinstance(node, pyo.expr.RelationalExpression) else node.getname()


def _at_present_values(expression: Value, leaves: tuple[Expression, ...]) -> Value:
    if not leaves:
        return expression
    return pyo.expr.replace_expressions(expression, {id(leaf): pyo.value(leaf) for leaf in leaves})


def _switches(formula: Value) -> Iterator[Expression]:
    """Expressions that change sign where the formula takes another branch."""
    for node in _operations(formula):
        if isinstance(node, pyo.expr.InequalityExpression | pyo.expr.RangedExpression):
            yield from (left - right for left, right in pairwise(node.args))
        elif _name(node) in ("max", "min"):
            yield from (left - right for left, right in combinations(node.args, 2))
        elif _name(node) == "abs":
            yield node.arg(0)


def _fractional_powers(formula: Value) -> Iterator[tuple[Expression, float]]:
    """Each base with its power. A logarithm is as rough as a power just above 0."""
    for node in _operations(formula):
        power = node.arg(1) if _name(node) == "pow" else {"sqrt": 0.5, "log": 0.01}.get(_name(node))
        if isinstance(power, Real) and power % 1:
            yield node.arg(0), float(power)


def _roots(switch: Callable[[float], float]) -> Iterator[float]:
    from scipy.optimize import brentq

    for (early, before), (late, after) in pairwise((t, switch(t)) for t in _CLOCK_READINGS.tolist()):
        if before * after < 0 or (before and after == 0):
            yield float(f"{brentq(switch, early, late, xtol=1e-300, rtol=1e-15):.14g}")
