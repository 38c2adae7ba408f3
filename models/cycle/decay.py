"""The exact solution of dQ/dt = r − θ·Q, in forms that keep their digits as θ goes to 0."""

from collections.abc import Callable
from math import factorial, log1p

import numpy as np

from perishlot.models.notation import Value

_EXP_TAYLOR = [(-1) ** k / factorial(k + 2) for k in range(8)]
_LOG_TAYLOR = [1 / (k + 2) for k in range(8)]
_SMALL = 0.01  # below this the logarithm would lose digits, and its series serves


def _horner(coefficients: list[float], x: Value) -> Value:
    total: Value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = coefficient + x * total
    return total


def exp_remainder(z: Value, exp: Callable[[Value], Value]) -> Value:
    """(e^−z − 1 + z)/z², within 1e-13 (relative) for z from −1 to 1e12, and defined for every z.

    The Taylor polynomial and the direct formula are averaged with weights 1 and (8z)^10. Each counts only
    where it is accurate, and the weight cancels the division by z². No branch is needed, and no function
    but `exp`, so every solver can read it.
    """
    u = 8 * z
    return (_horner(_EXP_TAYLOR, z) + 64 * u**8 * (exp(-z) - 1 + z)) / (1 + u**10)


def steady_time(rise: Value, net_rate: Value) -> Value:
    """How long a change of level takes at a steady net rate. No change takes no time, even at a net rate of 0."""
    if type(rise + net_rate) is float and net_rate:
        return rise / net_rate
    return np.divide(rise, net_rate + (rise == 0) * (net_rate == 0))


def time_and_area(start: Value, end: Value, net_rate: Value, theta: Value) -> tuple[Value, Value]:
    """How long stock takes from `start` to `end`, and the area under it, for numbers or arrays.

    The time is ln((r − θ·start)/(r − θ·end))/θ. It is not finite where `end` is out of reach.
    """
    rise, opening = end - start, net_rate - theta * start
    if type(rise + opening) is float and opening and (q := theta * rise / opening) < 1:
        straight = rise / opening  # plain numbers are ten times quicker without NumPy
        bend = _horner(_LOG_TAYLOR, q) if abs(q) < _SMALL else (-log1p(-q) - q) / (q * q)
        time = straight * (1 + q * bend)
        return time, start * time + rise * straight * bend
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        straight = steady_time(rise, opening)  # the time at the opening slope
        q = theta * straight
        bend = np.where(abs(q) < _SMALL, _horner(_LOG_TAYLOR, q), (-np.log1p(-q) - q) / (q * q))
        time = straight * (1 + q * bend)
        return time, start * time + rise * straight * bend
