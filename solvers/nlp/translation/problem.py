"""A Pyomo model as a numerical NLP."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.objective import ScalarObjective

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.derivatives import Buffered, ExpressionVector, assemble
from perishlot.solvers.nlp.translation.shapes import Reader, UnsupportedModel
from perishlot.solvers.nlp.translation.sparse import Pattern, nonzeros, triplet
from perishlot.solvers.nlp.translation.structure import Structure
from perishlot.solvers.nlp.translation.types import Mask, Vector
from perishlot.solvers.nlp.translation.undefined import undefined_term

_SMALL = 400  # up to this many variables, graphs are flattened: slower to build, faster to run


class Data(NamedTuple):
    """The numbers of one solve. Bounds are those of the constraints, then those of the variables."""

    parameters: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: Mask = np.zeros(0, dtype=bool)  # over the variables; the default, being empty, marks none


class Point(NamedTuple):
    """The NLP at x, for the Lagrangian f + y·values. Variables count as rows after the constraints."""

    x: np.ndarray
    y: np.ndarray
    objective: float  # as minimised
    gradient: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray
    hessian: np.ndarray

    def is_finite(self) -> bool:
        parts = (self.gradient, self.values, self.jacobian, self.hessian)
        return bool(np.isfinite(self.objective) and np.isfinite(np.concatenate(parts)).all())


@contextmanager
def _room_to_walk() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 200_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


class _NoObjective(ScalarObjective):
    """Stands in for the objective of a model that has none. It belongs to no block."""

    def __init__(self) -> None:
        super().__init__(expr=0.0, name="objective")
        self.construct()


class Nlp:
    """min f(x, p) subject to bounds on g(x, p) and x, with mutable Params and fixed variables in p."""

    def __init__(
        self,
        objective: Any,
        sign: int,
        rows: Sequence[Any],
        names: Sequence[Any],
        reader: Reader,
        deadline: Deadline | None = None,
    ) -> None:
        """`rows` holds (lower, body, upper); `names` has a component for the objective and for each row."""
        self.sign, self.reader, self.rows = sign, reader, rows
        self.objective, self.constraints = names[0], names[1:]
        self.deadline = deadline = deadline or Deadline()
        with _room_to_walk():
            self.f = ExpressionVector(
                reader.read([objective], lambda _: self.objective.name, deadline), 1, deadline
            )
            self.g = ExpressionVector(
                reader.read([row[1] for row in rows], lambda i: self.constraints[i].name, deadline),
                len(rows),
                deadline,
            )
        self.variables = reader.variables
        self.n, self.m = len(self.variables), len(rows)
        self.has_objective = not isinstance(self.objective, _NoObjective)
        self.is_linear = self.f.is_linear and self.g.is_linear
        self.cache: dict[Any, Any] = {}  # what solvers keep between solves
        self._fixed = [leaf for leaf in reader.parameters if leaf.is_variable_type()]

    @classmethod
    def of(cls, structure: Structure, deadline: Deadline) -> "Nlp":
        objective = structure.objectives[0] if structure.objectives else _NoObjective()
        rows = [constraint.to_bounded_expression() for constraint in structure.constraints]
        return cls(
            objective.expr,
            int(objective.sense),
            rows,
            [objective, *structure.constraints],
            Reader(),
            deadline,
        )

    def leaves_unchanged(self) -> bool:
        return (
            not any(variable.fixed for variable in self.variables)
            and all(variable.fixed for variable in self._fixed)
            and all(
                named.expr is body for named, body in zip(self.reader.named, self.reader.bodies, strict=True)
            )
        )

    def data(self) -> Data:
        """The Params and bounds as they are now."""
        domains = [id(variable.domain) for variable in self.variables]
        whole = {}
        for domain, variable in dict(zip(domains, self.variables, strict=True)).items():
            whole[domain] = not variable.is_continuous()
            if whole[domain] and not variable.is_integer():
                raise UnsupportedModel(
                    f"{variable.name}: its domain {variable.domain} is neither an interval nor a range of integers"
                )
        integer = np.array([whole[domain] for domain in domains], dtype=bool)
        ends = [
            end if end.__class__ in native_types else pyo.value(end) for row in self.rows for end in row[::2]
        ]
        ends += [end for variable in self.variables for end in variable.bounds]
        lower, upper = np.array(ends, dtype=float).reshape(-1, 2).T
        return Data(self.parameter_values(), np.fmax(lower, -np.inf), np.fmin(upper, np.inf), integer)

    def parameter_values(self) -> np.ndarray:
        leaves = self.reader.parameters
        values = np.array([leaf.value for leaf in leaves], dtype=float)
        if len(unset := np.flatnonzero(values != values)):
            raise InputError(f"{leaves[unset[0]].name} has no value")
        return values

    def values(self) -> np.ndarray:
        """The variables' values, with NaN for none."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def load(self, x: np.ndarray) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value if value == value else None, skip_validation=True)

    def row_name(self, row: int) -> str:
        return (
            self.constraints[row].name
            if row < self.m
            else f"the bound on {self.variables[row - self.m].name}"
        )

    def explain_undefined(self, data: Data, x: Vector) -> str | None:
        """Which term of the objective or of a constraint cannot be evaluated at x. None if all can."""
        point = self.at(data, x)
        slopes = self.jacobian.row_sums(point.jacobian)
        sums = np.r_[point.objective + point.gradient.sum(), (point.values + slopes)[: self.m]]
        if not len(broken := np.flatnonzero(~np.isfinite(sums))):
            return None
        component = [self.objective, *self.constraints][broken[0]]
        before = self.values()
        self.load(x)
        try:
            term = undefined_term(self.rows[broken[0] - 1][1] if broken[0] else component.expr)
        finally:
            self.load(before)
        return f"{component.name}: {term or 'its derivative is undefined'}"

    def symbols(self) -> tuple[Any, Any]:
        return ca.MX.sym("x", self.n), ca.MX.sym("p", len(self.reader.parameters))

    def hessian_graph(self, x: Any, p: Any, objective_weight: Any, weights: Any) -> Any:
        entries = self.f.hessian_entries(x, p, self.sign * objective_weight) + self.g.hessian_entries(
            x, p, weights
        )
        return assemble(entries, self.n, self.n)

    def function(self, name: str, inputs: list[Any], outputs: list[Any]) -> Any:
        self.deadline.check()
        function = ca.Function(name, inputs, outputs)
        return function.expand() if self.n + self.m <= _SMALL else function

    @cached_property
    def _evaluator(self) -> tuple[Buffered, Pattern, Pattern, np.ndarray]:
        (x, p), y = self.symbols(), ca.MX.sym("y", self.m)
        jacobian, hessian = self.g.jacobian(x, p), self.hessian_graph(x, p, ca.MX(1), y)
        f, gradient = self.sign * self.f.values(x, p), self.sign * ca.densify(self.f.jacobian(x, p))
        values = ca.vertcat(self.g.values(x, p), x)
        entries = ca.vertcat(nonzeros(jacobian), ca.DM.ones(self.n))
        function = self.function("point", [x, p, y], [f, gradient, values, entries, hessian])
        own = np.arange(self.n)
        rows, columns = triplet(jacobian.sparsity())
        with_bounds = Pattern(np.r_[rows, self.m + own], np.r_[columns, own], self.m + self.n, self.n)
        rows, columns = triplet(hessian.sparsity())
        mirrored = np.flatnonzero(rows != columns)
        symmetric = Pattern(np.r_[rows, columns[mirrored]], np.r_[columns, rows[mirrored]], self.n, self.n)
        return Buffered(function), with_bounds, symmetric, np.r_[np.arange(len(rows)), mirrored]

    @property
    def jacobian(self) -> Pattern:
        return self._evaluator[1]

    @property
    def hessian(self) -> Pattern:
        return self._evaluator[2]

    def at(self, data: Data, x: np.ndarray, y: np.ndarray | None = None) -> Point:
        function, _, _, both_triangles = self._evaluator
        y = np.zeros(self.m + self.n) if y is None else y
        f, gradient, values, jacobian, hessian = function(x, data.parameters, y[: self.m])
        return Point(
            x, y, float(f[0]), gradient.copy(), values.copy(), jacobian.copy(), hessian[both_triangles]
        )
