"""The objective, the constraints and their derivatives as CasADi functions, by the chain rule.

The intermediates w are defined by w = φ(x, w), each from those before it. So their slopes dw/dx solve
D = φₓ + φ_w·D, and the weights that they take over from the rows that use them solve μ = b + φ_wᵀ·μ.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.derivatives.groups import ExpressionVector
from perishlot.solvers.nlp.translation.derivatives.recurrence import Recurrence
from perishlot.solvers.nlp.translation.derivatives.sparse import assemble
from perishlot.solvers.nlp.translation.expressions.nodes import Groups, UnsupportedModel
from perishlot.solvers.nlp.translation.expressions.shapes import Reader
from perishlot.solvers.nlp.translation.types import Function, Graph, Indices

MOST_NONZEROS = 25_000_000  # in one matrix: a dense 5,000 × 5,000
_FEW_TOKENS = 40_000  # more would take long to flatten
_SHALLOW = 3  # levels of intermediates that can be evaluated one after another, without flattening
_PRODUCTS_PER_NONZERO = 40  # multiplications that take as long as one nonzero of a recurrence


class Derivatives(NamedTuple):
    """Functions of the variables and the parameters. The objective is as the model states it."""

    f: Function
    g: Function
    gradient: Function
    jacobian: Function
    hessian: Function  # the upper triangle; it also takes a weight for f and weights for g


class Expressions:
    """The objective f and the constraints g, which may use intermediates."""

    def __init__(self, f: Groups, g: Groups, count: int, reader: Reader, deadline: Deadline) -> None:
        """`count` is that of the constraints."""
        definitions, size, self.depth = reader.tape.write(reader, deadline)
        self.deadline, self._sizes = deadline, (len(reader.variables), len(reader.parameters))
        self.f, self.g = ExpressionVector(f, 1, deadline), ExpressionVector(g, count, deadline)
        self.w = ExpressionVector(definitions, size, deadline)
        self.is_small = not size and self.f.tokens + self.g.tokens <= _FEW_TOKENS
        for rows in (self.f, self.g):  # linear in an intermediate is not yet linear in the variables
            rows.is_linear &= self.w.is_linear or rows.last_column() < len(reader.variables)

    def derivatives(self) -> Derivatives:
        x, p = map(ca.MX.sym, "xp", self._sizes)
        weight, weights = ca.MX.sym("weight"), ca.MX.sym("weights", self.g.count)
        chain = _Chain(self, x, p)
        return Derivatives(
            ca.Function("f", [x, p], [self.f.values(*chain.inputs)]),
            ca.Function("g", [x, p], [self.g.values(*chain.inputs)]),
            ca.Function("gradient", [x, p], [ca.densify(chain.jacobian(self.f)).T]),
            ca.Function("jacobian", [x, p], [chain.jacobian(self.g)]),
            ca.Function("hessian", [x, p, weight, weights], [chain.hessian(weight, weights)]),
        )


class _Chain:
    def __init__(self, expressions: Expressions, x: Graph, p: Graph) -> None:
        self._all, self._n, self._size = expressions, x.numel(), expressions.w.count
        self.inputs = _joined(x, p, self._intermediates(x, p))
        self._own = {
            rows: self._halves(rows.jacobian(*self.inputs)) for rows in (expressions.f, expressions.g)
        }
        if self._size:
            self._live = self._find_live()
            self._by_x, by_w = self._halves(expressions.w.jacobian(*self.inputs, self._live))
            self._forward, self._backward = (Recurrence(A, expressions.deadline) for A in (by_w, by_w.T))

    def _halves(self, matrix: Graph) -> tuple[Graph, Graph]:
        """The columns of the variables, and those of the intermediates."""
        return ca.horzsplit(matrix, [0, self._n, self._n + self._size])

    def _intermediates(self, x: Graph, p: Graph) -> Graph:
        definitions = self._all.w
        if self._all.depth <= _SHALLOW:  # each round settles one more level
            w = ca.MX.zeros(self._size)
            for _ in range(self._all.depth):
                w = definitions.values(*_joined(x, p, w))
            return w
        unknown = ca.MX.sym("w", self._size)
        define = ca.Function("define", [x, p, unknown], [definitions.values(*_joined(x, p, unknown))])
        *given, w = define.sx_in()
        (in_turn,), _ = ca.substitute_inplace([w], [define(*given, w)], [ca.SX(0)], False)
        return ca.Function("intermediates", given, [in_turn])(x, p)

    def _find_live(self) -> Graph:
        """Which intermediates count at x. One that only feeds a branch not taken may well be undefined."""
        vectors = self._all.f, self._all.g, self._all.w
        if not any(rows.chooses for rows in vectors):
            return None
        by_f, by_g, by_w = (self._halves(rows.uses(*self.inputs))[1] for rows in vectors)
        paths = self._solve(Recurrence(by_w.T, self._all.deadline), ca.sum1(ca.vertcat(by_f, by_g)).T)
        return ca.densify(paths) != 0

    def _solve(self, recurrence: Recurrence, B: Graph, wanted: Indices | None = None) -> Graph:
        if (X := recurrence.solve(B, MOST_NONZEROS, wanted)) is None:
            raise _too_dense()
        return X

    def jacobian(self, rows: ExpressionVector) -> Graph:
        """From the rows back or from the variables on, whichever takes fewer nonzeros."""
        by_x, by_w = self._own[rows]
        if not by_w.nnz():
            return by_x
        limit = 4 * (self._size + self._by_x.nnz() + by_w.nnz())
        while limit < 4 * MOST_NONZEROS:
            limit *= 4
            if (back := self._backward.solve(by_w.T, min(limit, MOST_NONZEROS))) is not None:
                return by_x + self._product(back.T, self._by_x)
            if (on := self._forward.solve(self._by_x, min(limit, MOST_NONZEROS), _used(by_w))) is not None:
                return by_x + self._product(by_w, on)
        raise _too_dense()

    def hessian(self, weight: Graph, weights: Graph) -> Graph:
        f, g, w = self._all.f, self._all.g, self._all.w
        entries = f.hessian_entries(*self.inputs, weight) + g.hessian_entries(*self.inputs, weights)
        if self._size and not w.is_linear:
            direct = self._own[f][1].T * weight + ca.mtimes(self._own[g][1].T, weights)
            taken_over = ca.densify(self._solve(self._backward, direct))
            entries += w.hessian_entries(*self.inputs, taken_over, self._live)
        size = self._n + self._size
        upper, rest = self._halves(assemble(entries, size, size))
        xx = ca.vertsplit(upper, [0, self._n, size])[0]
        if not rest.nnz():
            return xx
        xw, ww = ca.vertsplit(rest, [0, self._n, size])
        ww = ca.triu2symm(ww)
        slopes = self._solve(self._forward, self._by_x, np.union1d(_used(xw), _used(ww)))
        bends = xw.T + self._product(ww, slopes)
        # Dᵀ·bends, which along a chain is far cheaper to carry back step by step than to multiply out.
        worthwhile = min(_blocks(slopes.T, bends).sum() / _PRODUCTS_PER_NONZERO, MOST_NONZEROS)
        carried = self._backward.solve(bends, worthwhile)
        back = self._product(slopes.T, bends) if carried is None else self._product(self._by_x.T, carried)
        self._all.deadline.check()
        return xx + ca.triu(self._product(xw, slopes)) + ca.triu(back)

    def _product(self, left: Graph, right: Graph) -> Graph:
        self._all.deadline.check()
        if _blocks(left, right).max(initial=0) > MOST_NONZEROS:
            raise _too_dense()
        return ca.mtimes(left, right)


def _joined(x: Graph, p: Graph, w: Graph) -> tuple[Graph, Graph]:
    return ca.vertcat(x, w), ca.vertcat(p, w)


def _blocks(left: Graph, right: Graph) -> Indices:
    """The nonzeros in each outer product, column k × row k, of which `left @ right` is the sum."""
    return np.diff(left.sparsity().colind()) * np.diff(right.sparsity().T.colind())


def _used(matrix: Graph) -> Indices:
    return np.flatnonzero(np.diff(matrix.sparsity().colind()))


def _too_dense() -> UnsupportedModel:
    return UnsupportedModel(
        f"the model's derivatives have more than {MOST_NONZEROS:,} nonzeros, since an expression ties so many "
        "variables together; give its long sum, or each stage of its chain, a variable and a constraint"
    )
