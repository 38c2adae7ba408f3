"""Gauss–Legendre collocation on the interval from 0 to 1.

pyomo.dae is not used, since it rounds its nodes to six decimals and fails at 24 of them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np


class GaussRule(NamedTuple):
    """A polynomial is given by its values at 0 and at the nodes. `slopes` and `end` are weights on those."""

    nodes: list[float]
    weights: list[float]  # of the integral, on the nodes alone
    slopes: list[list[float]]  # a row for each node
    end: list[float]  # for the value at 1


@cache
def gauss_rule(count: int) -> GaussRule:
    """By the barycentric formulas, which keep their digits for any count."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    points = np.r_[0, (roots + 1) / 2]
    gaps = points[:, None] - points + np.eye(count + 1)
    pull = 1 / np.prod(4 * gaps, axis=1)
    slopes = pull / pull[:, None] / gaps
    slopes -= np.diag(slopes.sum(axis=1))
    end = pull / (1 - points)
    return GaussRule(
        points[1:].tolist(), (weights / 2).tolist(), slopes[1:].tolist(), (end / end.sum()).tolist()
    )
