"""`SolverFactory("perishlot.ipopt")`: the in-process IPOPT as an ordinary Pyomo solver."""

import logging
import re
from collections.abc import Mapping
from time import perf_counter
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import Suffix, SymbolMap
from pyomo.opt import (
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

# This module is loaded whenever Pyomo is, so the numerical ones are imported only on use.


@SolverFactory.register("perishlot.ipopt", doc="IPOPT in this process, with a certified answer")
class PerishlotIpopt:
    """Takes `options`, `tee`, `timelimit` and `load_solutions`, and fills the suffixes `dual`,
    `ipopt_zL_out` and `ipopt_zU_out`. The termination condition is `optimal` only for a certified point."""

    name = "perishlot.ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None, solver_io: str | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route

        return tuple(int(part) for part in re.findall(r"\d+", find_route(DEFAULT_SOLVER).version() or ""))

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        symbolic_solver_labels: bool = False,  # these two concern files, and none is written
        keepfiles: bool = False,
    ) -> SolverResults:
        from perishlot.solvers.nlp.routes.registry import DEFAULT_SOLVER, find_route
        from perishlot.solvers.nlp.search.driver import Search
        from perishlot.solvers.nlp.translation.cache import exclusive

        began = perf_counter()
        with exclusive():
            search = Search(
                model, find_route(DEFAULT_SOLVER), {**self.options, **(options or {})}, timelimit, tee
            )
            before = search.nlp.values()
            result = search.solve()
            results = _results(search, result)
            search.nlp.load(before)
        results.solver.time = perf_counter() - began
        if not result.status.ok:
            logging.getLogger("pyomo.solvers").warning("%s: %s: %s", self.name, result.status, result.message)
        if load_solutions and len(results.solution):
            _load(model, search)
            results.solution.clear()
        return results


def _results(search: Any, result: Any) -> SolverResults:
    results, nlp = SolverResults(), search.nlp
    conditions = {
        "locally_optimal": TerminationCondition.optimal,
        "uncertified": TerminationCondition.other,
        "infeasible": TerminationCondition.infeasible,
        "ITERATION_LIMIT": TerminationCondition.maxIterations,
        "TIME_LIMIT": TerminationCondition.maxTimeLimit,
    }
    condition = conditions.get(result.status) or conditions.get(
        search.run.outcome.name, TerminationCondition.solverFailure
    )
    results.solver.name = PerishlotIpopt.name
    results.solver.termination_condition = condition
    results.solver.status = SolverStatus.ok if result.status.ok else SolverStatus.warning
    results.solver.message = f"{result.solver.message}; {result.message}"
    results.problem.number_of_variables, results.problem.number_of_constraints = nlp.n, nlp.m
    results.problem.sense = nlp.objective.sense
    if search.verdict.refined is not None:
        solution, symbols = Solution(), SymbolMap()
        solution.status = SolutionStatus.optimal if result.status.ok else SolutionStatus.other
        for place, (component, entry) in enumerate(_entries(search)):
            symbols.addSymbol(component, f"s{place}")
            (solution.variable if place < nlp.n else solution.constraint)[f"s{place}"] = entry
        results.solution.insert(solution)
        results._smap = symbols
    return results


def _entries(search: Any) -> list[tuple[Any, dict[str, float]]]:
    """Each variable and constraint, with its value and multipliers under the names that Pyomo uses."""
    nlp, point = search.nlp, search.verdict.refined.point
    prices = (0.0 - nlp.sign * point.y).tolist()
    entries = [
        (variable, {"Value": value, "ipopt_zL_out": price * (y < 0), "ipopt_zU_out": price * (y > 0)})
        for variable, value, price, y in zip(
            nlp.variables, point.x.tolist(), prices[nlp.m :], point.y[nlp.m :].tolist(), strict=True
        )
    ]
    return entries + [
        (constraint, {"Dual": price}) for constraint, price in zip(nlp.constraints, prices, strict=False)
    ]


def _load(model: Any, search: Any) -> None:
    search.nlp.load(search.verdict.refined.point.x)
    entries = _entries(search)
    for name, key in (("dual", "Dual"), ("ipopt_zL_out",) * 2, ("ipopt_zU_out",) * 2):
        suffix = model.component(name)
        if isinstance(suffix, Suffix) and suffix.import_enabled():
            suffix.clear()
            suffix.update((component, entry[key]) for component, entry in entries if key in entry)
