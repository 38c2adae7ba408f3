"""What a plan's decisions come to: its levels, and its costs in each period."""

from typing import NamedTuple

import numpy as np

from perishlot.models.problems.horizon import Horizon
from perishlot.solvers.plan.programme import IDLE, Decisions


class Ledger(NamedTuple):
    decisions: Decisions
    level: np.ndarray
    decayed: np.ndarray
    costs: dict[str, np.ndarray]  # by part

    @property
    def cost(self) -> float:
        return float(sum(part.sum() for part in self.costs.values()))


def replay(horizon: Horizon, decisions: Decisions) -> Ledger:
    rate, setup, made = decisions
    level, levels = horizon.opening_level, []
    for t, amount in enumerate(made.tolist()):
        level = horizon.after_idling(t, level) + amount
        # A level that misses 0 or a cap only by rounding is put there.
        marks = (0.0, horizon.max_stock, -horizon.max_backlog[t])
        levels.append(
            level := next((mark for mark in marks if abs(level - mark) <= 4 * horizon.rounding), level)
        )
    stock, backlog = np.maximum(levels, 0), np.maximum(np.negative(levels), 0)
    decayed = (1 - horizon.keep) * np.append(max(horizon.opening_level, 0), stock[:-1])
    is_change = (rate != IDLE) & ~setup & (rate != np.roll(rate, 1))
    costs = {
        "setup": horizon.setup_cost * setup,
        "rate_changes": horizon.change_cost * is_change,
        "production": at_chosen_rate(horizon.unit_cost, rate) * made,
        "holding": horizon.holding_cost * stock,
        "shortage": horizon.shortage_cost * backlog,
        "deterioration": horizon.decay_cost * decayed,
    }
    return Ledger(decisions, np.array(levels), decayed, costs)


def at_chosen_rate(values: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Each period's value for the rate that it uses, and 0 where the line idles."""
    return np.where(rate == IDLE, 0.0, values[np.arange(len(rate)), rate])


def most_made(horizon: Horizon, decisions: Decisions) -> np.ndarray:
    """What each period has the time for, at its rate and after any setup."""
    return at_chosen_rate(
        np.where(decisions.setup[:, None], horizon.first_capacity, horizon.capacity), decisions.rate
    )


def must_be_filled(decisions: Decisions) -> np.ndarray:
    """The periods that a run passes through: it neither starts nor ends in them."""
    goes_on = (decisions.rate != IDLE) & ~decisions.setup
    return goes_on & np.append(goes_on[1:], False)


def keeps_the_rules(horizon: Horizon, ledger: Ledger) -> bool:
    rate, setup, made = ledger.decisions
    most, slack = most_made(horizon, ledger.decisions), 4 * horizon.rounding
    follows_a_run = np.append(False, rate[:-1] != IDLE) & (most < np.inf)
    return bool(
        ((-horizon.max_backlog <= ledger.level) & (ledger.level <= horizon.max_stock)).all()
        and ((made >= 0) & (made <= most + slack)).all()
        and (made >= most - slack)[must_be_filled(ledger.decisions)].all()
        and (setup | follows_a_run)[rate != IDLE].all()
    )
