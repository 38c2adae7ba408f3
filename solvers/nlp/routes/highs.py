"""HiGHS, through highspy, for linear models with or without integers."""

from contextlib import nullcontext
from functools import cache
from importlib.metadata import version
from time import perf_counter

import highspy
import numpy as np

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.job import Job, OptionValue, Outcome, Run
from perishlot.solvers.nlp.routes.interrupts import passing_on_interrupts
from perishlot.solvers.nlp.routes.quiet import shown
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.translation.types import Vector

_Status = highspy.HighsModelStatus
_OUTCOMES = {
    _Status.kOptimal: Outcome.CONVERGED,
    _Status.kInfeasible: Outcome.INFEASIBLE,
    _Status.kUnbounded: Outcome.UNBOUNDED,
    _Status.kTimeLimit: Outcome.TIME_LIMIT,
    _Status.kIterationLimit: Outcome.ITERATION_LIMIT,
    _Status.kSolutionLimit: Outcome.ITERATION_LIMIT,
    _Status.kObjectiveTarget: Outcome.ITERATION_LIMIT,
}
_OPTIONS = {"mip_rel_gap": 1e-7, "mip_abs_gap": 0.0, "small_matrix_value": 1e-12}
_IN_OBJECTIVE_UNITS = {"mip_abs_gap", "objective_bound", "objective_target"}


@cache
def _version() -> str:
    return version("highspy")


def _run(job: Job) -> Run:
    if not job.nlp.is_linear:
        return _run_nonlinear(job)
    if not np.isfinite(job.nlp.at(job.data, job.x).values).all():
        return Run(Outcome.FAILED, "HiGHS: a coefficient is not a finite number")
    program = _Program(job)
    status = program.solve()
    if status == _Status.kUnboundedOrInfeasible or (status == _Status.kUnbounded and program.has_integers):
        return program.unbounded_or_infeasible()
    run = program.read(status)
    if status == _Status.kOptimal and run.x is not None and program.leans_on_fractions(run.x):
        program.demand_exact_integers()
        again = program.read(program.solve())
        return again if again.x is not None or again.proved else run
    return run


def _run_nonlinear(job: Job) -> Run:
    """HiGHS also takes a convex quadratic objective, which Pyomo's own interface passes on."""
    from perishlot.solvers.nlp.routes.factory import pyomo_route

    if job.data.integer.any():
        return Run(Outcome.FAILED, "HiGHS takes integers only in a linear model; use bonmin or scip")
    return pyomo_route("highs", []).run(job)


