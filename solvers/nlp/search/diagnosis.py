"""Why a model has no feasible point: a smallest set of constraints that cannot all hold."""

from itertools import combinations
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.core as pyo

from perishlot.solvers.nlp.certificate.sizes import (
    FEASIBLE_WITHIN,
    is_feasible,
    nearest_bounds,
)
from perishlot.solvers.nlp.job import Job, Outcome
from perishlot.solvers.nlp.routes.registry import find_route
from perishlot.solvers.nlp.scaling import Scaling
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.translation.problem import Data, Nlp
from perishlot.solvers.nlp.translation.shapes import Reader

_RANDOM_STARTS = 4
_EXHAUSTIVE_UP_TO = 8  # constraints; beyond that the set is irreducible, though a smaller one may exist
_REDUCE_UP_TO = 30


class _Undecided(Exception):
    """The search for a feasible point failed too, which is no evidence of a conflict."""


def _is_definition(component: Any) -> bool:
    names = getattr(component.parent_block(), "definitions", ())
    return isinstance(names, tuple) and component.parent_component().local_name in names


class _Elastic:
    """The model with an excess either way on each suspect constraint, and their sum as its objective."""

    def __init__(self, job: Job, suspects: list[int], deadline: float | None) -> None:
        nlp, self._job, self.suspects, self._deadline = job.nlp, job, suspects, deadline
        point = nlp.at(job.data, job.x)
        with np.errstate(all="ignore"):
            self._sizes = Scaling.at(nlp, job.data, job.x)
        bounds = abs(nearest_bounds(job.data, np.nan_to_num(point.values)))[: nlp.m]
        self.units = np.where(bounds > 0, bounds, self._sizes.rows)
        self._scratch = scratch = pyo.ConcreteModel()
        scratch.excess = pyo.Var(suspects, [1, -1], bounds=(0, None))
        rows = list(nlp.rows)
        for row in suspects:
            lower, body, upper = rows[row]
            rows[row] = (
                lower,
                body - float(self.units[row]) * (scratch.excess[row, 1] - scratch.excess[row, -1]),
                upper,
            )
        reader = Reader([*nlp.variables, *scratch.excess.values()])
        self._nlp = Nlp(sum(scratch.excess.values()), 1, rows, [nlp.objective, *nlp.constraints], reader)
        self._data = self._nlp.data()
        self._route = find_route("ipopt-casadi")
        self.multipliers = np.zeros(nlp.m + nlp.n)

    def _starts(self) -> list[np.ndarray]:
        job, random = self._job, np.random.default_rng(0)
        lower, upper = job.data.lower[job.nlp.m :], job.data.upper[job.nlp.m :]
        starts = [job.x]
        for spread in np.geomspace(1, 10, _RANDOM_STARTS // 2):
            jump = spread * self._sizes.x * random.normal(size=job.nlp.n)
            for x in (job.x + jump, job.x - jump):
                starts.append(np.where((lower < x) & (x < upper), x, job.x))
        return starts

    def least_excess(self, kept: set[int], movable: set[int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The point that violates the `kept` suspects least, and each suspect's relative excess there."""
        n, m = self._job.nlp.n, self._job.nlp.m
        lower, upper = self._data.lower.copy(), self._data.upper.copy()
        for place, row in enumerate(self.suspects):
            if row not in kept:
                lower[row], upper[row] = -np.inf, np.inf
            for column, bound in enumerate((upper[row], lower[row]), m + n + 2 * place):
                if np.isinf(bound) or row not in (movable or kept):
                    upper[column] = 0.0
        data, best = Data(self._data.parameters, lower, upper), None
        for start in self._starts():
            run = self._run(data, np.r_[start, np.minimum(upper[m + n :], 0.1)])
            if run is not None and (best is None or run.x[n:].sum() < best.x[n:].sum()):
                best = run
                if best.x[n:].max(initial=0.0) <= FEASIBLE_WITHIN:
                    break
        if best is None:
            raise _Undecided
        self.multipliers = best.y[: m + n] * np.r_[self.units, self._sizes.x]
        return best.x[:n], best.x[n::2] - best.x[n + 1 :: 2]

    def _run(self, data: Data, x: np.ndarray) -> Any:
        n = self._job.nlp.n
        left = None if self._deadline is None else self._deadline - perf_counter()
        if left is not None and left <= 0:
            raise _Undecided
        scaling = Scaling(np.r_[self._sizes.x, np.ones(len(x) - n)], self._sizes.rows, 1.0)
        options = {"max_iter": 300, "tol": 1e-10, "bound_relax_factor": 1e-10}
        run = self._route.run(Job(None, self._nlp, data, x, scaling, None, options, left))
        if run.outcome is Outcome.CONVERGED or (
            run.x is not None and is_feasible(self._nlp, data, run.x) and run.x[n:].max() <= FEASIBLE_WITHIN
        ):
            return run
        return None

    def conflicts(self, kept: set[int]) -> bool:
        return bool(kept) and abs(self.least_excess(kept)[1]).max() > FEASIBLE_WITHIN


def diagnose(job: Job, deadline: float | None = None) -> Conflict | np.ndarray | None:
    """A feasible point if one can be found, else the conflict; None if neither can be established."""
    nlp = job.nlp
    if is_feasible(nlp, job.data, job.x):
        return job.x
    everything = list(range(nlp.m))
    limits = [row for row in everything if not _is_definition(nlp.constraints[row])]
    # Definitions come under suspicion only if they cannot hold on their own, as with too many fixed variables.
    for suspects in filter(None, (limits, everything if len(limits) < nlp.m else None)):
        elastic = _Elastic(job, suspects, deadline)
        try:
            x, excess = elastic.least_excess(set(suspects))
        except _Undecided:
            continue
        return x if abs(excess).max() <= FEASIBLE_WITHIN else _explain(job, elastic)
    return None


def _explain(job: Job, elastic: _Elastic) -> Conflict:
    nlp, suspects = job.nlp, elastic.suspects
    pulls = abs(elastic.multipliers)

    def conflicts(rows: Any) -> bool:
        try:
            return elastic.conflicts(set(rows))
        except _Undecided:
            return False

    def move(row: int) -> float | None:
        try:
            return float(elastic.least_excess(set(rows), {row})[1][suspects.index(row)] * elastic.units[row])
        except _Undecided:
            return None

    rows = [row for row in suspects if pulls[row] > 1e-6]
    if len(rows) < len(suspects) and not conflicts(rows):
        rows = suspects
    if len(rows) <= _REDUCE_UP_TO:
        for row in list(rows):
            if conflicts(others := [other for other in rows if other != row]):
                rows = others
    if len(rows) < len(suspects) <= _EXHAUSTIVE_UP_TO:
        smaller = (subset for size in range(1, len(rows)) for subset in combinations(suspects, size))
        rows = list(
            next((subset for subset in smaller if not set(subset) <= set(rows) and conflicts(subset)), rows)
        )
    conflicts(rows)
    held = np.flatnonzero(abs(elastic.multipliers[nlp.m :]) > 1e-6).tolist()
    # That a block's own variable cannot be negative is part of its definition.
    own = [
        job.data.lower[nlp.m + i] == 0
        and elastic.multipliers[nlp.m + i] < 0
        and hasattr(nlp.variables[i].parent_block(), "definitions")
        for i in held
    ]
    bounds = tuple(nlp.row_name(nlp.m + i) for i, skip in zip(held, own, strict=True) if not skip)
    priced = rows if len(rows) <= _REDUCE_UP_TO else sorted(rows, key=lambda row: -pulls[row])[:1]
    return Conflict(tuple(map(nlp.row_name, rows)), {nlp.row_name(row): move(row) for row in priced}, bounds)
