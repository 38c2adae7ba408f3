"""The cheapest cycle in one sequence of rates, under laws in time. Nothing bounds its cost, so it is only local."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf

import pyomo.core as pyo

from perishlot.models.blocks.values import level_steps, set_variables
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.formulations.collocated import Collocated
from perishlot.models.inputs.limits import Limits
from perishlot.models.inputs.rates import usable_rates
from perishlot.models.laws.trends import Trends
from perishlot.models.notation import Block
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.law_readback import TOLERANCE, doubted, inexact, read_collocated
from perishlot.solvers.inventory.one_sequence import _shared_model as shared_model
from perishlot.solvers.inventory.one_sequence import rank
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.nlp.translation.cache import exclusive
from perishlot.solvers.status import Status

# The longest cycle allowed in each solve, as a multiple of the start's.
_HORIZONS = (2, 4, 8, 16, 64, 256, 1024, 8192)
_ROUGHLY = 1e-5  # the error that will do in a cycle that only shows the way


class SequenceSearch:
    """The cost may fall again toward that of never stopping, and a solver that strays there does not come back.

    So the cycle's length is bounded, and the bound is raised for as long as it binds.
    """

    def __init__(
        self, problem: ItemProblem, sequence: RateSequence, settings: SolverSettings, rival_cost: float | None
    ) -> None:
        """`rival_cost` is that of never stopping, or of making nothing."""
        assert isinstance(problem.formulation, Collocated)
        self._problem, self._sequence, self._settings = problem, sequence, settings
        self._formulation, self._rival_cost = problem.formulation, rival_cost

    def cheapest_from(self, start: Steps) -> Solution:
        first = self._as_long_as_pays(start, {})
        others = (each for each in self._other_starts(first) if not self._settings.out_of_time)
        return best_of(first, *(self._as_long_as_pays(start, values) for values in others))

    def _other_starts(self, found: Solution) -> Iterator[Mapping[str, float]]:
        """Another rate may hide another local optimum, if the cycle skips it or the laws favour building late."""
        names = [f"{rate.name}_build_made" for rate in self._sequence.in_stock]
        if found.cycle is None or names[0] not in found._values:
            return
        made, lot = [found._values[name] for name in names], found.cycle.lot_size
        if not Trends(found.item, self._formulation.functions, found.cycle).later_is_dearer:
            tried = dict.fromkeys([names[0], names[-1]])
        else:
            tried = dict.fromkeys(names[n] for n in (0, -1) if made[n] < 1e-6 * lot or not found.status.ok)
        for name in tried if len(names) > 1 or not found.status.ok else ():
            mostly = {each: (1.5 if each == name else 0.2) * lot for each in names}
            yield found._values | mostly | {"cycle_time": 2 * found.cycle.cycle_time}

    def _as_long_as_pays(self, start: Steps, values: Mapping[str, float]) -> Solution:
        item, _, limits = self._problem
        usual = (values or self._formulation.variable_values(item, start))["cycle_time"]
        usual, excess, failures = max(usual, self._least_time(limits)), inf, 0
        for times in _HORIZONS:
            longest = times * usual * 8**failures
            if failures == 2 or longest > 0.9 * (limits.max_cycle_time or inf):
                longest = inf
            found = self._refined(start, values, longest)
            if self._settings.out_of_time or longest == inf:
                break
            if found.cycle is None or not limits.allow(found.cycle, 1e-6):  # the bound may be to blame
                failures += 1
                continue
            if not _lasts(found, longest):
                return found
            values = found._values
            if self._rival_cost is not None:
                # What the cycle costs beyond its rival in the same time. Once that stops falling, it cannot catch up.
                before, excess = excess, (found.cycle.cost - self._rival_cost) * longest
                if times >= 8 and excess > max(0.0, 0.95 * before):
                    return found
        if found.status.ok and found.cycle and _lasts(found, longest):
            return doubted(
                found, f"the cost still falls at a cycle time of {longest:.6g}; give a max_cycle_time"
            )
        return found

    def _least_time(self, limits: Limits) -> float:
        item = self._problem.item
        slowest = min(usable_rates(item)[0].of(item), 100 * item.demand_rate)
        lot = max(limits.min_lot_size or 0.0, (limits.min_run_time or 0.0) * slowest)
        return max(limits.min_cycle_time or 0.0, lot / item.demand_rate)

    def _refined(self, start: Steps, values: Mapping[str, float], longest: float = inf) -> Solution:
        """Solve with more and more nodes, until integration agrees. `values` are those of an earlier answer."""
        while True:
            found = self._solved(start, values, longest)
            fault = inexact(found, _ROUGHLY if _lasts(found, longest) else TOLERANCE)
            finer = self._formulation.finer()
            if fault is None or finer is None or self._settings.out_of_time:
                hint = "; does a law jump or bend at a level of stock, or swing many times in a cycle?"
                return doubted(found, fault + hint * (finer is None)) if fault and found.status.ok else found
            self._formulation = finer
            values = found._values if found.status.ok else values

    def _solved(self, start: Steps, values: Mapping[str, float], longest: float) -> Solution:
        problem = self._problem._replace(formulation=self._formulation)
        with exclusive():
            model = shared_model(problem, self._sequence)
            set_variables(model, problem.item, start)
            if values:
                _load_values(model, values)
            model.cycle_time.setub(None if longest == inf else longest)
            search = self._settings.search(model)
            result, refined = search.solve(False), search.verdict.refined
            if result.status is Status.UNCERTIFIED and search.run.x is not None:
                search.nlp.load(refined.point.x if refined else search.run.x)
            solution = replace(read_collocated(model, problem, result), _sequence=self._sequence)
            solution._values.update((each.local_name, each.value) for each in search.nlp.variables)
        return solution


def _load_values(block: Block, values: Mapping[str, float]) -> None:
    """Those of an answer in the same sequence, with any number of nodes."""
    for name, variable in block.component_map(pyo.Var).items():
        if name in values:
            variable.set_value(values[name], skip_validation=True)
    block.collocated.fill_in(block, level_steps(block))


def _lasts(found: Solution, longest: float) -> bool:
    return found.cycle is not None and found.cycle.cycle_time > (1 - 1e-6) * longest


def best_of(best: Solution, *others: Solution) -> Solution:
    """The first of those that tie. A certified cycle is no answer if another keeps the limits and costs less."""
    for each in others:
        cost, standing = _order(each)
        if (cost + 1e-10 * abs(cost), standing) < _order(best):
            best = each
    return best


def _order(found: Solution) -> tuple[float, int]:
    cycle, ok = found.cycle, found.status.ok
    if cycle is None or not (ok or (not inexact(found, _ROUGHLY) and found.limits.allow(cycle, 1e-7))):
        return inf, rank(found)[0]
    # A block pays for every change in its sequence, even one that its cycle skips.
    skipped = max((found._sequence.changes if found._sequence else 0) - (len(cycle.steps) - 1), 0)
    cost = cycle.cost + skipped * found.item.rate_change_cost / cycle.cycle_time
    doubt = 0.0 if ok else 1e-7 + (found.certificate.integration_error or 0.0)
    return cost + doubt * abs(cost), 0
