"""The block of some `Copies` as CasADi expressions, which are then mapped over the copies."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from perishlot.models.copies import Copies
from perishlot.solvers.nlp.translation.copies.columnwise import Columnwise
from perishlot.solvers.nlp.translation.derivatives.kernels import operation
from perishlot.solvers.nlp.translation.expressions.nodes import (
    NAMED,
    NUMBER,
    PARAMETER,
    VARIABLE,
    kind_of,
    operator_of,
)
from perishlot.solvers.nlp.translation.types import Component, Expression, Graph, Variable, Vector


class Template:
    """Reads expressions of the block. A leaf that is not free, and has no values by copy, is read as a number."""

    def __init__(self, copies: Copies) -> None:
        self.copies, self.count = copies, len(copies.labels)
        self.variables: list[Variable] = []
        self.parameters: list[Component] = []
        self.outer_variables: list[Variable] = []
        self._graphs: dict[
            int, tuple[Expression, Graph]
        ] = {}  # the node is held, so that its id stays its own

    def graph(self, node: Expression) -> Graph:
        if (kind := kind_of(node)) is NUMBER:
            return ca.SX(node)
        if id(node) not in self._graphs:
            if kind is VARIABLE or kind is PARAMETER:
                graph = self._leaf(node, is_free=kind is VARIABLE and not node.fixed)
            elif kind is NAMED:
                graph = self.graph(node.expr)
            else:
                graph = operation(operator_of(node))(*map(self.graph, node.args))
            self._graphs[id(node)] = node, graph
        return self._graphs[id(node)][1]

    def _leaf(self, leaf: Component, is_free: bool) -> Graph:
        if leaf in self.copies.values:
            (self.variables if is_free else self.parameters).append(leaf)
        elif is_free:
            self.outer_variables.append(leaf)
        else:
            return ca.SX(leaf())
        return ca.SX.sym("leaf")

    def column(self, nodes: Sequence[Expression]) -> Graph:
        return ca.vertcat(ca.SX(0, 1), *map(self.graph, nodes))

    def numbers(self, leaves: Sequence[Component]) -> Vector:
        """Those of the first copy, then those of the second, and so on."""
        return np.array([self.copies.values[leaf] for leaf in leaves]).T.ravel()


def evaluate(copies: Copies, expressions: Sequence[Expression]) -> np.ndarray:
    """A row for each expression of the block, with its present value in every copy."""
    template = Template(copies)
    outputs, leaves = ca.densify(template.column(expressions)), template.variables + template.parameters
    function = ca.Function("values", [template.column(leaves)], [outputs])
    numbers = template.numbers(leaves).reshape(template.count, len(leaves))
    return Columnwise(function, template.count)(numbers)[0].T
