"""Naming the term of an expression that cannot be evaluated."""

from math import isfinite

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types

from perishlot.solvers.nlp.translation.types import Expression


def undefined_term(expression: Expression) -> str | None:
    """The innermost term without a finite value at the variables' present values."""
    stack, found = [expression], None
    while stack:
        node = stack.pop()
        if node.__class__ not in native_types and node.is_expression_type() and not _is_defined(node):
            stack, found = list(node.args), node
    if found is None:
        return None
    arguments = " and ".join(f"{pyo.value(argument):.6g}" for argument in found.args)
    return f"{found} is undefined at {arguments}"


def _is_defined(node: Expression) -> bool:
    try:
        return isfinite(node(exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return False
