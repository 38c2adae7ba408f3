"""The global optimum of `exact` and `tapered` in closed form, for many plants at once.

For a trial cost λ, let F(λ) be the least value of (cost of one cycle − λ·T) over all policies. F(λ) ≥ 0
proves that no policy costs less than λ. Written as an integral over levels, F is a shortest path among a few of
them. Dinkelbach's method repeats λ ← the cost of the policy that attains F(λ). See docs/certificate.md.
"""

import numpy as np

from perishlot.models.engines import FREE_CHANGES
from perishlot.models.inputs.columns import Columns, plants_in
from perishlot.models.inputs.item import is_set
from perishlot.solvers.proofs.free_changes import FreePlant, short_cut
from perishlot.solvers.proofs.optima import MARGIN, Optima
from perishlot.solvers.proofs.plants import Plants
from perishlot.solvers.proofs.side import COST, RATES, TIME, VALUE

_MAX_ROUNDS = 300


@np.errstate(all="ignore")
def optima_of(columns: Columns, tapered: np.ndarray) -> Optima:
    """`optima` for columns of valid items and their caps, by the short cut for the rows that it can answer."""
    if any(is_set(key, columns[key]).any() for key in columns.keys() - FREE_CHANGES.takes):
        return optima(Plants.of(columns, tapered))
    found = short_cut(FreePlant(plants_in(columns), columns), tapered if tapered.any() else False)
    if len(rows := np.flatnonzero(np.isnan(found.cost))):
        rest = Plants.of({key: values[rows] for key, values in columns.items()}, tapered[rows])
        return found.with_rows(rows, optima(rest))
    return found


@np.errstate(all="ignore")
def optima(plants: Plants) -> Optima:
    """Each plant's global optimum with its proof."""
    everyone, rows = plants, np.arange(len(plants))
    found = np.full((4, len(plants)), np.nan)
    best = endless = plants.endless_cost()
    textbook = np.minimum(
        *(side.textbook_cost(abs(plants.setup_cost)) for side in (plants.stock, plants.backlog))
    )
    trial = np.minimum(textbook, _just_below(endless))
    for _ in range(_MAX_ROUNDS):
        path = plants.best_path(trial)
        cycle_cost, T = plants.setup_cost + path[COST], path[TIME]
        best = np.minimum(best, cycle_cost / T)
        proved = (
            (cycle_cost >= trial * T)
            & (best - trial <= 2 * MARGIN * abs(best))
            & np.isfinite(path[VALUE] + best)
        )
        finished = proved | ~np.isfinite(best + path[VALUE])
        # Dropping finished rows costs about as much as a round, so it waits for half of them.
        if 2 * np.count_nonzero(finished) > len(rows):
            answers = np.array((best, trial, np.where(best < endless, T, np.nan), path[RATES]))
            found[:, rows[proved]] = answers[:, proved]
            if finished.all():
                break
            left = np.flatnonzero(~finished)
            plants, rows, best, endless = plants.take(left), rows[left], best[left], endless[left]
        trial = _just_below(best)
    cost, bound, T, taken = found
    depths, tops = (
        {rate: each + 0 * T for rate, each in side.items()} for side in everyone.extents(bound, taken)
    )
    idle = np.isnan(T) & (cost == everyone.backlog.endless_cost())
    return Optima(cost + everyone.steady, bound + everyone.steady, T, depths, tops, idle)


def _just_below(cost: np.ndarray) -> np.ndarray:
    return cost * (1 - MARGIN * np.sign(cost))


@np.errstate(all="ignore")
def proves(plants: Plants, cost: np.ndarray | float) -> np.ndarray:
    """For each plant, whether no policy within its caps costs less than this.

    The plants may be `priced` with the sum of other limits' excesses, each times a multiplier ≥ 0. That is never
    positive on a policy that keeps those limits, so the proof then holds for the policies that do.
    """
    trial = cost - plants.steady
    return (trial < plants.endless_cost()) & (plants.setup_cost + plants.best_path(trial)[VALUE] >= 0)
