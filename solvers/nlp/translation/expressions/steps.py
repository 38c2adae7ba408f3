"""The steps of the tape, and which of them the present values of the parameters cut short."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from perishlot.solvers.nlp.translation.expressions.nodes import (
    CHOICE,
    NUMBER,
    PARAMETER,
    POWER,
    PRODUCT,
    QUOTIENT,
    VARIABLE,
    result_of,
)
from perishlot.solvers.nlp.translation.types import Expression

STEP = "step"
Operand: TypeAlias = tuple[str, Any]  # NUMBER and its value; or VARIABLE, PARAMETER or STEP and its place


class Step(NamedTuple):
    """One operator of an expression."""

    node: Expression
    operator: str
    operands: list[Operand]
    varies: bool  # whether there is a free variable beneath it
    # A long sum's terms of the form number × variable, which need no step each.
    coefficients: Sequence[float] = ()
    columns: Sequence[int] = ()


class Folded(NamedTuple):
    constants: list[float | None]  # the value of each step; None where it varies
    shortcuts: dict[int, Operand]  # the steps that come down to a number or to one operand


def fold(steps: Sequence[Step], parameters: Sequence[float]) -> Folded:
    """As Pyomo's writers do: 0·u and 0/u are 0, u⁰ is 1, and a constant condition picks its branch."""
    constants: list[float | None] = []
    shortcuts = {}

    def known(operand: Operand) -> float | None:
        kind, at = operand
        if kind is VARIABLE:
            return None
        return constants[at] if kind is STEP else parameters[at] if kind is PARAMETER else at

    for place, step in enumerate(steps):
        values = list(map(known, step.operands))
        if (outcome := shortcut(step.operator, values)) is not None:
            operand = step.operands[outcome] if step.operator is CHOICE else (NUMBER, outcome)
            shortcuts[place] = operand
            constants.append(known(operand))
        elif step.columns or None in values:
            constants.append(None)
        else:
            constants.append(result_of(step.node, values))  # type: ignore[arg-type]
    return Folded(constants, shortcuts)


def shortcut(operator: str, constants: Sequence[float | None]) -> int | None:
    """The number that the constant arguments settle an operator at; for a choice, the place of its branch."""
    if operator is PRODUCT:
        return 0 if 0 in constants else None
    if operator is QUOTIENT:
        return 0 if constants[0] == 0 and constants[1] is None else None
    if operator is POWER:
        return 1 if constants[1] == 0 else None
    if operator is CHOICE and constants[0] is not None:
        return 1 if constants[0] else 2
    return None
