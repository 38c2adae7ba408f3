"""A policy's worst case over the ranges, and the policy whose worst case is best."""

from dataclasses import asdict, dataclass, field, replace
from functools import partial
from math import inf

import numpy as np
import pyomo.core as pyo

from perishlot.models.blocks.cycle import add_cycle
from perishlot.models.blocks.values import level_variables, read_cycle, read_steps, set_variables
from perishlot.models.cycle.never_stop import NeverStop, ways_to_never_stop
from perishlot.models.cycle.policy import Policy, policy_steps
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.evaluation import quantities_at_levels
from perishlot.models.formulations.base import Formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import LIMIT_RULES, Limits
from perishlot.models.inputs.rates import usable_rates
from perishlot.models.json_values import Json, to_json_value
from perishlot.models.notation import Block, Value
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.sequences import best_sequence
from perishlot.solvers.inventory.settings import Solver
from perishlot.solvers.inventory.starts import starts
from perishlot.solvers.nlp.search.driver import solve_model
from perishlot.studies.uncertainty.box import Box, Columns

_REACH_MARGIN = 1e-6  # a level stays this far below the lowest ceiling, which takes for ever to reach
_TOLERANCE = 1e-9
_MAX_ROUNDS = 25

Plan = Policy | NeverStop


@dataclass(frozen=True)
class WorstCase:
    """One way of running the line, across the ranges.

    Attributes:
        policy: its levels, and its cycle time at the nominal values; None for `never_stop`, or no plan.
        worst_cost: None if the levels are out of reach somewhere, at `worst_at`.
        broken_limits: for each limit that it breaks somewhere, the parameters there.
        method: how the worst case was established, or why there is no plan.
    """

    policy: Policy | None = None
    never_stop: NeverStop | None = None
    nominal_cost: float | None = None
    worst_cost: float | None = None
    worst_at: dict[str, float] = field(default_factory=dict)
    broken_limits: dict[str, dict[str, float]] = field(default_factory=dict)
    method: str = ""

    @property
    def plan(self) -> Plan | None:
        return self.policy or self.never_stop

    def to_dict(self) -> dict[str, Json]:
        return to_json_value(vars(self) | {"never_stop": self.never_stop and asdict(self.never_stop)})


def outcome(plan: Plan, box: Box, formulation: Formulation, quantity: str, columns: Columns) -> Value:
    """One of a block's quantities when this plan meets each of these plants."""
    if isinstance(plan, NeverStop):
        with np.errstate(all="ignore"):
            run = plan.in_plant(box.plants(columns))
            keeps_up = np.asarray(run.waste_rate) > 0
            return np.where(keeps_up, run.cost, inf) if quantity == "cost" else run.quantity(quantity)
    return quantities_at_levels(box.plants(columns), policy_steps(box.item, plan), formulation)[quantity]


def worst_case(plan: Plan, box: Box, formulation: Formulation, limits: Limits) -> WorstCase:
    of_plan = partial(outcome, plan, box, formulation)
    worst, broken = box.extreme(partial(of_plan, "cost"), highest=True), {}
    for name, value in limits.to_dict().items():
        kind = LIMIT_RULES[name]
        extreme = box.extreme(partial(of_plan, kind.quantity), kind.is_maximum)
        if not kind.nearly_holds(extreme.value, value):
            broken[name] = extreme.at
    nominal = float(of_plan("cost", {}))
    if isinstance(plan, Policy) and nominal < inf:
        plan = plan.replace(cycle_time=float(of_plan("cycle_time", {})))
    return WorstCase(
        plan if isinstance(plan, Policy) else None,
        plan if isinstance(plan, NeverStop) else None,
        nominal if nominal < inf else None,
        worst.value if worst.value < inf else None,
        worst.at,
        broken,
        worst.method if worst.value < inf else "somewhere in the ranges the line cannot reach these levels",
    )


def robust_case(
    box: Box, formulation: Formulation, limits: Limits, solver: Solver, nominal: WorstCase
) -> WorstCase:
    """The plan with the lowest worst-case cost among those that stay reachable and keep the limits everywhere."""
    hardest = ItemProblem(box.hardest(), formulation, limits)
    # A policy for the whole ranges can use a rate only if that is above demand throughout.
    sequence = best_sequence(hardest).among(usable_rates(hardest.item))
    found = [
        _exchange(box, hardest, sequence, solver, guess.steps) for guess in starts(hardest, sequence)
    ] + [nominal]
    if formulation.proved_by_closed_form:
        found += [worst_case(way, box, formulation, limits) for way in ways_to_never_stop(box.item)]
    sound = [case for case in found if case.worst_cost is not None and not case.broken_limits]
    return min(sound, key=lambda case: case.worst_cost or inf) if sound else found[0]


def _exchange(
    box: Box, hardest: ItemProblem, sequence: RateSequence, solver: Solver, steps: Steps
) -> WorstCase:
    """Optimise against a few scenarios, add those where the answer does worst, and repeat until none is new."""
    scenarios, (_, formulation, limits) = [hardest.item], hardest
    for _ in range(_MAX_ROUNDS):
        model = _minimax_model(scenarios, formulation, limits, sequence, steps)
        result = solve_model(model, solver)
        if not result.status.ok or result.objective is None:
            return WorstCase(
                method=f"no policy was found that suits the whole ranges: {result.status}: {result.message}"
            )
        policy = read_cycle(model.scenario[0], scenarios[0]).policy
        steps = read_steps(model.scenario[0])
        case = worst_case(policy, box, formulation, limits)
        missed = list(case.broken_limits.values())
        if (case.worst_cost or inf) > result.objective * (1 + _TOLERANCE):
            missed.append(case.worst_at)
        if not missed:
            method = f"{case.method}. The levels are a certified minimax over scenarios that include it"
            return replace(case, method=method)
        scenarios += dict.fromkeys(box.item.replace(**at) for at in missed)
    return WorstCase(method=f"the scenarios did not settle in {_MAX_ROUNDS} rounds")


def _minimax_model(
    scenarios: list[Item], formulation: Formulation, limits: Limits, sequence: RateSequence, steps: Steps
) -> Block:
    """One block for each scenario, all with the levels of the first, which is the hardest to reach."""
    model = pyo.ConcreteModel()
    model.scenario = pyo.Block(range(len(scenarios)))
    model.worst_cost = pyo.Var()
    model.objective = pyo.Objective(expr=model.worst_cost)
    model.links, model.definitions = pyo.ConstraintList(), ("links",)
    first, hardest = model.scenario[0], scenarios[0]
    for block, item in zip(model.scenario.values(), scenarios, strict=True):
        add_cycle(block, ItemProblem(item, formulation, limits), sequence)
        set_variables(block, item, steps)
        model.links.add(block.cost <= model.worst_cost)
        for name, level in level_variables(block).items():
            if block is not first and not level.fixed:
                model.links.add(level == first.component(name))
    for rate, name in zip(sequence.in_stock, sequence.top_names, strict=True):
        if rate.ceiling(hardest) < inf:
            first.component(name).setub((1 - _REACH_MARGIN) * rate.ceiling(hardest))
    model.worst_cost.set_value(max(pyo.value(block.cost) for block in model.scenario.values()))
    return model
