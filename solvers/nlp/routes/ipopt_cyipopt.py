"""IPOPT through cyipopt, fed by CasADi's derivatives."""

import re
from contextlib import nullcontext, suppress
from functools import cache
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.job import Job, OptionValue, Run
from perishlot.solvers.nlp.routes.ipopt import in_process_options, read_exit
from perishlot.solvers.nlp.routes.quiet import shown, silenced
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.routes.scaled import Functions, Scaled
from perishlot.solvers.nlp.translation.derivatives.groups import Buffered
from perishlot.solvers.nlp.translation.derivatives.sparse import triplet
from perishlot.solvers.nlp.translation.types import Indices, Vector

Problem: TypeAlias = Any  # cyipopt's, which may not be installed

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
        # IPOPT refuses constraints without a single derivative, so they get one that is 0.
        self._all_constant = functions.g.nnz_out(0) > 0 and not len(self._jacobian_at[0])
        if self._all_constant:
            self._jacobian_at = np.zeros(1, dtype=int), np.zeros(1, dtype=int)
        rows, columns = triplet(functions.hess_lag.sparsity_out(0))
        self._hessian_at = columns, rows  # cyipopt wants the lower triangle
        self._all = [
            Buffered(f)
            for f in (functions.f, functions.grad_f, functions.g, functions.jac_g, functions.hess_lag)
        ]
        self._f, self._grad_f, self._g, self._jac_g, self._hess_lag = self._all
        self.iterations = 0

    def set_parameters(self, p: Vector) -> None:
        for function in self._all:
            function.inputs[1][:] = p

    def objective(self, x: Vector) -> float:
        return self._f(x)[0][0]

    def gradient(self, x: Vector) -> Vector:
        return self._grad_f(x)[1]

    def constraints(self, x: Vector) -> Vector:
        return self._g(x)[0]

    def jacobian(self, x: Vector) -> Vector:
        return np.zeros(1) if self._all_constant else self._jac_g(x)[1]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._jacobian_at

    def hessian(self, x: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        inputs = self._hess_lag.inputs
        inputs[2][0], inputs[3][:] = objective_weight, multipliers
        return self._hess_lag(x)[0]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._hessian_at

    def intermediate(self, mode: int, iteration: int, *progress: float) -> None:
        self.iterations = iteration


def _problem(job: Job, scaled: Scaled) -> tuple[Problem, _Callbacks]:
    """Making a Problem costs as much as a small solve, so one is kept while its bounds and options hold."""
    import cyipopt

    bounds = scaled.x_lower, scaled.x_upper, scaled.g_lower, scaled.g_upper
    options = in_process_options(job, has_wall_time=cyipopt.IPOPT_VERSION >= (3, 14), has_mumps=_has_mumps())
    slot, settings = (
        ("cyipopt", job.y is None, job.stock_settings),
        (np.concatenate(bounds).tobytes(), options),
    )
    known, problem, callbacks = job.nlp.cache.get(slot, (None, None, None))
    if known != settings or "output_file" in options:  # IPOPT starts its file when a Problem is first solved
        callbacks = callbacks or _Callbacks(scaled.functions)
        problem = cyipopt.Problem(job.nlp.n, job.nlp.m, callbacks, *bounds)
        with silenced() if job.options else nullcontext():
            refused = [name for name, value in options.items() if not _set_option(problem, name, value)]
        if refused:
            raise InputError(f"ipopt refused its options: {refused[0]} = {options[refused[0]]!r}")
        job.nlp.cache[slot] = settings, problem, callbacks
    return problem, callbacks


def _set_option(problem: Problem, name: str, value: OptionValue) -> bool:
    """cyipopt goes by the value's type, and people write max_cpu_time=10. IPOPT prints each refusal."""
    forms = [value]
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        forms.append(float(value) if isinstance(value, int) else int(value))
    for form in forms:
        with suppress(TypeError, OverflowError):
            problem.add_option(name, form)
            return True
    return False


@cache
def _has_mumps() -> bool:
    """An IPOPT built without MUMPS refuses its options."""
    import cyipopt

    nothing = SimpleNamespace(objective=sum, gradient=np.ones_like)
    with silenced():
        return _set_option(cyipopt.Problem(1, 0, nothing), "mumps_scaling", 0)


def _run(job: Job) -> Run:
    scaled = Scaled(job)
    problem, callbacks = _problem(job, scaled)
    callbacks.set_parameters(scaled.p)
    z = scaled.x_multipliers
    with shown() if job.tee else nullcontext():
        x, info = problem.solve(scaled.x, scaled.g_multipliers, np.maximum(-z, 0), np.maximum(z, 0))
    x, y = scaled.unscale(x, info["mult_g"], info["mult_x_U"] - info["mult_x_L"])
    return Run(*read_exit(info["status"]), x, y, callbacks.iterations)


ROUTE = Route(
    "cyipopt",
    _version,
    _run,
    "install perishlot's extra cyipopt-wheels, or cyipopt 1.6 or later from conda-forge",
    takes_copies=True,
)
