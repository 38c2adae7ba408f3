"""Exact sparse derivatives of grouped expressions, as CasADi graphs."""

from typing import Any

import casadi as ca
import numpy as np

from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.derivatives.kernels import kernel_of
from perishlot.solvers.nlp.translation.derivatives.sparse import Entries, assemble, gather
from perishlot.solvers.nlp.translation.expressions.nodes import CHOICE, Group, Groups, Shape
from perishlot.solvers.nlp.translation.types import Function, Graph, Vector


class ExpressionVector:
    """A vector of expressions, as a function of the vectors of all variables and parameters.

    Where a method takes `live`, rows that are zero there get derivatives of zero, even if they are undefined.
    """

    def __init__(self, groups: Groups, count: int, deadline: Deadline) -> None:
        self.count = count
        self._parts = []
        for shape, group in groups.items():
            deadline.check()
            self._parts.append(_Part(shape, group, deadline))
        self.tokens = sum(len(shape) * len(group.rows) for shape, group in groups.items())
        self.is_linear = all(part.kernel.is_linear for part in self._parts)
        self.chooses = any(part.chooses for part in self._parts)

    def last_column(self) -> int:
        return max((part.variables.max(initial=-1) for part in self._parts), default=-1)

    def values(self, x: Graph, p: Graph) -> Graph:
        entries = (
            Entries(part.rows, 0 * part.rows, part.apply(part.kernel.value, x, p)) for part in self._parts
        )
        return ca.densify(assemble(entries, self.count, 1))

    def jacobian(self, x: Graph, p: Graph, live: Graph = None) -> Graph:
        entries = (part.slopes(part.apply(part.kernel.gradient, x, p, live=live)) for part in self._sloped())
        return assemble(entries, self.count, x.numel())

    def uses(self, x: Graph, p: Graph) -> Graph:
        """Like the Jacobian, but zero only where a variable is in the branch that a choice does not take."""
        entries = (
            part.slopes(
                part.apply(part.kernel.gradient, x, p)
                if part.chooses
                else ca.MX.ones(len(part.rows) * len(part.kernel.gradient_at))
            )
            for part in self._sloped()
        )
        return assemble(entries, self.count, x.numel())

    def _sloped(self) -> list["_Part"]:
        return [part for part in self._parts if part.kernel.gradient_at]

    def hessian_entries(self, x: Graph, p: Graph, weights: Graph, live: Graph = None) -> list[Entries]:
        """The upper triangle of the Hessian of the rows' weighted sum."""
        entries = []
        for part in self._parts:
            first, second = (part.variables[:, at].ravel() for at in part.kernel.hessian_at)
            if len(first):
                values = part.apply(part.kernel.hessian, x, p, gather(weights, part.rows).T, live=live)
                # Where two leaves are one variable, both triangles land on the diagonal.
                twice = (first == second) & np.tile(np.not_equal(*part.kernel.hessian_at), len(part.rows))
                values = values * ca.DM(1.0 + twice) if twice.any() else values
                entries.append(Entries(np.minimum(first, second), np.maximum(first, second), values))
        return entries


class _Part:
    """One group, with a row of leaf indices for each of its terms."""

    def __init__(self, shape: Shape, group: Group, deadline: Deadline) -> None:
        size, self._deadline = len(group.rows), deadline
        self.rows = np.array(group.rows)
        self.variables = np.array(group.variables, dtype=int).reshape(-1, size).T
        self._parameters = np.array(group.parameters, dtype=int).reshape(-1, size).T
        numbers = np.array(group.numbers, dtype=float).reshape(-1, size).T
        shared = (numbers == numbers[0]).all(axis=0)
        self._numbers = ca.reshape(ca.DM(numbers[:, ~shared].ravel().tolist()), int((~shared).sum()), size)
        literals = tuple(
            number if same else None for number, same in zip(numbers[0].tolist(), shared, strict=True)
        )
        self.kernel = kernel_of(shape, literals)
        self.chooses = shape[-1] == (CHOICE, 3)
        self._gathered: tuple[Graph, list[Graph]] = None, []

    def apply(self, function: Function, x: Graph, p: Graph, *weights: Graph, live: Graph = None) -> Graph:
        self._deadline.check()
        size = len(self.rows)
        if self._gathered[0] is not x:  # the value and both derivatives are built from one x and p
            pairs = (x, self.variables), (p, self._parameters)
            self._gathered = (
                x,
                [ca.reshape(gather(vector, at.ravel()), at.shape[1], size) for vector, at in pairs],
            )
        values = ca.vec(function.map(size)(*self._gathered[1], self._numbers, *weights))
        if live is None:
            return values
        return ca.if_else(gather(live, np.repeat(self.rows, function.nnz_out(0))), values, 0)

    def slopes(self, values: Graph) -> Entries:
        at = self.kernel.gradient_at
        return Entries(np.repeat(self.rows, len(at)), self.variables[:, at].ravel(), values)


class Buffered:
    """A CasADi function on NumPy arrays of its own, which spares the conversions of an ordinary call."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._buffer, self._evaluate = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self.inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            self._buffer.set_res(i, array.data)

    def __call__(self, *arguments: Vector | float) -> list[Vector]:
        """The outputs' nonzeros, which the next call overwrites."""
        for array, argument in zip(self.inputs, arguments, strict=False):
            array[:] = argument
        self._evaluate()
        return self.outputs

    def stats(self) -> dict[str, Any]:
        return self._buffer.stats()
