"""How far an approximate formulation's answer is from exact decay."""

from dataclasses import replace
from typing import NamedTuple, Self

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.policy import policy_steps
from perishlot.models.cycle.record import Cycle
from perishlot.models.cycle.totals import costs_by_part
from perishlot.models.formulations.base import Formulation
from perishlot.models.formulations.exact import EXACT
from perishlot.solvers.inventory.solution import LABELS, Solution

_TOLERATED = 0.01  # the share by which it may miss a level, the cycle time or the cost without a warning
_LEVELS = ("switch_level", "peak_stock", "peak_backlog")


class Optimum(NamedTuple):
    """The figures by which two formulations' answers are compared."""

    switch_level: float
    peak_stock: float
    peak_backlog: float
    cycle_time: float
    cost: float

    @classmethod
    def of(cls, cycle: Cycle) -> Self:
        return cls(*map(cycle.quantity, cls._fields))


def with_exact_cost(
    solution: Solution, formulation: Formulation, exact: Optimum | NeverStop | None = None
) -> Solution:
    """Add `exact_cost`, and a warning of drift.

    `exact` is the optimum with exact decay. Where that is not known, the same policy with exact decay stands in.
    """
    if not formulation.approximates_exact or solution.cycle is None:
        return (
            solution if solution.exact_cost == solution.cost else replace(solution, exact_cost=solution.cost)
        )
    item, steps = solution.item, policy_steps(solution.item, solution.cycle.policy)
    if next(EXACT.refusals(item, steps), None):
        cost, drift = None, "the line cannot really reach these levels. Use the exact formulation."
    else:
        T = (totals := EXACT.totals(item, steps)).cycle_time
        cost = float(sum(costs_by_part(item, totals).values()) / T)
        drift = _drift(solution.cycle, exact or Optimum.of(solution.cycle)._replace(cycle_time=T, cost=cost))
    warnings = (f"The {formulation.name} has drifted: {drift}",) if drift else ()
    return replace(solution, exact_cost=cost, warnings=solution.warnings + warnings)


def _drift(cycle: Cycle, exact: Optimum | NeverStop) -> str:
    if isinstance(exact, NeverStop):
        return f"with exact decay it is best never to stop, at a cost of {exact.cost:.6g}."
    ours, theirs = Optimum.of(cycle)._asdict(), exact._asdict()
    scales = ours | dict.fromkeys(_LEVELS, ours["peak_stock"] + ours["peak_backlog"])
    errors = {name: abs(ours[name] - theirs[name]) / scales[name] for name in ours}
    worst = max(errors, key=errors.__getitem__)
    if errors[worst] < _TOLERATED:
        return ""
    figures = f"{LABELS[worst][0]} is {ours[worst]:.5g}, and {theirs[worst]:.5g} with exact decay"
    return f"its {figures}. Use the exact formulation."
