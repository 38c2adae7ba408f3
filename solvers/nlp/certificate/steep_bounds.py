"""Bounds on which a derivative is infinite, as that of √x is at 0. Such a point is judged just inside them."""

import numpy as np

from perishlot.solvers.nlp.certificate.kkt import Refined
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.problem import Nlp
from perishlot.solvers.nlp.translation.types import Mask, Vector


def moved_inward(nlp: Nlp, data: Data, x: Vector, y: Vector, active: Mask) -> Data:
    """With the active bounds on which the model is undefined moved by next to nothing; `data` itself if none is."""
    own, J, H = slice(nlp.m, None), nlp.jacobian, nlp.hessian
    lower, upper = data.lower.copy(), data.upper.copy()
    at_upper = (y[own] > 0) & (lower[own] < upper[own])
    x = np.where(active[own], np.where(at_upper, upper[own], lower[own]), x)
    point = nlp.at(data, x, y)
    broken = ~np.isfinite(point.gradient) | (not np.isfinite(point.objective))
    broken[J.columns[~np.isfinite(point.jacobian)]] = broken[H.columns[~np.isfinite(point.hessian)]] = True
    if not (broken := broken & active[own]).any():
        return data
    moved = x + np.where(at_upper, -1, 1) * np.maximum(4 * np.spacing(abs(x)), 1e-60)
    held = lower[own] == upper[own]
    np.copyto(lower[own], moved, where=broken & ~at_upper)
    np.copyto(upper[own], moved, where=broken & (at_upper | held))
    return data._replace(lower=lower, upper=upper)


def back_on_bounds(data: Data, inward: Data, refined: Refined) -> Refined:
    """With the bounds' own values again, if the objective and the rows are defined there."""
    if inward is data:
        return refined
    nlp, point = refined.system.nlp, refined.point
    x = point.x
    for moved, bound in ((inward.upper, data.upper), (inward.lower, data.lower)):
        x = np.where(point.x == moved[nlp.m :], bound[nlp.m :], x)
    there = nlp.at(data, x)
    if not np.isfinite(there.objective + there.values.sum()):
        return refined
    return refined._replace(point=point._replace(x=x, objective=there.objective))
