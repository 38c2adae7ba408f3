"""Exact sparse derivatives of grouped expressions, as CasADi graphs."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.shapes import NUMBER, PARAMETER, VARIABLE, Group, Shape

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms, ca.SX(0)),
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "negate": operator.neg,
    "abs": ca.fabs,
    "max": lambda *terms: reduce(ca.fmax, terms),
    "min": lambda *terms: reduce(ca.fmin, terms),
    "if": ca.if_else,
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    "< <": lambda a, b, c: (a < b) * (b < c),
    "< <=": lambda a, b, c: (a < b) * (b <= c),
    "<= <": lambda a, b, c: (a <= b) * (b < c),
    "<= <=": lambda a, b, c: (a <= b) * (b <= c),
}


class _Kernel(NamedTuple):
    """One shape as functions of its own leaves, with the places of the derivatives' nonzeros."""

    value: Any
    gradient: Any
    hessian: Any
    gradient_at: list[int]
    hessian_at: tuple[list[int], list[int]]


@lru_cache(maxsize=512)
def _kernel(shape: Shape, literals: tuple[float | None, ...]) -> _Kernel:
    """`literals` has the numbers on which a whole group agrees, and None for those that are passed in."""
    x = ca.SX.sym("x", shape.count(VARIABLE))
    p = ca.SX.sym("p", shape.count(PARAMETER))
    c = ca.SX.sym("c", literals.count(None))
    passed = iter(c.elements())
    leaves = {
        VARIABLE: iter(x.elements()),
        PARAMETER: iter(p.elements()),
        NUMBER: (next(passed) if number is None else ca.SX(number) for number in literals),
    }
    stack: list[Any] = []
    results: list[Any] = []
    for token in shape:
        if isinstance(token, tuple):
            name, arity = token
            first = len(stack) - arity
            stack[first:] = [(_OPERATORS.get(name) or getattr(ca, name))(*stack[first:])]
        else:
            stack.append(results[token] if isinstance(token, int) else next(leaves[token]))
        results.append(stack[-1])
    value, weight = ca.densify(stack[0]), ca.SX.sym("w")
    gradient = ca.jacobian(value, x)
    hessian = ca.triu(ca.hessian(weight * value, x)[0]) if x.numel() else ca.SX(0, 0)

    def function(inputs: list[Any], output: Any) -> Any:
        return ca.Function("kernel", inputs, [ca.vertcat(ca.SX(0, 1), *output.nonzeros())], {"cse": True})

    return _Kernel(
        function([x, p, c], value),
        function([x, p, c], gradient),
        function([x, p, c, weight], hessian),
        gradient.sparsity().get_col(),
        hessian.sparsity().get_triplet(),
    )


def _is_linear(shape: Shape) -> bool:
    stack: list[int] = []
    degrees: list[int] = []
    for token in shape:
        if isinstance(token, tuple):
            first = len(stack) - token[1]
            below = stack[first:]
            keeps = token[0] in ("+", "negate") or (token[0] in ("/", "if") and not below[token[0] == "/"])
            stack[first:] = [sum(below) if token[0] == "*" else max(below, default=0) * (1 if keeps else 2)]
        else:
            stack.append(degrees[token] if isinstance(token, int) else int(token == VARIABLE))
        degrees.append(stack[-1])
    return stack[0] <= 1


