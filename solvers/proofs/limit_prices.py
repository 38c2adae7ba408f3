"""Searching for prices on the limits at which no policy beats a given cost.

Any such prices are a proof, also where no policy keeps the limits and a solver has no multipliers to offer. They form
a convex set, so the ellipsoid method finds one or runs out of room. Only `proves` is trusted, and not the search.
"""

import numpy as np

from perishlot.models.inputs.limits import LIMIT_RULES, Limits, PerCycle
from perishlot.solvers.proofs.closed_form import proves
from perishlot.solvers.proofs.plants import Plants
from perishlot.solvers.proofs.side import VALUE

_NUDGE = 1e-6  # of a price, to find the slope
_ROUNDS_PER_PAIR = 25  # the ellipsoid's rounds grow with the square of the number of prices
_MOST_ROUNDS = 400


@np.errstate(all="ignore")
def ruled_out(plants: Plants, limits: Limits, cost: float) -> np.ndarray:
    """For each plant, whether it is proved that no policy within the limits costs less than this.

    The plants are versions of one item, and have its caps.
    """
    proved, excesses = proves(plants, cost), _excesses(plants, limits, cost)
    rows, n = np.flatnonzero(~proved), len(excesses)
    if not excesses.any():
        return proved
    # The search is over weights w, with prices w/(1 − Σw), so that a unit ball covers prices of any size.
    centres, shapes = np.full((len(rows), n), 0.5 / n), np.tile(np.eye(n), (len(rows), 1, 1))
    for _ in range(min(_ROUNDS_PER_PAIR * n * n, _MOST_ROUNDS)):
        if not len(rows):
            break
        found, constants, normals = _cuts(plants.take(rows), excesses, cost, centres)
        proved[rows[found]] = True
        centres, shapes, has_room = _shrunk(centres, shapes, constants, normals)
        rows, centres, shapes = (each[has_room & ~found] for each in (rows, centres, shapes))
    return proved


def _excesses(plants: Plants, limits: Limits, cost: float) -> np.ndarray:
    """A row of `PerCycle` for each limit, in about the cost of a cycle. An ellipsoid needs at least two."""
    rows = [rule(value) for name, value in limits.to_dict().items() if (rule := LIMIT_RULES[name].excess)]
    excesses = np.array([*rows, *[PerCycle()] * (2 - len(rows))], dtype=float)
    A, a = plants.setup_cost[0], plants.stock.terms.demand[0]
    T = A / max(cost - plants.steady[0], 1e-9 * cost)
    sizes = abs(excesses) @ PerCycle(1, T, T, 0, a * T, T)
    return excesses * (A / np.where(sizes > 0, sizes, a * T))[:, None]


def _cuts(
    plants: Plants, excesses: np.ndarray, cost: float, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether these weights prove it. If not, any that do have constant + normal · weights ≥ 0."""
    (count, n), left = weights.shape, 1 - weights.sum(axis=1)
    prices = np.where(left[:, None] > 0, np.maximum(weights, 0) / left[:, None], 0.0)
    nudges = _NUDGE * (prices + 1e-3 * (1 + prices.max(axis=1, keepdims=True)))
    tried = prices[:, None] + np.eye(n + 1, n, -1) * nudges[:, None]
    nudged = plants.take(np.arange(count).repeat(n + 1)).priced(
        PerCycle(*(tried.reshape(-1, n) @ excesses).T)
    )
    margins = _margins(nudged, cost).reshape(-1, count, n + 1)
    first_failed = (margins[:, :, 0] <= 0).argmax(axis=0)
    margin = margins[first_failed, np.arange(count)]
    slopes = (margin[:, 1:] - margin[:, :1]) / nudges
    constants = margin[:, 0] - (slopes * prices).sum(axis=1)
    normals = slopes - constants[:, None]
    negative = weights.min(axis=1) < 0
    constants[negative], normals[negative] = 0.0, np.eye(n)[weights[negative].argmin(axis=1)]
    constants[left <= 0], normals[left <= 0] = 1.0, -1.0
    found = np.min(margins[:, :, 0], axis=0) > 0
    if found.any():
        found &= proves(nudged, cost)[:: n + 1]
    return found, constants, normals


def _margins(plants: Plants, cost: float) -> np.ndarray:
    """What must be positive, each concave in the prices: that stock, never stopping, and a cycle cost enough."""
    trial, stock = cost - plants.steady, plants.stock
    slope = np.fmin.reduce(np.where(stock.reach == np.inf, stock.slope, np.inf), initial=np.inf)
    return np.array(
        [slope, plants.endless_cost() - trial, plants.setup_cost + plants.best_path(trial)[VALUE]]
    )


def _shrunk(
    centres: np.ndarray, shapes: np.ndarray, constants: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The smallest ellipsoids around what the cuts leave, and whether they leave anything."""
    n, axes = centres.shape[1], np.einsum("rij,rj->ri", shapes, normals)
    widths = np.sqrt((axes * normals).sum(axis=1))
    depths = (-(constants + (normals * centres).sum(axis=1)) / widths)[:, None]
    axes, step = axes / widths[:, None], (1 + n * depths) / (n + 1)
    thinner = shapes - (2 * step / (1 + depths))[:, None] * axes[:, :, None] * axes[:, None]
    return centres + step * axes, (n * n * (1 - depths**2) / (n * n - 1))[:, None] * thinner, depths[:, 0] < 1
