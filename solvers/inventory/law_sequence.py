"""The cheapest cycle in one sequence of rates, under laws in time. Nothing bounds its cost, so it is only local."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import pyomo.core as pyo

from perishlot.models.blocks.values import level_steps, set_variables
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.formulations.collocated import Collocated
from perishlot.models.inputs.limits import Limits
from perishlot.models.inputs.rates import usable_rates
from perishlot.models.notation import Block
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.law_readback import TOLERANCE, doubted, inexact, read_collocated
from perishlot.solvers.inventory.one_sequence import _shared_model as shared_model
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

    def __init__(self, problem: ItemProblem, sequence: RateSequence, settings: SolverSettings) -> None:
        assert isinstance(problem.formulation, Collocated)
        self._problem, self._sequence, self._settings = problem, sequence, settings
        self._formulation = problem.formulation
        self.is_unending = False  # the bound still binds in the answer

    def cheapest_from(self, start: Steps, rival_cost: float | None) -> Solution:
        """`rival_cost` is that of never stopping, or of making nothing."""
        item, _, limits = self._problem
        usual = max(self._formulation.variable_values(item, start)["cycle_time"], self._least_time(limits))
        values: Mapping[str, float] = {}
        excess, failures = inf, 0
        for times in _HORIZONS:
            longest = times * usual * 8**failures
            if failures == 2 or longest > 0.9 * (limits.max_cycle_time or inf):
                longest = inf
            found = self.refined(start, values, longest)
            if self._settings.out_of_time or longest == inf:
                break
            if not found.status.ok or found.cycle is None:
                failures += 1
                continue
            if not _lasts(found, longest):
                break
            values = found._values
            if rival_cost is not None:
                # What the cycle costs beyond its rival over the same time. Once that stops falling, it never will.
                before, excess = excess, (found.cycle.cost - rival_cost) * longest
                if times >= 8 and excess > max(0.0, 0.95 * before):
                    break
        self.is_unending = _lasts(found, longest)
        return found

    def _least_time(self, limits: Limits) -> float:
        item = self._problem.item
        slowest = min(usable_rates(item)[0].of(item), 100 * item.demand_rate)
        lot = max(limits.min_lot_size or 0.0, (limits.min_run_time or 0.0) * slowest)
        return max(limits.min_cycle_time or 0.0, lot / item.demand_rate)

    def refined(self, start: Steps, values: Mapping[str, float], longest: float = inf) -> Solution:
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
