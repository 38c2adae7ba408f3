"""One block that stands for many: its functions and their derivatives, and where each copy has its place."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import casadi as ca
import numpy as np

from perishlot.models.copies import Copies
from perishlot.solvers.nlp.translation.copies.template import Template, evaluate
from perishlot.solvers.nlp.translation.derivatives.functions import Derivatives
from perishlot.solvers.nlp.translation.derivatives.sparse import triplet
from perishlot.solvers.nlp.translation.expressions.nodes import UnsupportedModel
from perishlot.solvers.nlp.translation.problem import Nlp
from perishlot.solvers.nlp.translation.structure import Structure, row_of
from perishlot.solvers.nlp.translation.types import Function, Graph, Indices, Vector


class Graphs(NamedTuple):
    """What all the copies add to the objective and to the model's rows; then their own rows, and their own columns."""

    f: Graph
    shares: Graph
    g: Graph
    gradient: Graph
    jacobian: Graph
    hessian: Graph


class CopiedBlock:
    """`f` is its share of the objective. `g` has its shares of the model's rows, and then its own rows."""

    def __init__(self, copies: Copies, structure: Structure) -> None:
        self.copies, self.template = copies, Template(copies)
        self.count, self.constraints = self.template.count, Structure.of(copies.block).constraints
        self.rows = list(map(row_of, self.constraints))
        shares = {id(outer): share for outer, share in copies.shares}
        self.shared_rows = [row for row, each in enumerate(structure.constraints) if id(each) in shares]
        bodies = [shares[id(structure.constraints[row])] for row in self.shared_rows]
        self.f = self.template.graph(shares[id(structure.objectives[0])])
        self.g = self.template.column([*bodies, *(body for _, body, _ in self.rows)])
        self.variables, self.parameters = self.template.variables, self.template.parameters

    def differentiate(self, outer: Nlp, first_row: int, first_column: int) -> None:
        template, shared = self.template, len(self.shared_rows)
        x, p, z = map(template.column, (self.variables, self.parameters, template.outer_variables))
        slopes = ca.jacobian(self.g, z)
        if not slopes.is_constant() or slopes[:shared, :].nnz() or ca.depends_on(self.f, z):
            raise UnsupportedModel(
                "copies may use the model's variables only in their own rows, and linearly"
            )
        f, g = self.f, ca.substitute(self.g, z, ca.SX.zeros(z.shape))
        weight, weights = ca.SX.sym("weight"), ca.SX.sym("weights", g.numel())
        jacobian, hessian = ca.jacobian(g, x), ca.triu(ca.hessian(weight * f + ca.dot(weights, g), x)[0])
        self._inputs = [x, p, weight, weights]
        self.outputs = Derivatives(
            ca.densify(f), ca.densify(g), ca.densify(ca.gradient(f, x)), jacobian, hessian
        )

        # Where each copy's rows and variables are in the whole, with a line for each copy.
        own = first_row + np.arange(self.count * len(self.rows)).reshape(self.count, -1)
        self.row_at = np.c_[np.tile(np.array(self.shared_rows, dtype=int), (self.count, 1)), own]
        self.column_at = first_column + np.arange(self.count * x.numel()).reshape(self.count, -1)
        rows, columns = triplet(jacobian.sparsity())
        self.jacobian_at = self.row_at[:, rows].ravel(), self.column_at[:, columns].ravel()
        self.hessian_at = tuple(self.column_at[:, at].ravel() for at in triplet(hessian.sparsity()))
        rows, columns = triplet(slopes.sparsity())
        outer_at = np.array([outer.reader.columns[id(each)] for each in template.outer_variables], dtype=int)
        self.links_at = self.row_at[:, rows].ravel(), np.tile(outer_at[columns], self.count)
        self.links = np.tile(ca.DM(slopes).nonzeros(), self.count)

    def function(self, outputs: Sequence[Graph], inputs: int) -> Function:
        """The outputs' nonzeros, as a function of the first `inputs` of: x, p, objective weight, row weights."""
        columns = [ca.vertcat(ca.SX(0, 1), *each.nonzeros()) for each in outputs]
        return ca.Function("block", self._inputs[:inputs], columns, {"cse": True})

    def mapped(self, outputs: Sequence[Graph], inputs: int) -> Function:
        """The same, with a column for every copy."""
        return self.function(outputs, inputs).map(self.count)

    def graphs(self, *own: Graph, outer_weights: Graph, height: int) -> Graphs:
        """`own` are the copies' variables, parameters and rows' weights. The objective's is the first outer weight."""
        x, p, y = (ca.reshape(each, each.numel() // self.count, self.count) for each in own)
        (f, g, gradient, jacobian, hessian), shared = self.outputs, self.shared_rows
        shares, rows = self.mapped(ca.vertsplit(g, [0, len(shared), g.numel()]), 2)(x, p)
        into_rows = ca.DM.eye(outer_weights.numel() - 1)[:, shared]
        on_shares = ca.vertcat(ca.MX(0, 1), *(outer_weights[1 + row] for row in shared))
        weights = outer_weights[0], ca.vertcat(ca.repmat(on_shares, 1, self.count), y)
        first, width = self.column_at[0, 0], self.column_at.size
        sloped, bent = (self.jacobian_at[0], self.jacobian_at[1] - first), np.array(self.hessian_at) - first
        return Graphs(
            ca.sum2(self.mapped([f], 2)(x, p)),
            ca.mtimes(into_rows, ca.sum2(shares)) if shared else 0,
            ca.vec(rows),
            ca.vec(self.mapped([gradient], 2)(x, p)),
            _matrix(sloped[0], sloped[1], height, width, self.mapped([jacobian], 2)(x, p)),
            _matrix(bent[0], bent[1], width, width, self.mapped([hessian], 4)(x, p, *weights)),
        )

    def bounds(self) -> list[Vector]:
        """The lower ends of the rows and of the variables, and then the upper ends."""
        lower = [[row[0] for row in self.rows], [each.lower for each in self.variables]]
        upper = [[row[2] for row in self.rows], [each.upper for each in self.variables]]
        return [
            evaluate(self.copies, [absent if end is None else end for end in ends]).T.ravel()
            for side, absent in ((lower, -inf), (upper, inf))
            for ends in side
        ]


def _matrix(rows: Indices, columns: Indices, height: int, width: int, entries: Graph) -> Graph:
    """The places are in order, down each column in turn."""
    starts = np.searchsorted(columns, np.arange(width + 1))
    return ca.MX(ca.Sparsity(height, width, starts.tolist(), rows.tolist()), ca.vec(entries))
