"""SCIP, a global solver, through Pyomo's `scip_direct`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from math import isfinite
from time import perf_counter

import pyomo.environ as pyo
from pyomo.common import tee as streams
from pyomo.common.enums import CaptureOutputMode
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr import DivisionExpression, SumExpression

from perishlot.solvers.nlp.certificate.sizes import is_feasible
from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.routes.factory import run_on_model, solve_modern
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.translation.types import Expression

_DEFAULT_SECONDS = 30.0  # branching on unbounded variables need not end
_OPTIONS = {"limits/gap": 1e-7, "numerics/feastol": 1e-8}
_EASIER = {"numerics/feastol": 1e-6}  # SCIP's own default


@cache
def _version() -> str | None:
    try:
        from pyscipopt import Model
    except ImportError:
        return None
    scip = Model()
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


def _terms(expression: Expression) -> Iterator[Expression]:
    if isinstance(expression, SumExpression):
        for argument in expression.args:
            yield from _terms(argument)
    elif getattr(expression, "is_named_expression_type", bool)():
        yield from _terms(expression.expr)
    else:
        yield expression


@contextmanager
def _without_quotients(job: Job) -> Iterator[None]:
    """Minimise z with z·T ≥ N in place of each term N/T. SCIP's bound on the quotient itself barely converges."""
    nlp, block = job.nlp, pyo.Block(concrete=True)
    job.model.add_component(unique_component_name(job.model, "scip_form"), block)
    block.ratios, block.products, terms = pyo.VarList(), pyo.ConstraintList(), []
    for term in _terms(nlp.objective.expr):
        divisor = term.arg(1) if isinstance(term, DivisionExpression) else None
        if nlp.sign > 0 and getattr(divisor, "lb", None) is not None and divisor.lb >= 0:  # type: ignore[union-attr]
            ratio = block.ratios.add()
            block.products.add(term.arg(0) <= ratio * divisor)
            term = ratio
        terms.append(term)
    block.objective = pyo.Objective(expr=sum(terms), sense=nlp.objective.sense)
    if len(block.ratios) and not (job.x[job.data.integer] % 1).any() and is_feasible(nlp, job.data, job.x):
        start = nlp.at(job.data, job.x).objective
        block.cutoff = pyo.Constraint(expr=block.objective.expr <= start + 1e-4 * abs(start))
    nlp.objective.deactivate()
    try:
        yield
    finally:
        nlp.objective.activate()
        job.model.del_component(block)


@contextmanager
def _without_pipes(tee: bool) -> Iterator[None]:
    """SCIP holds Python's lock while it prints, so it would hang for good once Pyomo's pipe was full."""
    mode, streams.OVERRIDE_CAPTURE_OUTPUT = streams.OVERRIDE_CAPTURE_OUTPUT, CaptureOutputMode.DISABLE
    try:
        with ExitStack() as silenced:
            for descriptor in () if tee else (1, 2):
                silenced.enter_context(streams.redirect_fd(descriptor, synchronize=False))
            yield
    finally:
        streams.OVERRIDE_CAPTURE_OUTPUT = mode


def _solve(job: Job) -> Run:
    options = {**_OPTIONS, "display/verblevel": 4 if job.tee else 0, **job.options}
    with _without_quotients(job), _without_pipes(job.tee):
        run, results = solve_modern(
            SolverFactory("scip_direct"),
            job,
            time_limit=job.time_limit or _DEFAULT_SECONDS,
            solver_options=options,
        )
    bound, outcome = results.objective_bound, run.outcome
    # Time spent on the bound takes nothing from a continuous model's best point, which the certificate will judge.
    if run.x is not None and outcome is not Outcome.UNBOUNDED and not job.data.integer.any():
        outcome = Outcome.CONVERGED
    known = bound is not None and isfinite(bound) and abs(bound) < 1e19
    return run._replace(
        outcome=outcome,
        message=f"SCIP: {run.message}",
        bound=bound if known else None,
        proved=outcome is Outcome.INFEASIBLE,
    )


def _run(job: Job) -> Run:
    """SCIP's LP solver can give up at our tight tolerance."""
    began, run = perf_counter(), run_on_model(_solve, job)
    if "error in LP solver" not in run.message:
        return run
    left = job.time_limit and max(job.time_limit - (perf_counter() - began), 1e-6)
    return run_on_model(_solve, replace(job, options={**_EASIER, **job.options}, time_limit=left))


_INSTALL = "install perishlot's extra scip (the package pyscipopt)"
ROUTE = Route(
    "scip",
    _version,
    _run,
    _INSTALL,
    is_global=True,
    retries=False,
    takes_integers=True,
)
