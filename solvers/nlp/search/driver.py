"""Solving any smooth Pyomo NLP: run a solver, refine and certify its answer, and only then load it."""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.certificate.checks import Hints, Verdict, judge
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.scaling import Scaling
from perishlot.solvers.nlp.search.attempts import Attempt, jobs_to_try, start_point, starting_from
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.diagnosis import diagnose
from perishlot.solvers.nlp.search.result import CERTIFIED, Result, SolverInfo, prices_at
from perishlot.solvers.nlp.translation.cache import exclusive, translate
from perishlot.solvers.status import Status

_REACH = 1e-2  # how far Newton's method may carry a solver's answer; further, and the solver has not found it
_RUNAWAY = 1e3  # a variable that grows by this factor may be heading for infinity


def solve_model(
    model: Any,
    solver: Any = DEFAULT_SOLVER,
    *,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    tee: bool = False,
) -> Result:
    """Solve any smooth Pyomo NLP from its present values, and load the answer if it is certified.

    Args:
        solver: a name (see docs/solvers.md) or a Pyomo solver object.
        options: passed on to the solver.
        time_limit: seconds, over all attempts.
        tee: show the solver's log.
    """
    with exclusive():
        return Search(model, find_route(solver), options, time_limit, tee).solve()


class Search:
    """The attempts of one solver on one model. `run` and `verdict` are those of the best so far."""

    def __init__(
        self,
        model: Any,
        route: Route,
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        tee: bool = False,
    ) -> None:
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"time_limit = {time_limit!r}: must be greater than 0")
        self.route, self.nlp = route, translate(model)
        self.data = self.nlp.data()
        self._deadline = None if time_limit in (None, np.inf) else perf_counter() + time_limit
        start = start_point(self.nlp, self.data)
        self.job = Job(
            model, self.nlp, self.data, start, Scaling.none(self.nlp), None, dict(options or {}), None, tee
        )
        self.best = self.latest = Attempt(
            self.job, Run(Outcome.FAILED, "not run"), Verdict(Certificate(), None)
        )
        self._iterations: int | None = None
        self.stopped = False  # by a limit that the user set
        self.seconds = 0.0  # in the solver

    @property
    def run(self) -> Run:
        return self.best.run

    @property
    def verdict(self) -> Verdict:
        return self.best.verdict

    def solve(self, starts_near_answer: bool | None = None) -> Result:
        """By default, the start counts as near the answer if it is the last answer."""
        nlp, data = self.nlp, self.data
        if len(crossed := np.flatnonzero(data.lower > data.upper)):
            row = int(crossed[0])
            conflict = Conflict(
                (nlp.row_name(row),), {nlp.row_name(row): float(data.lower[row] - data.upper[row])}
            )
            return self._result(
                Status.INFEASIBLE, f"{nlp.row_name(row)}: its lower end is above its upper", conflict
            )
        for job in jobs_to_try(self, starts_near_answer):
            if self.attempt(job, finish_by_newton=True):
                break
        if not self.verdict.certificate.kkt and not self.stopped:
            finding = diagnose(self.job, self._deadline)
            if isinstance(finding, Conflict):
                return self._result(Status.INFEASIBLE, str(finding), finding)
            if finding is not None and self.route.retries and not np.array_equal(finding, self.job.x):
                self.attempt(starting_from(self.job, finding))
            if self.run.outcome is Outcome.INFEASIBLE and finding is not None:
                return self._result(
                    Status.FAILED, f"{self.run.message}, but the solver got lost: a feasible point exists"
                )
        return self.conclude()

    def attempt(self, job: Job | None = None, finish_by_newton: bool = False) -> bool:
        """Run the solver once, and judge what it returns. True if trying again is pointless.

        IPOPT can leave a very small part of a model far from its optimum. With `finish_by_newton`, Newton's
        method may carry its answer any distance, which would be unfair where solvers are compared.
        """
        job = job or starting_from(self.job, self.job.x)
        if self._deadline is not None:
            job = replace(job, time_limit=max(self._deadline - perf_counter(), 1e-6))
        began = perf_counter()
        run = self.route.run(job) if self.nlp.n else Run(Outcome.CONVERGED, "every variable is fixed", job.x)
        self.seconds += perf_counter() - began
        if run.iterations is not None:
            self._iterations = (self._iterations or 0) + run.iterations
        verdict = Verdict(Certificate(), None)
        if run.outcome is Outcome.CONVERGED and run.x is not None:
            reach = np.inf if finish_by_newton and run.y is not None else _REACH
            verdict = judge(self.nlp, self.data, run.x, Hints(run.y, job.scaling.x, _active(job, run)), reach)
        self.stopped = run.outcome is Outcome.TIME_LIMIT or (
            run.outcome is Outcome.ITERATION_LIMIT and bool(job.options)
        )
        self.latest = Attempt(job, run, verdict)
        if _merit(run, verdict) >= _merit(self.run, self.verdict):
            self.best = self.latest
        return bool(verdict.certificate) or self.stopped

    def conclude(self) -> Result:
        """The result of the attempts so far. A certified point is loaded into the model."""
        certificate, refined = self.verdict
        if self.run.outcome is not Outcome.CONVERGED:
            return self._result(Status.FAILED, self.run.message + self._runaways())
        if not certificate or refined is None:
            return self._result(Status.UNCERTIFIED, certificate.message + self._runaways())
        self.nlp.load(refined.point.x)
        self.nlp.cache["last"] = refined.point.x, refined.point.y, self.best.job.scaling
        return self._result(Status.LOCALLY_OPTIMAL, CERTIFIED)

    def _runaways(self) -> str:
        """A hint, where variables have grown so far that the model may have no optimum."""
        if self.run.x is None:
            return ""
        grown = np.flatnonzero((abs(self.run.x) > _RUNAWAY * abs(self.job.x)) & (self.job.x != 0))
        names = ", ".join(self.nlp.variables[i].name for i in grown[:3])
        return (
            f"; {names} ran far from the start, so there may be no optimum without a bound there"
            if names
            else ""
        )

    def _result(self, status: Status, message: str, conflict: Conflict | None = None) -> Result:
        nlp, (certificate, refined) = self.nlp, self.verdict
        solver = SolverInfo(self.route.name, self.route.version() or "", self.run.message, self._iterations)
        if self.run.bound is not None and nlp.sign > 0:
            certificate = replace(certificate, lower_bound=self.run.bound)
        if status not in (Status.LOCALLY_OPTIMAL, Status.UNCERTIFIED) or self.run.x is None:
            return Result(status, message, solver, None, certificate, conflict)
        point = refined.point if refined else nlp.at(self.data, self.run.x)
        objective = nlp.sign * point.objective if np.isfinite(point.objective) else None
        prices = prices_at(nlp, point.y) if status.ok else ((), ())
        return Result(status, message, solver, objective, certificate, None, self.job.model, prices)


def _active(job: Job, run: Run) -> np.ndarray | None:
    """After a warm start, the rows whose scaled multiplier is well clear of the barrier's noise."""
    if job.y is None or run.y is None:
        return None
    scaled = run.y * job.scaling.units / job.scaling.objective
    return (job.data.lower == job.data.upper) | (abs(scaled) > 1e-5)


def _merit(run: Run, verdict: Verdict) -> tuple[bool, ...]:
    return bool(verdict.certificate), verdict.certificate.kkt, run.outcome is Outcome.CONVERGED
