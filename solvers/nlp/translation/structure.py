"""The active parts of a Pyomo model."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import NegationExpression, SumExpression
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.objective import IObjective
from pyomo.core.kernel.sos import ISOS

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.expressions.nodes import UnsupportedModel
from perishlot.solvers.nlp.translation.types import Component, Expression, ImpliedBound, Model, Row

_KERNEL = {IObjective: pyo.Objective, IConstraint: pyo.Constraint, IBlock: pyo.Block, ISOS: pyo.SOSConstraint}
_REMEDIES = {
    "SOSConstraint": "write it with binary variables (for a Piecewise, pw_repn='INC')",
    "Disjunct": "apply a transformation such as gdp.bigm",
    "Disjunction": "apply a transformation such as gdp.bigm",
    "LogicalConstraint": "apply core.logical_to_linear",
    "Arc": "apply network.expand_arcs",
    "Complementarity": "apply a transformation such as mpec.simple_nonlinear",
    "DerivativeVar": "discretise the model with dae.collocation or dae.finite_difference",
}


class Structure(NamedTuple):
    """The active parts of a model. Each counts once, however many References lead to it."""

    objectives: list[Component]
    constraints: list[Component]
    ascending: list[
        Component
    ]  # pairs of Params, or formulas in them, that must rise, from blocks' `ascending_params`
    implied_bounds: list[ImpliedBound]  # from blocks' `implied_bounds`

    @classmethod
    def of(cls, model: Model) -> "Structure":
        if not hasattr(model, "collect_ctypes"):
            raise InputError(f"expected a Pyomo model or block, not {type(model).__name__}")
        if isinstance(model, pyo.AbstractModel):
            raise InputError(f"{model.name} is abstract; call create_instance() first")
        found, blocks, seen = cls([], [], [], []), [model], {id(model)}
        lists = {pyo.Objective: found.objectives, pyo.Constraint: found.constraints, pyo.Block: blocks}
        for block in blocks:
            for ctype, parts in _kernel_parts(block) if isinstance(block, IBlock) else _parts(block):
                for part in parts:
                    if ctype not in lists:
                        raise _refusal(part, ctype.__name__)
                    if id(part) not in seen:
                        seen.add(id(part))
                        lists[ctype].append(part)
            found.ascending.extend(vars(block).get("ascending_params", ()))
            found.implied_bounds.extend(vars(block).get("implied_bounds", ()))
        if len(found.objectives) > 1:
            names = ", ".join(objective.name for objective in found.objectives)
            raise UnsupportedModel(f"the model needs exactly one active objective or none, and has {names}")
        return found

    def fingerprint(self) -> list[object]:
        """The objects that make up the objective and the constraints. Any edit to those replaces one of them."""
        marks = [*self.objectives, *self.constraints]
        for objective in self.objectives:
            marks += objective.expr, objective.sense
        for constraint in self.constraints:
            if _holds_a_relation(constraint):
                marks.append(constraint.expr)
            else:
                marks += row_of(constraint)  # a row of a matrix gives a new body each time
        return marks


def _parts(block: Model) -> Iterator[tuple[type, Iterable[Component]]]:
    for ctype in block.collect_ctypes(descend_into=False):
        if issubclass(ctype, ActiveComponent) and ctype is not pyo.Suffix:
            components = block.component_map(ctype, active=True).values()
            yield ctype, [part for component in components for part in _members(component) if part.active]
        elif ctype.__name__ == "DerivativeVar":  # discretising turns it into a Var
            yield ctype, block.component_map(ctype).values()


def _members(component: Component) -> Iterable[Component]:
    return component.values() if component.is_indexed() else (component,) if len(component) else ()


def _kernel_parts(block: Model) -> Iterator[tuple[type, Iterable[Component]]]:
    for own, ctype in _KERNEL.items():
        yield ctype, block.components(ctype=own, descend_into=False)


def _refusal(part: Component, kind: str) -> UnsupportedModel:
    remedy = f"; {_REMEDIES[kind]}" if kind in _REMEDIES else ""
    return UnsupportedModel(f"{part.name}: a {kind} is not part of a smooth NLP{remedy}")


def _holds_a_relation(constraint: Component) -> bool:
    """False for the rows of a matrix and for pyomo.kernel, which keep the body and the bounds apart."""
    return getattr(constraint, "_expr", None) is not None


def row_of(constraint: Component) -> Row:
    if not _holds_a_relation(constraint):
        return constraint.lower, constraint.body, constraint.upper
    if (relation := constraint.expr).nargs() == 3:
        return relation.args  # its ends are checked at each solve
    left, right = relation.args
    if not (_has_variables(left) and _has_variables(right)):
        return constraint.to_bounded_expression()
    # Pyomo's own difference would copy the terms on the left, and so hide a change to them.
    difference = SumExpression([left, NegationExpression((right,))])
    return 0 if constraint.equality else None, difference, 0


def _has_variables(side: Expression) -> bool:
    return side.__class__ not in native_types and side.is_potentially_variable()
