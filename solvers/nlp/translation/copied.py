"""The NLP of a model that has `copies`. Each block is translated once, however many it stands for.

The variables, parameters and rows of the model itself come first, and then those of each copy in turn.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from math import inf
from typing import NamedTuple

import casadi as ca
import numpy as np

from perishlot.models.copies import Copies
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.derivatives import Buffered
from perishlot.solvers.nlp.translation.functions import Derivatives
from perishlot.solvers.nlp.translation.nodes import UnsupportedModel
from perishlot.solvers.nlp.translation.problem import Nlp, Point
from perishlot.solvers.nlp.translation.shapes import Reader
from perishlot.solvers.nlp.translation.sparse import Pattern, triplet
from perishlot.solvers.nlp.translation.structure import Structure, row_of
from perishlot.solvers.nlp.translation.template import Template, evaluate
from perishlot.solvers.nlp.translation.types import Component, Function, Graph, Indices, Vector


class _Named(NamedTuple):
    name: str


class _Components(Sequence):
    """The model's own, and after them a name for each copy's."""

    def __init__(
        self, own: Sequence[Component], copied: list[tuple[Sequence[str], Sequence[Component]]]
    ) -> None:
        self._own, self._copied = own, copied
        self.starts = list(accumulate((len(labels) * len(each) for labels, each in copied), initial=len(own)))

    def __len__(self) -> int:
        return self.starts[-1]

    def __getitem__(self, at: int) -> Component:  # type: ignore[override]
        if not (part := bisect_right(self.starts, at)):
            return self._own[at]
        labels, components = self._copied[part - 1]
        copy, place = divmod(at - self.starts[part - 1], len(components))
        return _Named(f"{labels[copy]}.{components[place].name}")


class _Part:
    """One block: the objective's share, the shares of the outer rows, its own rows, and their derivatives."""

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
        self.outputs = Derivatives(*map(ca.densify, (f, g, ca.gradient(f, x))), jacobian, hessian)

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

    def mapped(self, outputs: Sequence[Graph], inputs: int) -> Function:
        """Of the first so many inputs, each with a column for every copy. It gives the outputs' nonzeros."""
        columns = [ca.vertcat(ca.SX(0, 1), *each.nonzeros()) for each in outputs]
        return ca.Function("block", self._inputs[:inputs], columns, {"cse": True}).map(self.count)

    def bounds(self) -> list[Vector]:
        """The lower ends of the rows and of the variables, and then the upper ends."""
        lower = [[row[0] for row in self.rows], [each.lower for each in self.variables]]
        upper = [[row[2] for row in self.rows], [each.upper for each in self.variables]]
        return [
            evaluate(self.copies, [absent if end is None else end for end in ends]).T.ravel()
            for side, absent in ((lower, -inf), (upper, inf))
            for ends in side
        ]


