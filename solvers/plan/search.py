"""The cheapest plan for one item, with a lower bound: the programme, repeated in more detail until they meet."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from perishlot.models.problems.horizon import Horizon
from perishlot.solvers.plan.ledger import Ledger, keeps_the_rules, replay
from perishlot.solvers.plan.programme import Decisions, Detail, follow, look_back
from perishlot.solvers.plan.quantities import best_quantities, without_empty_ends
from perishlot.solvers.plan.reach import Band

_FIRST_PIECES = 200
_ROUNDS = 5
_CLOSE = 0.005  # a gap, as a share of the controllable cost, at which a long horizon is left
_SHORT = 400_000  # periods × pieces that are cheap enough to spend on closing any gap
_MEMORY = 30_000_000  # pieces in all, at 24 bytes each


class Found(NamedTuple):
    ledger: Ledger | None  # None if no plan passed the check of its rules
    lower_bound: float
    is_proved: bool


def search(horizon: Horizon, reach: Band) -> Found:
    best, bound = None, horizon.unavoidable_cost
    detail = _first_detail(horizon, reach)
    for _ in range(_ROUNDS):
        outlooks, constant = look_back(horizon, reach, detail)
        decisions, promised = follow(horizon, outlooks)
        del outlooks
        bound, ledger = max(bound, constant + promised), _made_exact(horizon, decisions)
        if keeps_the_rules(horizon, ledger) and (best is None or ledger.cost < best.cost):
            best = ledger
        detail = _finer(horizon, detail, ledger)
        if best is None:
            continue
        gap, controllable = best.cost - bound, best.cost - horizon.unavoidable_cost
        if gap <= _rounding(horizon, best):
            return Found(best, min(bound, best.cost), True)
        if gap <= _CLOSE * controllable and len(horizon) * detail.pieces > _SHORT:
            break
    return Found(best, bound, False)


def _made_exact(horizon: Horizon, decisions: Decisions) -> Ledger:
    rough = replay(horizon, decisions)
    return replay(horizon, without_empty_ends(horizon, best_quantities(horizon, rough) or decisions))


def _rounding(horizon: Horizon, ledger: Ledger) -> float:
    """The gap that rounding can leave. The bound lets each level pass its limits by a little."""
    leeway = 4 * horizon.rounding * horizon.unit_cost.max()
    return 1e-7 * (ledger.cost - horizon.unavoidable_cost) + 1e-11 * ledger.cost + leeway


def _first_detail(horizon: Horizon, reach: Band) -> Detail:
    """Around the level nearest to 0 that is open, as far as the textbook's lot would take it, and half again."""
    demand, setup = horizon.demand.mean(), horizon.setup_cost.mean() + horizon.change_cost.mean()
    decay = (1 - horizon.keep) * (horizon.decay_cost.mean() + horizon.unit_cost.min())
    holding, shortage = horizon.holding_cost.mean() + decay, horizon.shortage_cost.mean()
    per_period = (
        sqrt(2 * setup * demand / (1 / holding + (1 / shortage if shortage else 0))) if holding else 0
    )

    def width(price: float) -> float:
        return 1.5 * per_period / price + 2 * demand if price else inf

    band = Band(np.minimum(reach.high, 0) - width(shortage), np.maximum(reach.low, 0) + width(holding))
    return Detail(band, _FIRST_PIECES, 0.25 * min(holding, shortage or inf))


def _finer(horizon: Horizon, detail: Detail, ledger: Ledger) -> Detail:
    """A band that is twice as wide and holds the last plan, and more pieces as far as memory allows."""
    low, high = detail.band
    width = high - low
    band = Band(np.minimum(low, ledger.level) - width / 2, np.maximum(high, ledger.level) + width / 2)
    states = 1 + (len(horizon.rates) if horizon.change_cost.any() else 1)
    pieces = max(min(3 * detail.pieces, _MEMORY // (states * len(horizon))), detail.pieces)
    return Detail(band, pieces, detail.loss / 4)
