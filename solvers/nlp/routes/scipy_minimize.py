"""SciPy's SLSQP and trust-constr, with exact derivatives."""

import warnings
from functools import partial
from time import perf_counter

import numpy as np
import scipy
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeWarning, minimize

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.routes.scaled import Scaled

_SETTINGS: dict[str, tuple[dict[str, float], dict[int, Outcome]]] = {
    # SLSQP's 8 is a line search that can gain nothing more, which is how it often ends at an optimum.
    "SLSQP": (
        {"ftol": 1e-15, "maxiter": 500},
        {0: Outcome.CONVERGED, 8: Outcome.CONVERGED, 9: Outcome.ITERATION_LIMIT},
    ),
    "trust-constr": (
        {
            "gtol": 1e-11,
            "xtol": 1e-12,
            "barrier_tol": 1e-10,
            "initial_barrier_parameter": 1e-3,
            "maxiter": 1000,
        },
        {0: Outcome.ITERATION_LIMIT, 1: Outcome.CONVERGED, 2: Outcome.CONVERGED},
    ),
}


class _OutOfTime(Exception):
    """Carries the last iterate."""


def _run(method: str, job: Job) -> Run:
    scaled, (defaults, outcomes) = Scaled(job), _SETTINGS[method]
    own, p, second_order = scaled.functions, scaled.p, method != "SLSQP"
    deadline = perf_counter() + (job.time_limit or np.inf)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        if perf_counter() > deadline:
            raise _OutOfTime(x)
        value, gradient = own.grad_f(x, p)
        return float(value), gradient.full().ravel()

    def hessian(x: np.ndarray, objective_weight: float, weights: np.ndarray) -> scipy.sparse.spmatrix:
        upper = own.hess_lag(x, p, objective_weight, weights).sparse()
        return upper + scipy.sparse.triu(upper, 1).T

    def constraint(rows: np.ndarray) -> NonlinearConstraint:
        return NonlinearConstraint(
            lambda x: own.g(x, p).full().ravel()[rows],
            scaled.g_lower[rows],
            scaled.g_upper[rows],
            jac=lambda x: own.jac_g(x, p)[1].sparse()[rows],
            **({"hess": lambda x, v: hessian(x, 0, np.bincount(rows, v, job.nlp.m))} if second_order else {}),
        )

    equal, bounded = (
        scaled.g_lower == scaled.g_upper,
        np.isfinite(scaled.g_lower) | np.isfinite(scaled.g_upper),
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.filterwarnings("error", "Unknown solver options", OptimizeWarning)
            answer = minimize(
                objective,
                scaled.x,
                method=method,
                jac=True,
                hess=(lambda x: hessian(x, 1, np.zeros(job.nlp.m))) if second_order else None,
                bounds=Bounds(scaled.x_lower, scaled.x_upper),
                constraints=[
                    constraint(np.flatnonzero(rows)) for rows in (equal, bounded & ~equal) if rows.any()
                ],
                options={**defaults, "disp": job.tee, **job.options},
            )
    except _OutOfTime as stop:
        return Run(Outcome.TIME_LIMIT, f"{method}: time limit reached", scaled.unscale(stop.args[0])[0])
    except (OptimizeWarning, TypeError) as error:
        if not job.options:
            raise
        raise InputError(f"{method} refused its options {', '.join(job.options)}: {error}") from None
    except (ValueError, RuntimeError, np.linalg.LinAlgError) as error:
        return Run(Outcome.FAILED, f"{method}: {error}")
    outcome = outcomes.get(answer.get("status"), Outcome.FAILED)
    return Run(outcome, f"{method}: {answer.message}", scaled.unscale(answer.x)[0], None, answer.get("nit"))


SLSQP = Route("slsqp", lambda: scipy.__version__, partial(_run, "SLSQP"), "install scipy")
TRUST_CONSTR = Route(
    "trust-constr", lambda: scipy.__version__, partial(_run, "trust-constr"), "install scipy"
)
