"""Pyomo's scalar components, made in a third of the time that their constructors take.

A cycle has some fifty, and a model may have thousands of cycles. Each is copied from a finished one of its kind, and
is then an ordinary component; a model may mix them freely with its own. Copying relies on how Pyomo holds them, so a
test compares the copies with Pyomo's own, field by field.
"""

from collections.abc import Callable
from functools import cache
from weakref import ref

from perishlot.models import lazy_pyomo as pyo
from perishlot.models.notation import Block, Expression, Value


def expression(formula: Value) -> Expression:
    """`Expression(expr=formula)`."""
    made = _copy_of(_finished("Expression", expr=0))
    made._rule = type(made._rule)(formula)
    made.set_value(formula)
    return made


def constraint(relation: Expression) -> Expression:
    """`Constraint(expr=relation)`, for a relation that has a variable."""
    made = _copy_of(_finished_constraint())
    made._rule, made._expr, made._active = type(made._rule)(relation), relation, True
    return made


def variable(lowest: float | None = None) -> Expression:
    """`Var(bounds=(lowest, None))`."""
    finished = _finished("Var", bounds=(lowest, None))
    made = _copy_of(finished)
    made._value, made._lb, made._ub, made._fixed = None, lowest, None, False
    made._domain, made._stale = finished._domain, finished._stale
    return made


def param(value: float, validate: Callable[..., bool] | None = None) -> Expression:
    """A mutable `Param` that is not negative. Only its later values are checked."""
    made = _copy_of(_finished_param(validate))
    set_param(made, value)
    return made


def set_param(made: Expression, value: float) -> None:
    """To a value that an `Item` has already checked."""
    made._value = value


def added(block: Block, name: str, component: Expression) -> Expression:
    block.add_component(name, component)
    return component


@cache
def _finished(kind: str, **arguments: object) -> Expression:
    (made := getattr(pyo, kind)(**arguments)).construct()
    return made


@cache
def _finished_param(validate: Callable[..., bool] | None) -> Expression:
    (made := pyo.Param(mutable=True, within=pyo.NonNegativeReals, validate=validate)).construct()
    return made


@cache
def _finished_constraint() -> Expression:
    (made := pyo.Constraint(expr=variable() >= 0)).construct()
    return made


def _copy_of(finished: Expression) -> Expression:
    made = object.__new__(type(finished))
    made.__dict__ = {**finished.__dict__, "_data": {None: made}}
    made._component, made._index = ref(made), None
    return made