class Entries(NamedTuple):
    """Entries of a matrix. Those in one place add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: Any


class ExpressionVector:
    """A vector of expressions, as a function of the vectors of all variables and parameters."""

    def __init__(self, groups: dict[Shape, Group], count: int, deadline: Deadline) -> None:
        self.count = count
        self._parts = []
        for shape, group in groups.items():
            deadline.check()
            self._parts.append(_Part(shape, group))
        self.is_linear = all(map(_is_linear, groups))

    def values(self, x: Any, p: Any) -> Any:
        entries = (
            Entries(part.rows, 0 * part.rows, part.apply(part.kernel.value, x, p)) for part in self._parts
        )
        return ca.densify(assemble(entries, self.count, 1))

    def jacobian(self, x: Any, p: Any) -> Any:
        entries = (
            Entries(
                np.repeat(part.rows, len(at)),
                part.variables[:, at].ravel(),
                part.apply(part.kernel.gradient, x, p),
            )
            for part in self._parts
            if (at := part.kernel.gradient_at)
        )
        return assemble(entries, self.count, x.numel())

    def hessian_entries(self, x: Any, p: Any, weights: Any) -> list[Entries]:
        """The upper triangle of the Hessian of the rows' weighted sum."""
        entries = []
        for part in self._parts:
            first, second = (part.variables[:, at].ravel() for at in part.kernel.hessian_at)
            if len(first):
                values = part.apply(part.kernel.hessian, x, p, gather(weights, part.rows).T)
                # Where two leaves are one variable, both triangles land on the diagonal.
                twice = (first == second) & np.tile(np.not_equal(*part.kernel.hessian_at), len(part.rows))
                values = values * ca.DM(1.0 + twice) if twice.any() else values
                entries.append(Entries(np.minimum(first, second), np.maximum(first, second), values))
        return entries


class _Part:
    """One group, with a row of leaf indices for each of its terms."""

    def __init__(self, shape: Shape, group: Group) -> None:
        size = len(group.rows)
        self.rows = np.array(group.rows)
        self.variables = np.array(group.variables, dtype=int).reshape(-1, size).T
        self._parameters = np.array(group.parameters, dtype=int).reshape(-1, size).T
        numbers = np.array(group.numbers, dtype=float).reshape(-1, size).T
        shared = (numbers == numbers[0]).all(axis=0)
        self._numbers = ca.DM(numbers[:, ~shared].T) if not shared.all() else ca.DM(0, size)
        literals = tuple(
            number if same else None for number, same in zip(numbers[0].tolist(), shared, strict=True)
        )
        self.kernel = _kernel(shape, literals)

    def apply(self, function: Any, x: Any, p: Any, *weights: Any) -> Any:
        size = len(self.rows)
        leaves = [
            ca.reshape(gather(vector, at.ravel()), at.shape[1], size)
            for vector, at in ((x, self.variables), (p, self._parameters))
        ]
        return ca.vec(function.map(size)(*leaves, self._numbers, *weights))


def gather(vector: Any, at: Sequence[int] | np.ndarray) -> Any:
    return ca.vec(vector.nz[np.asarray(at).tolist()]) if len(at) else ca.MX(0, 1)


def assemble(entries: Iterable[Entries], height: int, width: int) -> Any:
    """A sparse matrix from its entries."""
    if not (entries := list(entries)):
        return ca.MX(height, width)
    places = np.concatenate([part.columns * height + part.rows for part in entries])
    unique, target = np.unique(places, return_inverse=True)
    starts = np.searchsorted(unique, np.arange(width + 1) * height)
    pattern = ca.Sparsity(height, width, starts.tolist(), (unique % height).tolist())
    adder = ca.Sparsity(len(unique), len(places), list(range(len(places) + 1)), target.tolist())
    return ca.MX(
        pattern, ca.densify(ca.mtimes(ca.DM(adder, 1), ca.vertcat(*(part.values for part in entries))))
    )


class Buffered:
    """A CasADi function on NumPy arrays of its own, which spares the conversions of an ordinary call."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._buffer, self._evaluate = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self.inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            self._buffer.set_res(i, array.data)

    def __call__(self, *arguments: Any) -> list[np.ndarray]:
        """The outputs' nonzeros, which the next call overwrites."""
        for array, argument in zip(self.inputs, arguments, strict=False):
            array[:] = argument
        self._evaluate()
        return self.outputs

    def stats(self) -> dict[str, Any]:
        return self._buffer.stats()
