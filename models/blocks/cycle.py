"""One item's cycle as a Pyomo block: building it, placing a policy on it, and reading it back."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from math import inf, sqrt
from types import SimpleNamespace
from typing import Any

import pyomo.core as pyo

from perishlot.models import exact, series
from perishlot.models.cycle.phases import add_up, backlog_flow, has_slow_rate, phases, quantities
from perishlot.models.errors import InputError, suggest
from perishlot.models.evaluation import LEVELS, Cycle, Policy, describe, flow_from_levels, lowest_unit_cost
from perishlot.models.inputs.item import ITEM_KEYS, Item
from perishlot.models.inputs.limits import LIMIT_RULES, Limits
from perishlot.models.problems.case import DEFAULT_FORMULATION, check_formulation


def build_cycle(
    block: Any,
    item: Item,
    formulation: str = DEFAULT_FORMULATION,
    limits: Limits | None = None,
    **parameters: Any,
) -> Any:
    """Put one item's cycle on a block: Params, Vars with a feasible start, constraints and no objective.

    A keyword named as one of the item's keys puts a Pyomo variable or expression in that parameter's
    place, as in `demand_rate=model.flow`. The item's own value then only guides the start.
    Each limit is a constraint with the limit's name; its value is the mutable Param `limit[name]`.
    Returns the block.
    """
    check_formulation(formulation)
    limits = limits or Limits()
    block.formulation = formulation
    _add_parameters(block, item, parameters)
    _add_levels(block, item)
    base_cost = block.slow_unit_cost if slow_is_cheaper(item) else block.fast_unit_cost
    if formulation == "series":
        totals = series.totals(block, block, base_cost)
        relations = series.relations(block, block, totals)
    else:
        totals, relations = exact.add_phases(block, formulation == "tapered", base_cost)
    for name, relation in relations.items():
        block.add_component(name, pyo.Constraint(expr=relation))
    # A conflict is blamed on limits, never on the equations that define a cycle.
    block.definitions = tuple(name for name in relations if name not in series.VALIDITY_BOUNDS)
    for name, formula in quantities(block, totals, block.cycle_time, item.shortage_cost < inf).items():
        block.add_component(name, pyo.Expression(expr=formula))
    _add_limits(block, limits)
    guide = _guide(item, parameters)
    place(block, guide, textbook_start(guide, formulation, limits))
    block.fresh_start = _fresh_start
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for variable in block.component_data_objects(pyo.Var, descend_into=False):
        if variable.value and not variable.fixed:
            block.scaling_factor[variable] = 1 / variable.value
    return block


def item_model(item: Item, formulation: str = DEFAULT_FORMULATION, limits: Limits | None = None) -> Any:
    """A new model of one item, with its cost as the objective."""
    model = build_cycle(pyo.ConcreteModel(name="perishlot"), item, formulation, limits)
    model.objective = pyo.Objective(expr=model.cost)
    return model


def slow_is_cheaper(item: Item) -> bool:
    return item.slow_unit_cost is not None and item.slow_unit_cost < item.fast_unit_cost


def _add_parameters(block: Any, item: Item, parameters: Mapping[str, Any]) -> None:
    values = item.to_dict()
    if unknown := [key for key in parameters if key not in values]:
        raise InputError(*(f"{key}: not a parameter of this item; {suggest(key, values)}" for key in unknown))
    if "shortage_cost" in parameters and item.shortage_cost == inf:
        raise InputError("shortage_cost: the item forbids shortages; give it a finite value to replace")
    for key, value in values.items():
        if key in parameters:
            block.add_component(key, pyo.Expression(expr=parameters[key]))
        else:
            rule = _shortages_stay if key == "shortage_cost" else None
            block.add_component(
                key, pyo.Param(initialize=value, mutable=True, within=pyo.NonNegativeReals, validate=rule)
            )
    # Rates that are data are checked before each solve. Rates that are decisions are constrained.
    rates = [getattr(block, key) for key in ("demand_rate", "slow_rate", "fast_rate") if key in values]
    block.ascending_params = ()
    for lower, higher in pairwise(rates):
        if not (lower.is_potentially_variable() or higher.is_potentially_variable()):
            block.ascending_params += ((lower, higher),)
        elif values[higher.local_name] < inf or higher.is_potentially_variable():
            block.add_component(
                f"{lower.local_name}_below_{higher.local_name}", pyo.Constraint(expr=lower <= higher)
            )


def _shortages_stay(block: Any, cost: float, *index: Any) -> bool:
    """Whether shortages are allowed shapes the block, so a new value cannot change that."""
    if hasattr(block, "shortages") and block.shortages != (cost < inf):
        raise InputError("shortage_cost cannot change to or from inf on a built block; build a new one")
    return True


def _add_levels(block: Any, item: Item) -> None:
    # A level whose sign the phases already imply has no bound: redundant bounds slow solvers down.
    implied = (None, None) if block.formulation != "series" else (0, None)
    tapered, two_rates = block.formulation == "tapered", has_slow_rate(item)
    block.shortages = item.shortage_cost < inf
    block.switch_level = pyo.Var(bounds=implied)
    block.peak_stock = pyo.Var(bounds=(0, None))
    block.peak_backlog = pyo.Var(bounds=implied if tapered and two_rates else (0, None))
    block.cycle_time = pyo.Var(bounds=(0, None))
    if not two_rates:
        block.switch_level.fix(0)
    if not block.shortages:
        block.peak_backlog.fix(0)
    if tapered:
        block.backlog_switch_level = pyo.Var(bounds=(0, None))
        if not (two_rates and block.shortages):
            block.backlog_switch_level.fix(0)


def _add_limits(block: Any, limits: Limits) -> None:
    if values := limits.to_dict():
        block.limit = pyo.Param(list(values), initialize=values, mutable=True, within=pyo.NonNegativeReals)
    for name in values:
        kind = LIMIT_RULES[name]
        block.add_component(
            name, pyo.Constraint(expr=kind.holds(getattr(block, kind.quantity), block.limit[name]))
        )


def _guide(item: Item, parameters: Mapping[str, Any]) -> Item:
    """The item with its parameters' present values, where those exist and make a valid plant."""
    if not parameters:
        return item
    present = {key: pyo.value(expression, exception=False) for key, expression in parameters.items()}
    for key, expression in parameters.items():
        if present[key] is None and getattr(expression, "is_variable_type", bool)():
            expression.set_value(getattr(item, key), skip_validation=True)
    try:
        return item.replace(**{key: value for key, value in present.items() if value is not None})
    except InputError:
        return item