class CopiedNlp(Nlp):
    """It has no Pyomo expression for a copy's row, so it serves only the solvers that take CasADi's functions."""

    def __init__(self, structure: Structure, copies: Sequence[Copies], deadline: Deadline) -> None:
        self._parts = parts = [_Part(each, structure) for each in copies]
        linked = {id(each): each for part in parts for each in part.template.outer_variables}
        self.outer = outer = Nlp.of(structure, deadline, Reader(list(linked.values())))
        self.sign, self.objective, self.has_objective = outer.sign, outer.objective, True
        self.deadline, self.cache, self.is_linear, self.has_linear_objective = deadline, {}, False, False
        variables = _Components(outer.variables, [(each.copies.labels, each.variables) for each in parts])
        rows = _Components(outer.constraints, [(each.copies.labels, each.constraints) for each in parts])
        self.variables, self.constraints, self.n, self.m = variables, rows, len(variables), len(rows)
        self._columns = variables.starts
        sizes = (part.count * len(part.parameters) for part in parts)
        self._slots = list(accumulate(sizes, initial=len(outer.reader.parameters)))
        for part, first_row, first_column in zip(parts, rows.starts, variables.starts, strict=False):
            deadline.check()
            part.differentiate(outer, first_row, first_column)
        self._links = Pattern(*np.hstack([part.links_at for part in parts]), self.m, outer.n)
        self._link_slopes = np.concatenate([part.links for part in parts])

    def data(self) -> Data:
        own, m = self.outer.data(), self.outer.m
        firsts = own.lower[:m], own.lower[m:], own.upper[:m], own.upper[m:]
        ends = list(zip(firsts, *(part.bounds() for part in self._parts), strict=True))
        parameters = (part.template.numbers(part.parameters) for part in self._parts)
        return Data(
            np.concatenate((own.parameters, *parameters)),
            np.concatenate(ends[0] + ends[1]),
            np.concatenate(ends[2] + ends[3]),
            np.r_[own.integer, np.zeros(self.n - self.outer.n, dtype=bool)],
        )

    def values(self) -> Vector:
        copied = (part.template.numbers(part.variables) for part in self._parts)
        return np.concatenate((self.outer.values(), *copied))

    def load(self, x: Vector) -> None:
        self.outer.load(x[: self.outer.n])
        for part in self._parts:
            part.copies.values.update(zip(part.variables, x[part.column_at.T], strict=True))

    def rows_of(self, constraint: Component) -> Indices:
        """The row that a constraint of a copied block has in each copy."""
        part = next(part for part in self._parts if part.copies.block is constraint.model())
        place = list(map(id, part.constraints)).index(id(constraint))
        return part.row_at[:, len(part.shared_rows) + place]

    def explain_undefined(self, data: Data, x: Vector) -> str | None:
        return None if self.at(data, x).is_finite() else "the model cannot be evaluated"

    def function(self, name: str, inputs: list[Graph], outputs: list[Graph]) -> Function:
        self.deadline.check()
        return ca.Function(name, inputs, outputs)

    @cached_property
    def derivatives(self) -> Derivatives:
        outer, own, sizes = self.outer, self.outer.derivatives, (self.n, self._slots[-1], 1, self.m)
        x, p, weight, weights = map(ca.MX.sym, ("x", "p", "weight", "weights"), sizes)
        (x0, *xs), (p0, *ps) = ca.vertsplit(x, [0, *self._columns]), ca.vertsplit(p, [0, *self._slots])
        links = ca.DM.triplet(
            *(at.tolist() for at in self._links[:2]), self._link_slopes.tolist(), self.m, outer.n
        )
        f, gradient, g, shared = own.f(x0, p0), [own.gradient(x0, p0)], [], ca.densify(own.g(x0, p0))
        jacobian = [ca.vertcat(own.jacobian(x0, p0), links[outer.m :, :])]
        y0, *ys = ca.vertsplit(weights, [0, *self.constraints.starts])
        hessian = [own.hessian(x0, p0, weight, y0)]
        for part, *vectors in zip(self._parts, xs, ps, ys, strict=True):
            self.deadline.check()
            count, first, rows = part.count, part.column_at[0, 0], part.shared_rows
            X, P, Y = (ca.reshape(each, each.numel() // count, count) for each in vectors)
            values, F, G, J, H = part.outputs.g, part.outputs.f, *part.outputs[2:]
            f += ca.sum2(part.mapped([F], 2)(X, P))
            gradient.append(ca.vec(part.mapped([G], 2)(X, P)))
            shares, own_rows = part.mapped(ca.vertsplit(values, [0, len(rows), values.numel()]), 2)(X, P)
            shared += ca.mtimes(ca.DM.eye(outer.m)[:, rows], ca.sum2(shares)) if rows else 0
            g.append(ca.vec(own_rows))
            width, (at, columns) = part.column_at.size, part.jacobian_at
            jacobian.append(_matrix(at, columns - first, self.m, width, part.mapped([J], 2)(X, P)))
            Y = ca.vertcat(ca.repmat(ca.vertcat(ca.MX(0, 1), *(y0[row] for row in rows)), 1, count), Y)
            at, columns = part.hessian_at
            hessian.append(
                _matrix(at - first, columns - first, width, width, part.mapped([H], 4)(X, P, weight, Y))
            )
        return Derivatives(
            ca.Function("f", [x, p], [f]),
            ca.Function("g", [x, p], [ca.vertcat(shared, *g) + ca.mtimes(links, x0)]),
            ca.Function("gradient", [x, p], [ca.vertcat(*gradient)]),
            ca.Function("jacobian", [x, p], [ca.horzcat(*jacobian)]),
            ca.Function("hessian", [x, p, weight, weights], [ca.diagcat(*hessian)]),
        )

    @cached_property
    def _evaluators(self) -> list[Buffered]:
        return [Buffered(part.mapped(part.outputs, 4)) for part in self._parts]

    @cached_property
    def jacobian(self) -> Pattern:
        own, each = self.outer.jacobian, np.arange(self.outer.n, self.n)
        places = [
            (np.where(own.rows < self.outer.m, own.rows, own.rows - self.outer.m + self.m), own.columns),
            *(part.jacobian_at for part in self._parts),
            self._links[:2],
            (self.m + each, each),
        ]
        return Pattern(*np.hstack(places), self.m + self.n, self.n)

    @cached_property
    def _mirrored(self) -> list[Indices]:
        return [np.flatnonzero(np.not_equal(*part.hessian_at)) for part in self._parts]

    @cached_property
    def hessian(self) -> Pattern:
        places = [self.outer.hessian[:2]]
        for part, mirrored in zip(self._parts, self._mirrored, strict=True):
            places += [part.hessian_at, tuple(at[mirrored] for at in part.hessian_at[::-1])]
        return Pattern(*np.hstack(places), self.n, self.n)

    def at(self, data: Data, x: Vector, y: Vector | None = None) -> Point:
        outer, y = self.outer, np.zeros(self.m + self.n) if y is None else y
        (x0, *xs, _), (p0, *ps, _) = np.split(x, self._columns), np.split(data.parameters, self._slots)
        own = outer.at(data._replace(parameters=p0), x0, y[: outer.m])
        f, gradient, jacobian, hessian = own.objective, [own.gradient], [own.jacobian], [own.hessian]
        values = np.r_[self._links.times(self._link_slopes, x0), x]
        values[: outer.m] = own.values[: outer.m]
        for part, function, mirrored, *vectors in zip(
            self._parts, self._evaluators, self._mirrored, xs, ps, strict=True
        ):
            F, G, slopes, J, H = function(*vectors, self.sign, y[part.row_at].ravel())
            G, shared = G.reshape(part.count, -1), len(part.shared_rows)
            f += self.sign * float(F.sum())
            values[part.shared_rows] += [G[:, row].sum() for row in range(shared)]
            values[part.row_at[:, shared:]] += G[:, shared:]
            gradient.append(self.sign * slopes)
            jacobian.append(J)
            hessian += [H, H[mirrored]]
        jacobian += [self._link_slopes, np.ones(self.n - outer.n)]
        return Point(x, y, f, np.concatenate(gradient), values, *map(np.concatenate, (jacobian, hessian)))


def _matrix(rows: Indices, columns: Indices, height: int, width: int, entries: Graph) -> Graph:
    """The places are in order, down each column in turn."""
    starts = np.searchsorted(columns, np.arange(width + 1))
    return ca.MX(ca.Sparsity(height, width, starts.tolist(), rows.tolist()), ca.vec(entries))
