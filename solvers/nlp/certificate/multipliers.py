"""Estimating multipliers, and choosing among them where the active rows are dependent."""

from typing import TYPE_CHECKING

import numpy as np

from perishlot.solvers.nlp.certificate.factorise import factorise
from perishlot.solvers.nlp.certificate.kkt import System, nearer_sides
from perishlot.solvers.nlp.certificate.saddle import Matrix
from perishlot.solvers.nlp.certificate.sizes import Sizes, measure, relative
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.derivatives.sparse import Pattern
from perishlot.solvers.nlp.translation.problem import Nlp, Point
from perishlot.solvers.nlp.translation.types import Mask, Vector

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_MANY_ROWS = 1000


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
    entries = np.r_[entries[kept] / norms[J.rows[kept]], damping] * shrink[rows]
    saddle = factorise(Matrix(identity, np.ones(width)), Matrix(A, entries))
    y = np.zeros(len(slack))
    y[used] = (
        saddle.solve(np.r_[-point.gradient * sizes.x, 0 * damping], np.zeros(len(used)))[1]
        * shrink
        / norms[used]
    )
    return y


def multipliers_on(nlp: Nlp, data: Data, point: Point, rows: Mask) -> Vector:
    """Those of these rows, at a point that is all but stationary on them."""
    with np.errstate(all="ignore"):
        system, side = System(nlp, point, measure(nlp, data, point), rows), nearer_sides(data, point.values)
        y = system.solve(point.gradient, 0 * point.y)[1]
        return y if system.saddle.rows_independent() else fewest_multipliers(system, y, side)


def guess_active(nlp: Nlp, data: Data, point: Point, typical: np.ndarray | None, bold: bool) -> np.ndarray:
    """Guess the active set: equalities, and rows whose relative slack is small beside their multiplier's share.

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


def fewest_multipliers(system: System, y: Vector, side: Vector, slack: Vector | None = None) -> Vector:
    """Among the multipliers that dependent rows allow, the smallest of the right sign.

    Those are also the prices of loosening each row, where they differ from the prices of tightening it.
    Given each row's `slack`, they are instead those that put the least price on slack.
    """
    from scipy.optimize import linprog

    rows, sizes = np.flatnonzero(system.active), system.sizes
    # Only the multipliers of dependent rows are open to choice, and in a large model those are often few.
    if len(rows) > _MANY_ROWS and (dependent := system.saddle.dependent_rows()).any():
        rows = rows[dependent]
    unit = np.where(sizes.gradient > 0, sizes.gradient, _stake(system) / sizes.x)
    matrix, norms = _gradients(system, rows, 1 / unit)
    if len(rows) < np.count_nonzero(system.active):
        matrix = matrix.tocsr()[np.unique(matrix.tocoo().row)]
    signs = side[rows]
    bounds = np.c_[np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)]
    weights = signs * np.where(rows < system.nlp.m, 1.0, 1e-3)
    if slack is not None:
        weights = signs * slack[rows] / norms
        weights /= abs(weights).max() or 1.0
    answer = linprog(weights, A_eq=matrix, b_eq=matrix @ (y[rows] * norms), bounds=bounds)
    y = y.copy()
    if answer.success:
        y[rows] = answer.x / norms
    return y


def widest_multipliers(system: System, rows: Mask, strong: Mask, side: Vector) -> Vector | None:
    """Multipliers as valid as the point's own, but not zero on as many `rows` as can be. None if there are no more.

    A row whose multiplier is zero in one valid choice may still hold the point, as at the tip of a pyramid.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    places, y = np.flatnonzero(rows), system.point.y
    matrix, norms = _gradients(system, places, system.sizes.x)
    weak = np.flatnonzero(~strong[places])
    # A change w cancels in the gradient. Each weak row counts once its w, taken with the right sign, reaches 1.
    right_way = sparse.eye_array(len(places), format="csr")[weak] * side[places]
    answer = linprog(
        np.r_[np.zeros(len(places)), -np.ones(len(weak))],
        A_ub=sparse.hstack([-right_way, sparse.eye_array(len(weak))]),
        b_ub=np.zeros(len(weak)),
        A_eq=sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], len(weak)))]),
        b_eq=np.zeros(matrix.shape[0]),
        bounds=np.r_[np.tile([-1e6, 1e6], (len(places), 1)), np.tile([0, 1], (len(weak), 1))],
    )
    if not answer.success or answer.fun > -0.5:
        return None
    w = np.zeros(len(y))
    w[places] = answer.x[: len(places)] / norms
    # Go half way to where a multiplier would change sign, and no further than the present ones are large.
    falling = strong & (side * w < 0)
    room = min(abs(y[falling] / w[falling]).min(initial=np.inf), _stake(system) / abs(answer.x).max())
    return y + 0.5 * room * w


def _stake(system: System) -> float:
    return float((system.sizes.gradient * system.sizes.x).max(initial=0.0)) or 1.0


def _gradients(system: System, rows: np.ndarray, weights: Vector) -> "tuple[csc_array, Vector]":
    """The rows' gradients as columns, each weighted by variable and then divided by its norm."""
    from scipy import sparse

    J = system.nlp.jacobian
    entries = system.point.jacobian * weights[J.columns]
    matrix = sparse.csc_array((entries, (J.columns, J.rows)), shape=(J.width, J.height))[:, rows]
    norms = abs(matrix).sum(axis=0)
    norms[norms == 0] = 1.0
    return matrix / norms, norms
