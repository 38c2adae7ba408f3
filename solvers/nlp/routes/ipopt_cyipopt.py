"""IPOPT through cyipopt, fed by CasADi's derivatives."""

import re
import sys
from contextlib import nullcontext
from functools import cache
from typing import Any

import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.job import Job, Run
from perishlot.solvers.nlp.routes.ipopt import in_process_options, read_exit
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.routes.scaled import Functions, Scaled
from perishlot.solvers.nlp.translation.derivatives import Buffered
from perishlot.solvers.nlp.translation.sparse import triplet

_OLDEST = (1, 6)  # an older cyipopt counts as absent, so the default falls back to CasADi's IPOPT


@cache
def _version() -> str | None:
    try:
        import cyipopt
    except (ImportError, OSError):
        return None
    if tuple(map(int, re.findall(r"\d+", cyipopt.__version__)[:2])) < _OLDEST:
        return None
    return ".".join(map(str, cyipopt.IPOPT_VERSION))


class _Callbacks:
    """The object that cyipopt calls back."""

    def __init__(self, functions: Functions) -> None:
        self._jacobian_at = triplet(functions.jac_g.sparsity_out(1))
        self._hessian_at = triplet(functions.hess_lag.sparsity_out(0))[
            ::-1
        ]  # cyipopt wants the lower triangle
        self._all = [
            Buffered(f)
            for f in (functions.f, functions.grad_f, functions.g, functions.jac_g, functions.hess_lag)
        ]
        self._f, self._grad_f, self._g, self._jac_g, self._hess_lag = self._all
        self.iterations = 0

    def set_parameters(self, p: np.ndarray) -> None:
        for function in self._all:
            function.inputs[1][:] = p

    def objective(self, x: np.ndarray) -> float:
        return self._f(x)[0][0]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._grad_f(x)[1]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._g(x)[0]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._jac_g(x)[1]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._jacobian_at

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_weight: float) -> np.ndarray:
        inputs = self._hess_lag.inputs
        inputs[2][0], inputs[3][:] = objective_weight, multipliers
        return self._hess_lag(x)[0]

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._hessian_at

    def intermediate(self, mode: int, iteration: int, *progress: Any) -> None:
        self.iterations = iteration


def _problem(job: Job, scaled: Scaled) -> tuple[Any, _Callbacks]:
    """Making a Problem costs as much as a small solve, so one is kept while its bounds and options hold."""
    import cyipopt

    bounds = scaled.x_lower, scaled.x_upper, scaled.g_lower, scaled.g_upper
    options = in_process_options(job, has_wall_time=cyipopt.IPOPT_VERSION >= (3, 14))
    slot, settings = ("cyipopt", job.y is None), (np.concatenate(bounds).tobytes(), options)
    known, problem, callbacks = job.nlp.cache.get(slot, (None, None, None))
    if known != settings:
        callbacks = callbacks or _Callbacks(scaled.functions)
        problem = cyipopt.Problem(job.nlp.n, job.nlp.m, callbacks, *bounds)
        for name, value in options.items():
            _set_option(problem, name, value)
        job.nlp.cache[slot] = settings, problem, callbacks
    return problem, callbacks


def _set_option(problem: Any, name: str, value: Any) -> None:
    # cyipopt goes by the value's type, and people write max_cpu_time=10.
    for form in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            return problem.add_option(name, form)
        except TypeError:
            continue
    raise InputError(f"ipopt refused its options: {name} = {value!r}")


def _run(job: Job) -> Run:
    scaled = Scaled(job)
    problem, callbacks = _problem(job, scaled)
    callbacks.set_parameters(scaled.p)
    z = scaled.x_multipliers
    with _log_to_python() if job.tee else nullcontext():
        x, info = problem.solve(scaled.x, scaled.g_multipliers, np.maximum(-z, 0), np.maximum(z, 0))
    x, y = scaled.unscale(x, info["mult_g"], info["mult_x_U"] - info["mult_x_L"])
    return Run(*read_exit(info["status"]), x, y, callbacks.iterations)


def _log_to_python() -> Any:
    """IPOPT prints from C, which a notebook would not show."""
    from pyomo.common.tee import capture_output

    return capture_output(sys.stdout, capture_fd=True)


ROUTE = Route(
    "cyipopt",
    _version,
    _run,
    "install perishlot's extra cyipopt-wheels, or cyipopt 1.6 or later from conda-forge",
)
