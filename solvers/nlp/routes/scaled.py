"""A job in scaled variables, as the solvers that run in this process take it."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from perishlot.solvers.nlp.job import Job
from perishlot.solvers.nlp.translation.problem import Nlp
from perishlot.solvers.nlp.translation.types import Function, Graph, Mask, Vector


class Functions(NamedTuple):
    """The scaled NLP, with the signatures that CasADi's solvers expect. Scale factors are parameters."""

    nlp: dict[str, Graph]
    f: Function
    g: Function
    grad_f: Function
    jac_g: Function
    hess_lag: Function


class Scaled:
    """A job in scaled variables, for the solvers that run in this process.

    Each row is also shifted by one of its bounds. The bounds then seldom change, and a solver object can be reused.
    """

    def __init__(self, job: Job) -> None:
        nlp, data, scaling = job.nlp, job.data, job.scaling
        m, self._scaling = nlp.m, scaling
        shift = np.where(
            np.isfinite(data.lower), data.lower, np.where(np.isfinite(data.upper), data.upper, 0.0)
        )[:m]
        self._units = scaling.units
        self.p = np.concatenate(
            (data.parameters, scaling.x, 1 / scaling.rows, shift, [1 / scaling.objective])
        )
        self.x = job.x / scaling.x
        self.x_lower, self.x_upper = data.lower[m:] / scaling.x, data.upper[m:] / scaling.x
        self.g_lower, self.g_upper = (
            (data.lower[:m] - shift) / scaling.rows,
            (data.upper[:m] - shift) / scaling.rows,
        )
        y = np.zeros(m + nlp.n) if job.y is None else job.y * self._units / scaling.objective
        self.g_multipliers, self.x_multipliers = y[:m], y[m:]
        if "functions" not in nlp.cache:
            nlp.cache["functions"] = _functions(nlp)
        self.functions, constant = nlp.cache["functions"]
        # A row without variables is for the certificate to check; as an equality it would upset a solver.
        self.g_lower[constant], self.g_upper[constant] = -np.inf, np.inf
        # IPOPT refuses more equalities than variables, though some may only repeat others.
        equal = self.g_lower == self.g_upper
        if np.count_nonzero(equal) > np.count_nonzero(self.x_lower < self.x_upper):
            self.g_lower[equal], self.g_upper[equal] = -1e-8, 1e-8

    def unscale(self, x: Vector, *multipliers: Vector) -> tuple[Vector, Vector | None]:
        y = np.concatenate(multipliers) * self._scaling.objective / self._units if multipliers else None
        return x * self._scaling.x, y


def _functions(nlp: Nlp) -> tuple[Functions, Mask]:
    n, m, count = nlp.n, nlp.m, nlp.derivatives.f.numel_in(1)
    u, q = ca.MX.sym("u", n), ca.MX.sym("q", count + n + 2 * m + 1)
    p, x_unit, g_factor, shift, f_factor = ca.vertsplit(q, np.cumsum([0, count, n, m, m, 1]).tolist())
    x, f_weight, g_weights = u * x_unit, ca.MX.sym("lam_f"), ca.MX.sym("lam_g", m)

    def scaled(matrix: Graph, row_factors: Graph) -> Graph:
        nlp.deadline.check()
        return ca.project(ca.diag(row_factors) @ matrix @ ca.diag(x_unit), matrix.sparsity())

    own, f_factor = nlp.derivatives, nlp.sign * f_factor
    # Solvers want these dense, and CasADi leaves out what it knows to be zero.
    f, g = ca.densify(f_factor * own.f(x, p)), ca.densify((own.g(x, p) - shift) * g_factor)
    gradient = ca.densify(f_factor * own.gradient(x, p) * x_unit)
    jacobian = scaled(own.jacobian(x, p), g_factor)
    hessian = scaled(own.hessian(x, p, f_weight * f_factor, g_weights * g_factor), x_unit)
    functions = Functions(
        {"x": u, "p": q, "f": f, "g": g},
        nlp.function("nlp_f", [u, q], [f]),
        nlp.function("nlp_g", [u, q], [g]),
        nlp.function("nlp_grad_f", [u, q], [f, gradient]),
        nlp.function("nlp_jac_g", [u, q], [g, jacobian]),
        nlp.function("nlp_hess_l", [u, q, f_weight, g_weights], [hessian]),
    )
    return functions, np.bincount(nlp.jacobian.rows, minlength=m)[:m] == 0
