"""The best quantities for a pattern of runs, by linear programming."""

import highspy
import numpy as np

from perishlot.models.problems.horizon import Horizon
from perishlot.models.timetable.accounts import Account
from perishlot.models.timetable.slots import IDLE, Slots


def best_quantities(horizon: Horizon, account: Account) -> Slots | None:
    """The pattern is the rates, the setups, and which periods end with a backlog. None if it has no solution."""
    program = highspy.Highs()
    for option, value in {"output_flag": False, "primal_feasibility_tolerance": 1e-10}.items():
        program.setOptionValue(option, value)
    unit = 2.0 ** np.floor(np.log2(horizon.size))  # HiGHS's tolerances are absolute
    program.passModel(_model(horizon, account, unit))
    program.run()
    if program.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    made = unit * np.array(program.getSolution().col_value[: len(horizon)])
    most = _most_made(horizon, account.slots)
    return account.slots._replace(made=np.clip(made, 0, most))


def _most_made(horizon: Horizon, slots: Slots) -> np.ndarray:
    """What each period has the time for, at its rate and after any setup."""
    return slots.at_rate(np.where(slots.setup[:, None], horizon.first_capacity, horizon.capacity))


def _model(horizon: Horizon, account: Account, unit: float) -> highspy.HighsLp:
    """The columns are what is made in each period, and then its level. Each row is a period's balance."""
    T, owes = len(horizon), account.level < 0
    most = _most_made(horizon, account.slots)
    holding = horizon.holding_cost + (1 - horizon.keep) * np.append(horizon.decay_cost[1:], 0)
    costs = np.append(
        account.slots.at_rate(horizon.unit_cost), np.where(owes, -horizon.shortage_cost, holding)
    )
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = 2 * T, T
    lp.col_cost_ = costs / (np.median(abs(costs[costs != 0])) if costs.any() else 1)
    least = np.where(account.slots.must_be_filled, most, 0)
    lp.col_lower_ = np.append(least, np.where(owes, -horizon.max_backlog, 0)) / unit
    lp.col_upper_ = np.append(most, np.where(owes, 0, horizon.stock_caps)) / unit
    # made[t] − level[t] + what is left of level[t − 1] = demand[t]
    lp.row_lower_ = lp.row_upper_ = (
        np.append(-horizon.after_idling(0, horizon.opening_level), horizon.demand[1:]) / unit
    )
    periods = np.arange(T)
    lp.a_matrix_.start_ = np.concatenate([periods, T + 2 * periods, [3 * T - 1]])
    lp.a_matrix_.index_ = np.append(periods, np.column_stack([periods, periods + 1]))[:-1]
    carried = np.where(owes, 1.0, horizon.keep)
    lp.a_matrix_.value_ = np.append(np.ones(T), np.column_stack([-np.ones(T), carried]))[:-1]
    return lp


def without_empty_ends(horizon: Horizon, slots: Slots) -> Slots:
    """A run that makes nothing in its last period ends sooner, and in its first starts later if that is no dearer."""
    rate, setup, made = (each.copy() for each in slots[:3])
    goes_on = np.append((rate != IDLE) & ~setup, False)
    for t in np.flatnonzero((rate != IDLE) & (made <= 4 * horizon.rounding))[::-1].tolist():
        if not goes_on[t + 1]:
            rate[t], setup[t], made[t], goes_on[t] = IDLE, False, 0, False
        elif setup[t] and not horizon.item.setup_time and horizon.setup_cost[t + 1] <= horizon.setup_cost[t]:
            rate[t], setup[t], made[t], setup[t + 1] = IDLE, False, 0, True
    return Slots.alone(rate, setup, made)