class _Program:
    """The job inside HiGHS. Its tolerances are absolute, so rows and costs that are tiny get magnified."""

    def __init__(self, job: Job) -> None:
        self._job, self._began = job, perf_counter()
        self.has_integers = bool(job.data.integer.any())
        self._origin = origin = job.nlp.at(job.data, np.zeros(job.nlp.n))
        largest = np.zeros(job.nlp.jacobian.height)
        np.maximum.at(largest, job.nlp.jacobian.rows, abs(origin.jacobian))
        self._row_units = np.minimum(_power_of_two(largest), 1.0)
        self._cost_unit = 1.0 if _IN_OBJECTIVE_UNITS & set(job.options) else _cost_unit(origin.gradient)
        self._highs = highs = highspy.Highs()
        for name, value in {"output_flag": job.tee, **_OPTIONS, **job.options}.items():
            self._set(name, value)
        highs.cbMipInterrupt.subscribe(lambda _: None)  # Python notices Ctrl-C only while Python runs
        highs.passModel(self._lp())
        if self.has_integers and np.array_equal(job.nlp.values(), job.x):
            start = highspy.HighsSolution()
            start.col_value = job.x
            highs.setSolution(start)

    def _set(self, name: str, value: OptionValue) -> None:
        # As text, HiGHS reads a value by the option's own type.
        if self._highs.setOptionValue(name, str(value)) == highspy.HighsStatus.kError:
            raise InputError(f"highs refused its options: {name} = {value!r}")

    def _lp(self) -> highspy.HighsLp:
        nlp, data, origin, sign = self._job.nlp, self._job.data, self._origin, self._job.nlp.sign
        lp, J, m = highspy.HighsLp(), nlp.jacobian, nlp.m
        lp.num_col_, lp.num_row_ = nlp.n, m
        lp.sense_ = highspy.ObjSense.kMinimize if sign > 0 else highspy.ObjSense.kMaximize
        lp.col_cost_ = sign * origin.gradient / self._cost_unit
        lp.offset_ = sign * origin.objective / self._cost_unit
        lower, upper = ((ends - origin.values) / self._row_units for ends in (data.lower, data.upper))
        lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_ = (
            lower[:m],
            upper[:m],
            lower[m:],
            upper[m:],
        )
        entries = np.flatnonzero((J.rows < m) & (origin.jacobian != 0))
        entries = entries[np.argsort(J.columns[entries], kind="stable")]
        lp.a_matrix_.start_ = np.searchsorted(J.columns[entries], np.arange(nlp.n + 1))
        lp.a_matrix_.index_ = J.rows[entries]
        lp.a_matrix_.value_ = (origin.jacobian / self._row_units[J.rows])[entries]
        if self.has_integers:
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            lp.integrality_ = [kinds[whole] for whole in data.integer.tolist()]
        return lp

    def solve(self) -> _Status:
        if (limit := self._job.time_limit) is not None:
            left = max(limit - (perf_counter() - self._began), 0.0)
            self._set("time_limit", min(left, float(self._job.options.get("time_limit", left))))
        with passing_on_interrupts(), shown() if self._job.tee else nullcontext():
            self._highs.run()
        return self._highs.getModelStatus()

    def read(self, status: _Status) -> Run:
        highs, info, solution = self._highs, self._highs.getInfo(), self._highs.getSolution()
        outcome = _OUTCOMES.get(status, Outcome.FAILED)
        has_point = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        run = Run(
            outcome,
            f"HiGHS: {highs.modelStatusToString(status)}",
            np.array(solution.col_value) if has_point else None,
            iterations=max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0),
            proved=outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED),
        )
        if self.has_integers:
            known = has_point and np.isfinite(info.mip_dual_bound)
            return run._replace(bound=info.mip_dual_bound * self._cost_unit if known else None)
        if status != _Status.kOptimal:
            return run
        y = -self._job.nlp.sign * self._cost_unit * np.r_[solution.row_dual, solution.col_dual]
        return run._replace(y=y / self._row_units, active=self._vertex())

    def _vertex(self) -> np.ndarray | None:
        basis, data = self._highs.getBasis(), self._job.data
        if not basis.valid:
            return None
        at_bound = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kUpper
        held = np.array([status in at_bound for status in (*basis.row_status, *basis.col_status)])
        return held | (data.lower == data.upper)

    def unbounded_or_infeasible(self) -> Run:
        """HiGHS can leave this open. The model is unbounded if it has a feasible point at all."""
        n = self._job.nlp.n
        self._highs.changeColsCost(n, np.arange(n, dtype=np.int32), np.zeros(n))
        status = self.solve()
        return self.read(_Status.kUnbounded if status == _Status.kOptimal else status)._replace(bound=None)

    def leans_on_fractions(self, x: Vector) -> bool:
        """Beside a big M, a binary of 1e-7 passes for 0 and yet lets goods through."""
        if not self.has_integers or "mip_feasibility_tolerance" in self._job.options:
            return False
        J, entries = self._job.nlp.jacobian, self._origin.jacobian
        leaks = J.times(abs(entries), abs(x - x.round()) * self._job.data.integer)
        sizes = J.times(abs(entries), abs(x)) + self._row_units
        return bool((leaks > 1e-7 * sizes)[: self._job.nlp.m].any())

    def demand_exact_integers(self) -> None:
        self._highs.clearSolver()
        self._set("mip_feasibility_tolerance", 1e-10)


def _power_of_two(sizes: Vector) -> Vector:
    """Dividing by one changes no digit."""
    return np.exp2(np.floor(np.log2(np.where(sizes > 0, sizes, 1.0))))


def _cost_unit(costs: Vector) -> float:
    """A unit in which the typical cost lies between 1 and a million, unless that makes the largest huge."""
    if not len(sizes := abs(costs[costs != 0])):
        return 1.0
    typical = np.median(sizes)
    return float(_power_of_two(np.maximum(typical / np.clip(typical, 1.0, 1e6), 1e-12 * sizes.max())))


ROUTE = Route("highs", _version, _run, "reinstall highspy", retries=False, takes_integers=True)
