"""Each operation on piecewise-linear functions, against its definition at many points."""

from math import inf

import numpy as np
import pytest

from perishlot.solvers.plan.level.piecewise import Piecewise, lowest, simplified, with_straight_tails

X = np.linspace(-9.9, 9.9, 397) + 1e-4
each_seed = pytest.mark.parametrize("seed", range(8))


def jagged(random, pieces=40):
    """From −10 to 10, with jumps, and with some pieces a million times as steep as the rest."""
    edges = np.r_[-10, np.sort(random.uniform(-10, 10, pieces - 1)), 10]
    slope = random.normal(size=pieces) * random.choice([1, 1, 1e6], pieces)
    foot = np.where(slope < 0, edges[1:], edges[:-1])
    height = random.uniform(50, 60, pieces) - slope * foot
    return Piecewise(np.r_[-inf, edges, inf], np.r_[inf, height, inf], np.r_[0, slope, 0])


def at(f, x):
    sides = (f.edges.searchsorted(x, side) - 1 for side in ("left", "right"))
    return np.minimum(*(f.height[piece] + f.slope[piece] * x for piece in sides))


@each_seed
def test_the_lowest_of_several(seed):
    random = np.random.default_rng(seed)
    functions = [jagged(random) for _ in range(2 + seed % 4)]
    assert at(lowest(functions, -10, 10), X) == pytest.approx(
        np.min([at(f, X) for f in functions], 0), abs=1e-6
    )


@each_seed
@pytest.mark.parametrize("reach", [0.3, 4, inf])
def test_the_least_within_reach(seed, reach):
    f, price = jagged(np.random.default_rng(seed)), 0.7
    ways = [f, f.best_edge_within(reach, price), *([f.ahead(reach, price)] if reach < inf else [])]
    points = [np.clip(f.edges[1:-1], x, x + reach) for x in X]
    expected = [(at(f, y) + price * (y - x)).min() for x, y in zip(X, points, strict=True)]
    assert at(lowest(ways, -10, 10), X) == pytest.approx(expected, abs=1e-6)
    assert [f.least(x, reach, price, 0)[0] for x in X[::9]] == pytest.approx(expected[::9], abs=1e-6)


@each_seed
def test_a_simpler_function_is_nowhere_higher(seed):
    f = jagged(np.random.default_rng(seed), 120)
    x = np.r_[X, f.edges[1:-1]]
    fewer, straight = simplified(f, 30, np.ones_like), with_straight_tails(f, -2, 3, 1)
    assert len(fewer.height) <= 32 and len(straight.height) < 60
    assert all((at(each, x) <= at(f, x) + 1e-6).all() for each in (fewer, straight))
    assert at(straight, X[abs(X) < 2]) == pytest.approx(at(f, X[abs(X) < 2]))
