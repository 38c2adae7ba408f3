"""A cost curve as a mixed-integer linear block.

This is the incremental model: demand fills the segments from the left, and a binary lets it pass each point at
which the curve stops being convex. Its relaxation is the curve's convex hull, and each branch splits the range of
demand in two. Pyomo's `Piecewise` has no closed state and no gaps, and spends a binary on every breakpoint.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import pyomo.core as pyo

from perishlot.models.notation import Block, Expression
from perishlot.models.problems.item_problem import ItemProblem

_SOLVER_TOLERANCE = 1e-4  # looser than any solver's own, on a binary or a share


class Point(NamedTuple):
    demand: float
    cost: float


Piece = tuple[Point, ...]  # breakpoints, between which the curve is continuous


@dataclass(frozen=True)
class CostCurve:
    """An item's optimal cost against its demand. Between two pieces lies a jump, or demands that are impossible."""

    problem: ItemProblem
    pieces: tuple[Piece, ...]
    error: float

    def convex_stretches(self) -> Iterator[tuple[Piece, Piece]]:
        """The breakpoints of each, and the piece that it is part of."""
        for piece in self.pieces:
            slopes = [(to.cost - at.cost) / (to.demand - at.demand) for at, to in pairwise(piece)]
            kinks = [place for place, (left, right) in enumerate(pairwise(slopes), 1) if right < left]
            for first, last in pairwise([0, *kinks, len(piece) - 1]):
                yield piece[first : last + 1], piece


def add_curve(block: Block, curve: CostCurve, demand: Expression) -> Block:
    stretches = [points for points, _ in curve.convex_stretches()]
    segments = {(k, j): ends for k, points in enumerate(stretches) for j, ends in enumerate(pairwise(points))}
    block.curve, block.error = curve, curve.error
    block.breakpoints = [tuple(point) for piece in curve.pieces for point in piece]
    for key, value in curve.problem.item.to_dict().items():
        # These are not mutable, since the curve would not follow them.
        data = pyo.Expression(expr=demand) if key == "demand_rate" else pyo.Param(initialize=value)
        block.add_component(key, data)

    block.open = pyo.Var(within=pyo.Binary)
    block.reaches = pyo.Var(range(1, len(stretches)), within=pyo.Binary)  # the stretch of that number
    block.filled = pyo.Var(list(segments), bounds=(0, 1))
    entered = [block.open, *block.reaches.values()]
    block.in_order = pyo.ConstraintList()
    for k, points in enumerate(stretches):
        shares = [block.filled[k, j] for j in range(len(points) - 1)]  # none, if the stretch is one point
        for share in shares:
            block.in_order.add(share <= entered[k])
        if k + 1 < len(stretches):
            for share in shares or [entered[k]]:
                block.in_order.add(entered[k + 1] <= share)

    # Entering a stretch crosses whatever lies before it: nothing, a jump, or impossible demands.
    before = [Point(0.0, 0.0), *(points[-1] for points in stretches)]
    moves = [(entered[k], before[k], points[0]) for k, points in enumerate(stretches)]
    moves += [(block.filled[index], *ends) for index, ends in segments.items()]
    served = sum((to.demand - at.demand) * share for share, at, to in moves if to.demand != at.demand)
    unit = min(stretches[-1][-1].demand, 1.0)  # a solver's tolerances are absolute
    block.serves = pyo.Constraint(expr=served / unit == block.demand_rate / unit)
    block.cost = pyo.Expression(
        expr=sum((to.cost - at.cost) * share for share, at, to in moves if to.cost != at.cost)
    )
    return block


def off_the_curve(block: Block) -> str | None:
    """What is wrong with the block's values, if they are not a point of its curve."""
    for binary in (block.open, *block.reaches.values()):
        if binary.value is None:
            return f"{binary.name} has no value, so the model has not been solved"
        if abs(binary.value - round(binary.value)) > _SOLVER_TOLERANCE:
            return f"{binary.name} = {binary.value:.6g} is not 0 or 1. Has the model been relaxed?"
    size = max(block.curve.pieces[-1][-1].demand, 1.0)
    for constraint in (*block.in_order.values(), block.serves):
        slack = -inf if pyo.value(constraint.body, exception=False) is None else constraint.slack()
        if slack < -_SOLVER_TOLERANCE * (size if constraint is block.serves else 1):
            return f"{constraint.name} does not hold. Has the model been changed since it was solved?"
    return None


def chosen_demand(block: Block) -> float:
    """The demand of a solved block, or 0 if it has nothing to do.

    A solver may leave it just past the end of the piece that it chose, and so on the wrong side of a jump.
    """
    count = sum(round(binary.value) for binary in (block.open, *block.reaches.values()))
    if not count:
        return 0.0
    _, piece = list(block.curve.convex_stretches())[count - 1]
    demand = min(max(float(pyo.value(block.demand_rate)), piece[0].demand), piece[-1].demand)
    least = 1e-9 * block.curve.pieces[-1][-1].demand
    # Held open with no demand, a plant may still pay for setups.
    return 0.0 if demand < least and not piece[0].cost else max(demand, least)
