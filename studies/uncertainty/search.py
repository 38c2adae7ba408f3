"""Looking for a function's highest value in the unit cube, with many points tried at each call."""

from collections.abc import Callable
from itertools import product

import numpy as np

_SIDES = 4  # a grid of more dimensions than this would be too large

Merit = Callable[[np.ndarray], np.ndarray]


def corners(count: int) -> np.ndarray:
    return _grid(count, 2)


def _grid(count: int, points: int) -> np.ndarray:
    return np.array(list(product(np.linspace(0, 1, points), repeat=count))).reshape(points**count, count)


def first_points(count: int, points: int) -> tuple[np.ndarray, bool]:
    """A grid with `points` a side, and True. If that is too large, corners and some points of it, and False."""
    if count <= _SIDES:
        return _grid(count, points), True
    random, size = np.random.default_rng(0), points**_SIDES
    ends = random.permutation(corners(count))[: 8 * size]
    return np.r_[ends, random.integers(points, size=(size, count)) / (points - 1)], False


def climb(
    merit: Merit, point: np.ndarray, value: float, points: int, looks_far: bool
) -> tuple[float, np.ndarray]:
    """By compass steps. If it `looks_far`, it also tries `points` along the whole of each axis, as no grid has."""
    count, step = len(point), 0.5 / (points - 1)
    compass = np.r_[np.eye(count), -np.eye(count)]
    along, places = (
        np.eye(count, dtype=bool).repeat(points, axis=0),
        np.tile(np.linspace(0, 1, points), count),
    )
    has_moved = True
    for _ in range(400):
        if not count or step < 1e-7 or not np.isfinite(value):
            break
        trials = np.clip(point + step * compass, 0, 1)
        if looks_far and has_moved:
            trials = np.r_[trials, np.where(along, places[:, None], point)]
        trials = trials[(trials != point).any(axis=1)]
        values = merit(trials)
        if has_moved := bool(values.max() > value + 1e-13 * abs(value)):
            point, value = trials[values.argmax()], values.max()
        else:
            step /= 4
    return value, point