def textbook_start(item: Item, formulation: str, limits: Limits) -> SimpleNamespace:
    """Levels of the right size: the textbook lot at the fast rate, kept well within reach and the caps."""
    a, theta = item.demand_rate, item.deterioration_rate
    holding = item.holding_cost + theta * (item.deterioration_cost + item.fast_unit_cost)
    stock_share = 1 / (1 + holding / item.shortage_cost)
    swing = sqrt(2 * item.setup_cost * a * (1 - a / item.fast_rate) / (holding * stock_share))

    def within_reach(level: float, net_rate: float) -> float:
        return min(level, 0.5 * net_rate / theta) if theta else level

    S = within_reach(swing * stock_share, item.fast_rate - a)
    if formulation == "series":
        S = within_reach(S, a)
    S = min(S, 0.9 * (limits.max_stock or inf))
    Q2 = min(swing * holding / (holding + item.shortage_cost), 0.9 * (limits.max_backlog or inf))
    Q1 = 0.0 if item.slow_rate is None else within_reach(S / 2, item.slow_rate - a) / 2
    Q3 = min(Q2 / 4, Q1) if formulation == "tapered" else 0.0
    return SimpleNamespace(switch_level=Q1, peak_stock=S, peak_backlog=Q2, backlog_switch_level=Q3)


def _fresh_start(block: Any) -> None:
    """Go back to the start that a new block would have. A solver asks for this when the last answer misleads."""
    with suppress(InputError):  # parameters that are decisions need not describe a plant just now
        item = read_item(block)
        place(block, item, textbook_start(item, block.formulation, read_limits(block)))


def place(block: Any, item: Item, levels: Any) -> None:
    """Set the block's variables to the cycle that these levels produce."""
    values = {key: getattr(levels, key) for key in LEVELS if hasattr(block, key)}
    if block.formulation == "series":
        values["cycle_time"] = sum(series.totals(item, levels).durations.values())
    else:
        values["cycle_time"] = 0.0
        for phase in phases(item, levels, block.formulation == "tapered"):
            flow = flow_from_levels(item, phase) if phase.in_stock else backlog_flow(item, phase)
            values["cycle_time"] += flow.duration
            if phase.in_stock:
                values[exact.extent_name(phase)] = flow.duration if phase.rate is None else flow.made
    for name, value in values.items():
        if not (variable := getattr(block, name)).fixed:
            variable.set_value(float(value), skip_validation=True)


def read_item(block: Any) -> Item:
    """The item that the block's parameters describe now."""
    if not hasattr(block, "formulation"):
        raise InputError(f"{block.name}: this block was not built by build_cycle")
    values = {key: pyo.value(getattr(block, key)) for key in ITEM_KEYS if hasattr(block, key)}
    # Rates that are decisions may end up equal, which an Item's may not be.
    for lower, higher in (("slow_rate", "fast_rate"), ("demand_rate", "slow_rate")):
        if hasattr(block, f"{lower}_below_{higher}"):
            values[lower] = min(values[lower], values[higher] * (1 - 1e-15))
    return Item(**values)


def read_limits(block: Any) -> Limits:
    """The limits that are active on the block now."""
    values = {name: limit.value for name, limit in getattr(block, "limit", {}).items()}
    return Limits(**{name: value for name, value in values.items() if getattr(block, name).active})


def read_cycle(block: Any, item: Item) -> Cycle:
    """The cycle that the block's variables describe now, with rounding noise taken off its levels."""
    Q1, S, Q2, Q3 = (max(0.0, getattr(block, key).value) if hasattr(block, key) else 0.0 for key in LEVELS)
    no_slow_build = hasattr(block, "slow_build_made") and block.slow_build_made.value <= 0
    policy = Policy(
        switch_level=0.0 if no_slow_build else _tidy(Q1, S),
        peak_stock=S,
        peak_backlog=Q2,
        backlog_switch_level=_tidy(Q3, Q2),
    )
    if block.formulation == "series":
        return describe(item, policy, series.totals(item, policy))

    # Near its ceiling a level no longer tells the time, so the extents are read instead.
    def flow(phase: Any) -> Any:
        return exact.stock_flow(item, phase, max(0.0, getattr(block, exact.extent_name(phase)).value))

    cycle = phases(item, policy, block.formulation == "tapered")
    return describe(item, policy, add_up(item, cycle, flow, lowest_unit_cost(item)))


def _tidy(level: float, peak: float) -> float:
    return peak if level > peak * (1 - 1e-12) else 0.0 if level < peak * 1e-12 else level
