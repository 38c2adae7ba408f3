"""Running one of the solvers in CasADi's wheel."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.job import Job
from perishlot.solvers.nlp.routes.scaled import Scaled
from perishlot.solvers.nlp.translation.derivatives import Buffered

_QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
    "inputs_check": False,
}


def run_nlpsol(job: Job, plugin: str, options: dict[str, Any]) -> tuple[dict[str, Any], np.ndarray, Any]:
    """Returns the solver's statistics, its point and its multipliers."""
    scaled, slot = Scaled(job), (plugin, job.y is None)
    known, solver = job.nlp.cache.get(slot, (None, None))
    if known != options:
        solver = Buffered(_build(scaled, plugin, options))
        job.nlp.cache[slot] = options, solver
    bounds = scaled.x_lower, scaled.x_upper, scaled.g_lower, scaled.g_upper
    with _passing_on_interrupts():
        answer = solver(scaled.x, scaled.p, *bounds, scaled.x_multipliers, scaled.g_multipliers)
    x, _, _, x_multipliers, g_multipliers, _ = answer
    return solver.stats(), *scaled.unscale(x, g_multipliers, x_multipliers)


def _build(scaled: Scaled, plugin: str, options: dict[str, Any]) -> Any:
    own = scaled.functions
    # Under these names CasADi takes our functions instead of differentiating the whole model itself.
    # Other plugins want other signatures.
    shared = (own.f, own.g, *((own.grad_f, own.jac_g, own.hess_lag) if plugin == "ipopt" else ()))
    ready = {function.name(): function for function in shared}
    try:
        return ca.nlpsol(
            "solver",
            plugin,
            own.nlp,
            {**_QUIET, "cache": ready, "no_nlp_grad": plugin == "ipopt", plugin: options},
        )
    except RuntimeError as error:
        raise InputError(f"{plugin} refused its options: {str(error).splitlines()[-1]}") from None


@contextmanager
def _passing_on_interrupts() -> Iterator[None]:
    """CasADi turns Ctrl-C into a failed solve, so note the signal and raise it again afterwards."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    caught = []

    def note(*_: Any) -> None:
        caught.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if caught:
            raise KeyboardInterrupt from None
