"""Newton's method on the KKT equations, which carries an approximate answer to the exact one beside it."""

from typing import NamedTuple

import numpy as np

from perishlot.solvers.nlp.certificate.saddle import factorise, scatter
from perishlot.solvers.nlp.certificate.sizes import Sizes, measure, nearest_bounds, relative
from perishlot.solvers.nlp.translation.problem import Data, Nlp, Point
from perishlot.solvers.nlp.translation.sparse import Pattern

_EXACT = 1e-11  # Newton stops here
_NOISE = 1e-11  # a multiplier that so small a change in the data would undo counts as zero
_MAX_ROUNDS = 15


class System:
    """The KKT equations with the `active` rows as equalities, linearised and factorised at a point."""

    def __init__(self, nlp: Nlp, point: Point, sizes: Sizes, active: np.ndarray) -> None:
        J, H = nlp.jacobian, nlp.hessian
        self.active, self.sizes = active, sizes
        self._nlp, self._point = nlp, point
        kept = active[J.rows]
        A = Pattern((np.cumsum(active) - 1)[J.rows[kept]], J.columns[kept], int(active.sum()), nlp.n)
        self._columns = d = sizes.x / np.sqrt(_stakes(A, point.jacobian[kept], sizes))
        entries = point.jacobian[kept] * d[A.columns]
        norms = np.sqrt(A.row_sums(entries * entries))
        self._rows = 1 / np.where(norms > 0, norms, 1.0)
        self.saddle = factorise(H, point.hessian * d[H.rows] * d[H.columns], A, entries * self._rows[A.rows])

    def solve(self, gradient: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in x and y that cancels a Lagrangian gradient and the active rows' gaps."""
        x, y = self.saddle.solve(-gradient * self._columns, -gaps[self.active] * self._rows)
        dy = np.zeros(len(gaps))
        dy[self.active] = y * self._rows
        return x * self._columns, dy

    def disturbance(self) -> tuple[np.ndarray, np.ndarray]:
        """The change in x and y when every equation is disturbed by its own size."""
        wobble = scatter(2 * self._nlp.n).reshape(2, -1)
        gaps = self._nlp.jacobian.times(self._point.jacobian, wobble[1] * self.sizes.x)
        return self.solve(wobble[0] * self.sizes.gradient, gaps)


def _stakes(A: Pattern, entries: np.ndarray, sizes: Sizes) -> np.ndarray:
    """How much of the objective hangs on each variable.

    One with next to none borrows from the rows that it has a part in, lest it swamp them once scaled.
    """
    stakes, terms = sizes.gradient * sizes.x, abs(entries) * sizes.x[A.columns]
    in_row = np.zeros(A.height)
    np.maximum.at(in_row, A.rows, stakes[A.columns])
    np.maximum.at(stakes, A.columns, 1e-6 * in_row[A.rows] * relative(terms, A.row_sums(terms)[A.rows]) ** 2)
    return np.where(stakes > 0, stakes, 1e-10 * (stakes.max(initial=0.0) or 1.0))


class Refined(NamedTuple):
    """Where Newton's method stopped."""

    point: Point
    system: System
    step: float  # the relative size of the step that it would take next
    strong: np.ndarray  # equalities, and inequalities whose multiplier is clearly not zero
    disturbance: tuple[np.ndarray, np.ndarray]


def lagrangian_gradient(nlp: Nlp, point: Point) -> np.ndarray:
    return point.gradient + nlp.jacobian.transposed_times(point.jacobian, point.y)


def multiplier_shares(nlp: Nlp, point: Point, sizes: Sizes) -> np.ndarray:
    """For each row, the largest share that its multiplier has in any entry of the Lagrangian's gradient."""
    J, shares = nlp.jacobian, np.zeros(len(point.y))
    np.maximum.at(shares, J.rows, relative(point.jacobian * point.y[J.rows], sizes.gradient[J.columns]))
    return shares


def estimate_multipliers(nlp: Nlp, data: Data, x: np.ndarray) -> np.ndarray:
    """Least-squares multipliers, which favour the rows with the least slack."""
    point, J = nlp.at(data, x), nlp.jacobian
    if not point.is_finite():
        return point.y
    sizes = measure(nlp, data, point)
    bounded = np.isfinite(data.lower) | np.isfinite(data.upper)
    slack = np.maximum(np.minimum(point.values - data.lower, data.upper - point.values), 0.0)
    entries = point.jacobian * sizes.x[J.columns] * bounded[J.rows]
    norms = np.sqrt(J.row_sums(entries * entries))
    used = np.flatnonzero(norms > 0)
    kept = norms[J.rows] > 0
    # Each row with slack gets a column of its own, which makes a multiplier on it cost that slack.
    loose = np.flatnonzero(slack[used] > 0)
    damping = 0.01 * slack[used][loose] / norms[used][loose]
    width, shrink = nlp.n + len(loose), np.ones(len(used))
    shrink[loose] = 1 / np.hypot(1, damping)
    rows = np.r_[np.searchsorted(used, J.rows[kept]), loose]
    A = Pattern(rows, np.r_[J.columns[kept], nlp.n + np.arange(len(loose))], len(used), width)
    identity = Pattern(np.arange(width), np.arange(width), width, width)
    saddle = factorise(
        identity, np.ones(width), A, np.r_[entries[kept] / norms[J.rows[kept]], damping] * shrink[rows]
    )
    y = np.zeros(len(slack))
    y[used] = (
        saddle.solve(np.r_[-point.gradient * sizes.x, 0 * damping], np.zeros(len(used)))[1]
        * shrink
        / norms[used]
    )
    return y


def guess_active(nlp: Nlp, data: Data, point: Point, typical: np.ndarray | None, bold: bool) -> np.ndarray:
    """The rows whose multiplier is more telling than their slack.

    Beside a bound of zero no slack looks small, so a `bold` guess adds those whose slack costs next to nothing.
    """
    sizes = measure(nlp, data, point)
    slack = np.where(point.y > 0, data.upper - point.values, point.values - data.lower)
    scale = sizes.rows
    if typical is not None:
        scale = np.maximum(scale, nlp.jacobian.times(abs(point.jacobian), typical))
    share = multiplier_shares(nlp, point, sizes)
    near = slack <= scale * np.minimum(share, 0.01)
    if bold:
        near |= (share > 0.01) & (
            slack * abs(point.y) < 1e-6 * (sizes.gradient * abs(point.x)).max(initial=0.0)
        )
    return (data.lower == data.upper) | ((point.y != 0) & near)


def refine(nlp: Nlp, data: Data, x: np.ndarray, y: np.ndarray, active: np.ndarray) -> Refined | None:
    """Newton steps from (x, y), adding the rows that get violated and releasing those that pull the wrong way.

    Nothing here needs to be trusted: the certificate judges the result. None if the model is undefined on the way.
    """
    equality, own = data.lower == data.upper, slice(nlp.m, None)
    side = np.sign(y) * ~equality  # +1 at the upper bound, −1 at the lower
    y, system, last, thinned = y * active, None, np.inf, False
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        target = np.where(side > 0, data.upper, data.lower)
        point = nlp.at(data, np.where(active[own], target[own], x), y)
        if not point.is_finite():
            return None
        if system is None:
            sizes = measure(nlp, data, point)
        excess = np.maximum(data.lower - point.values, point.values - data.upper)
        if (violated := ~active & (excess > _EXACT * sizes.rows)).any():
            active, side = active | violated, np.where(violated, np.sign(point.values - data.upper), side)
            target, system = np.where(side > 0, data.upper, data.lower), None
        if system is None:
            system = System(nlp, point, sizes, active)
            disturbance = system.disturbance()
            noise = _NOISE * abs(disturbance[1])
        gradient, gaps = lagrangian_gradient(nlp, point), np.where(active, point.values - target, 0.0)
        dx, dy = system.solve(gradient, gaps)
        step = float(relative(dx, sizes.x).max(initial=0.0))
        y = np.where(abs(y + dy) > 0.01 * noise, y + dy, 0.0)
        wrong = side * y < -noise
        error = max(
            step,
            relative(gradient, sizes.gradient).max(initial=0.0),
            relative(gaps, sizes.rows).max(initial=0.0),
        )
        settled = error <= _EXACT or (error < 1e-7 and error > 0.9 * last)
        if rounds_left == 0 or (settled and not wrong.any() and (thinned or not side[active].any())):
            break
        if not thinned and (settled or wrong.any()):
            thinned = True
            if not system.saddle.rows_independent():
                y = _fewest_multipliers(nlp, point._replace(y=y), sizes, active, side)
                active, system = active & (equality | (y != 0)), None
                continue
            if not wrong.any():
                break
        if wrong.any():
            active, system, last = active & ~wrong, None, np.inf
            y = y * active
            continue
        # A variable that a step all but wipes out is taken to be zero; the next step undoes a wrong guess.
        x = point.x + dx
        x[abs(x) <= np.maximum(1e-7 * abs(point.x), 1e-14 * sizes.x)] = 0.0
        if (outside := (x < data.lower[own]) | (x > data.upper[own])).any():
            active, side = active.copy(), side.copy()
            side[own] = np.where(outside & ~active[own], np.sign(x - data.upper[own]), side[own])
            system = system if active[own][outside].all() else None
            active[own] |= outside
        # One factorisation serves for as long as the steps are tiny and shrink fast.
        system, last = (system if error < min(1e-5, 1e-3 * last) and step < 1e-6 else None), error
    assert system is not None
    return Refined(point, system, step, active & (equality | (side * point.y > noise)), disturbance)


def _fewest_multipliers(
    nlp: Nlp, point: Point, sizes: Sizes, active: np.ndarray, side: np.ndarray
) -> np.ndarray:
    """Among the multipliers that dependent rows allow, the smallest of the right sign.

    Those are also the prices of loosening each row, where they differ from the prices of tightening it.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    J, rows = nlp.jacobian, np.flatnonzero(active)
    entries = point.jacobian / np.where(sizes.gradient > 0, sizes.gradient, np.inf)[J.columns]
    matrix = sparse.csc_array((entries, (J.columns, J.rows)), shape=(J.width, J.height))[:, rows]
    norms = abs(matrix).sum(axis=0)
    norms[norms == 0] = 1.0
    matrix, signs = matrix / norms, side[rows]
    bounds = np.c_[np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)]
    weights = signs * np.where(rows < nlp.m, 1.0, 1e-3)
    answer = linprog(weights, A_eq=matrix, b_eq=matrix @ (point.y[rows] * norms), bounds=bounds)
    y = point.y.copy()
    if answer.success:
        y[rows] = answer.x / norms
    return y


def touching(data: Data, point: Point, row_sizes: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
    """The rows that lie on a bound."""
    bounded = np.isfinite(data.lower) | np.isfinite(data.upper)
    return bounded & (abs(point.values - nearest_bounds(data, point.values)) <= tolerance * row_sizes)
