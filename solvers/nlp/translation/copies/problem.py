"""The NLP of a model that has `copies`. Each block is translated once, however many it stands for.

The variables, parameters and rows of the model itself come first, and then those of each copy in turn.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import casadi as ca
import numpy as np

from perishlot.models.copies import Copies
from perishlot.solvers.nlp.translation.copies.block import CopiedBlock
from perishlot.solvers.nlp.translation.copies.columnwise import Columnwise
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.derivatives.functions import Derivatives
from perishlot.solvers.nlp.translation.derivatives.sparse import Pattern
from perishlot.solvers.nlp.translation.expressions.shapes import Reader
from perishlot.solvers.nlp.translation.problem import Nlp, Point
from perishlot.solvers.nlp.translation.structure import Structure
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


class CopiedNlp(Nlp):
    """It has no Pyomo expression for a copy's row, so it serves only the solvers that take CasADi's functions."""

    def __init__(self, structure: Structure, copies: Sequence[Copies], deadline: Deadline) -> None:
        self._parts = parts = [CopiedBlock(each, structure) for each in copies]
        linked = {id(each): each for part in parts for each in part.template.outer_variables}
        self.outer = outer = Nlp.of(structure, deadline, Reader(list(linked.values())))
        self.sign, self.objective, self.has_objective = outer.sign, outer.objective, True
        self.deadline, self.cache, self.is_linear, self.has_linear_objective = deadline, {}, False, False
        variables = _Components(outer.variables, [(each.copies.labels, each.variables) for each in parts])
        rows = _Components(outer.constraints, [(each.copies.labels, each.constraints) for each in parts])
        self.variables, self.constraints, self.n, self.m = variables, rows, len(variables), len(rows)
        self._columns, self._rows = variables.starts, rows.starts
        sizes = (part.count * len(part.parameters) for part in parts)
        self._slots = list(accumulate(sizes, initial=len(outer.reader.parameters)))
        for part, first_row, first_column in zip(parts, rows.starts, variables.starts, strict=False):
            deadline.check()
            part.differentiate(outer, first_row, first_column)
        self._links = _pattern([part.links_at for part in parts], self.m, outer.n)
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

    def forget_solver_functions(self) -> None:
        """In a large model they take as much memory as the certificate needs, and they can be made again."""
        self.cache.clear()
        vars(self).pop("derivatives", None)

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
        f, gradient, shared = own.f(x0, p0), [own.gradient(x0, p0)], ca.densify(own.g(x0, p0))
        g: list[Graph] = []
        jacobian = [ca.vertcat(own.jacobian(x0, p0), links[outer.m :, :])]
        y0, *ys = ca.vertsplit(weights, [0, *self._rows])
        hessian = [own.hessian(x0, p0, weight, y0)]
        for part, *own_parts in zip(self._parts, xs, ps, ys, strict=True):
            self.deadline.check()
            more = part.graphs(*own_parts, outer_weights=ca.vertcat(weight, y0), height=self.m)
            f, shared = f + more.f, shared + more.shares
            for pieces, piece in zip((g, gradient, jacobian, hessian), more[2:], strict=True):
                pieces.append(piece)
        return Derivatives(
            ca.Function("f", [x, p], [f]),
            ca.Function("g", [x, p], [ca.vertcat(shared, *g) + ca.mtimes(links, x0)]),
            ca.Function("gradient", [x, p], [ca.vertcat(*gradient)]),
            ca.Function("jacobian", [x, p], [ca.horzcat(*jacobian)]),
            ca.Function("hessian", [x, p, weight, weights], [ca.diagcat(*hessian)]),
        )

    @cached_property
    def _evaluators(self) -> list[Columnwise]:
        return [Columnwise(part.function(part.outputs, 4), part.count) for part in self._parts]

    @cached_property
    def jacobian(self) -> Pattern:
        own, each = self.outer.jacobian, np.arange(self.outer.n, self.n)
        places = [
            (np.where(own.rows < self.outer.m, own.rows, own.rows - self.outer.m + self.m), own.columns),
            *(part.jacobian_at for part in self._parts),
            self._links[:2],
            (self.m + each, each),
        ]
        return _pattern(places, self.m + self.n, self.n)

    @cached_property
    def _mirrored(self) -> list[Indices]:
        return [np.flatnonzero(np.not_equal(*part.hessian_at)) for part in self._parts]

    @cached_property
    def hessian(self) -> Pattern:
        places = [self.outer.hessian[:2]]
        for part, mirrored in zip(self._parts, self._mirrored, strict=True):
            places += [part.hessian_at, tuple(at[mirrored] for at in part.hessian_at[::-1])]
        return _pattern(places, self.n, self.n)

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
            X, P = (each.reshape(part.count, -1) for each in vectors)
            F, G, slopes, J, H = function(X, P, np.full((part.count, 1), float(self.sign)), y[part.row_at])
            slopes, J, H, shared = slopes.ravel(), J.ravel(), H.ravel(), len(part.shared_rows)
            f += self.sign * float(F.sum())
            values[part.shared_rows] += [G[:, row].sum() for row in range(shared)]
            values[part.row_at[:, shared:]] += G[:, shared:]
            gradient.append(self.sign * slopes)
            jacobian.append(J)
            hessian += [H, H[mirrored]]
        jacobian += [self._link_slopes, np.ones(self.n - outer.n)]
        return Point(x, y, f, np.concatenate(gradient), values, *map(np.concatenate, (jacobian, hessian)))


def _pattern(places: Sequence[Sequence[Indices]], height: int, width: int) -> Pattern:
    rows, columns = np.hstack(places)
    return Pattern(rows, columns, height, width)
