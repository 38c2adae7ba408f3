"""The finite bounds that a block's limits imply. Big-M reformulations and global solvers need them.

Each is a formula in the block's Params, so it follows their changes. Each is a little loose, so that the limit's
own constraint is what binds and gets the price.
"""

from math import inf

import pyomo.core as pyo
from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.expr import NPV_Expr_ifExpression

from perishlot.models.inputs.record import SMALLEST
from perishlot.models.notation import Block, Expression
from perishlot.models.plant import rates_of

_LOOSE = 1.01


class LimitConstraint(ScalarConstraint):
    """A limit that takes the bounds it implies with it when it is switched off."""

    def activate(self) -> None:
        super().activate()
        self._update_bounds()

    def deactivate(self) -> None:
        super().deactivate()
        self._update_bounds()

    def _update_bounds(self) -> None:
        # In a disjunct it is a reformulation that switches constraints off, and it relies on the bounds.
        block = self.parent_block()
        if hasattr(block, "implied_bounds") and not _in_disjunct(block):
            set_implied_bounds(block)


def _in_disjunct(block: Block) -> bool:
    return block is not None and (hasattr(block, "indicator_var") or _in_disjunct(block.parent_block()))


def set_implied_bounds(block: Block) -> None:
    """Record each in `implied_bounds`, as (variable, "lower" or "upper", the bound, the one that it replaced)."""
    for variable, side, bound, replaced in getattr(block, "implied_bounds", ()):
        if getattr(variable, side) is bound:
            setattr(variable, side, replaced)
    block.implied_bounds = []
    for (name, side), bound in _implied(block).items():
        variable = block.component(name)
        if variable is None or variable.ctype is not pyo.Var or variable.fixed:
            continue
        replaced = getattr(variable, side)
        if _is_inf_or_zero(replaced):
            bound = NPV_Expr_ifExpression((replaced.arg(0), bound, 0))
        elif not (replaced is None or (side == "lower" and pyo.is_constant(replaced) and replaced == 0)):
            continue
        setattr(variable, side, bound)
        block.implied_bounds.append((variable, side, bound, replaced))


def _is_inf_or_zero(bound: Expression) -> bool:
    """Whether this is the bound, inf or 0, that stops a rate from being used once demand reaches it."""
    return isinstance(bound, NPV_Expr_ifExpression) and bound.args[1:] == (inf, 0)


def _implied(block: Block) -> dict[tuple[str, str], Expression]:
    limits = {name: limit for name, limit in block.limit.items() if block.component(name).active}
    highest = {name: _LOOSE * most for name, most in _highest(block, limits).items() if most is not None}
    bounds = {(name, "upper"): most for name, most in highest.items()}
    # These cannot be negative either, but a bound of 0 would bind beside the constraint that says so.
    for name in (*block.sequence.depth_names, *block.sequence.top_names):
        if name in highest and getattr(block.component(name), "lower", 0) is None:
            bounds[name, "lower"] = (1 - _LOOSE) * highest[name]
    if "min_cycle_time" in limits:
        bounds["cycle_time", "lower"] = limits["min_cycle_time"] / _LOOSE
    return bounds


def _highest(block: Block, limits: dict[str, Expression]) -> dict[str, Expression | None]:
    """The most that each variable can be; None where the limits do not say."""
    T, S, Q2 = (limits.get(name) for name in ("max_cycle_time", "max_stock", "max_backlog"))
    a, theta, p2 = (_data(block, key) for key in ("demand_rate", "deterioration_rate", "fast_rate"))
    if block.component("demand_per_stock") is not None:  # it drains the stock as decay does
        b = _data(block, "demand_per_stock")
        theta = None if theta is None or b is None else theta + b
    p2 = None if p2 is None or p2.value == inf else p2
    a = p2 if a is None else a  # a demand that is a decision stays below the fast rate
    lot = None
    if T is not None and a is not None:
        Q2 = a * T if Q2 is None else Q2
        if p2 is not None:
            lot = p2 * T
            S = lot if S is None else S
        elif theta is not None and (S is not None or pyo.value(theta * T) < 100):
            theta = theta + SMALLEST  # a limit that is later set to inf then gives inf, and not 0·inf
            S = a * T * pyo.exp(theta * T) if S is None else S  # more would not run out within the cycle
            lot = (a + theta * S) * T
    made = {f"{rate.name}_{phase}_made": lot for rate in rates_of(block) for phase in ("build", "recovery")}
    levels = dict.fromkeys(block.sequence.top_names, S) | dict.fromkeys(block.sequence.depth_names, Q2)
    return {**levels, **made, "cycle_time": T, "run_down_time": T, "backlog_grows_time": T}


def _data(block: Block, key: str) -> Expression | None:
    """The Param of that name; None where the user has replaced it."""
    parameter = block.component(key)
    return parameter if parameter.ctype is pyo.Param else None
