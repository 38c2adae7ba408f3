"""NLPs with known primal and dual answers. HS numbers are those of Hock and Schittkowski (1981)."""

from math import pi, sqrt
from typing import NamedTuple

import pyomo.environ as pyo

import perishlot as pl


class Problem(NamedTuple):
    start: list
    objective: object
    constraints: object
    optimum: list
    value: float
    prices: list  # d(value)/d(right-hand side); None where not checked
    bounds: tuple | list = (None, None)
    sense: int = pyo.minimize

    def build(self, at=None, unit=1.0, money=1.0):
        """The model, with every other variable measured in `unit` and the objective in `money`."""
        model = pyo.ConcreteModel()
        units = [unit ** ((-1) ** i) for i in range(len(self.start))]
        bounds = self.bounds if isinstance(self.bounds, list) else [self.bounds] * len(units)
        model.x = pyo.Var(
            range(len(units)),
            initialize=lambda _, i: (at or self.start)[i] / units[i],
            bounds=lambda _, i: tuple(end and end / units[i] for end in bounds[i]),
        )
        x = [factor * model.x[i] for i, factor in enumerate(units)]
        model.f = pyo.Objective(expr=money * self.objective(*x), sense=self.sense)
        model.c = pyo.ConstraintList()
        for constraint in self.constraints(*x):
            model.c.add(constraint)
        return model


def free(*_):
    return []


PROBLEMS = {
    "hs1": Problem(
        [-2, 1],
        lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2,
        free,
        [1, 1],
        0,
        [],
        [(None, None), (-1.5, None)],
    ),
    "hs4": Problem(
        [1.125, 0.125], lambda x, y: (x + 1) ** 3 / 3 + y, free, [1, 0], 8 / 3, [], [(1, None), (0, None)]
    ),
    "hs5": Problem(
        [0, 0],
        lambda x, y: pyo.sin(x + y) + (x - y) ** 2 - 1.5 * x + 2.5 * y + 1,
        free,
        [0.5 - pi / 3, -0.5 - pi / 3],
        -sqrt(3) / 2 - pi / 3,
        [],
        [(-1.5, 4), (-3, 3)],
    ),
    "hs6": Problem([-1.2, 1], lambda x, y: (1 - x) ** 2, lambda x, y: [10 * (y - x**2) == 0], [1, 1], 0, [0]),
    "hs7": Problem(
        [2, 2],
        lambda x, y: pyo.log(1 + x**2) - y,
        lambda x, y: [(1 + x**2) ** 2 + y**2 == 4],
        [0, sqrt(3)],
        -sqrt(3),
        [-1 / (2 * sqrt(3))],
    ),
    "hs10": Problem(
        [-10, 10], lambda x, y: x - y, lambda x, y: [3 * x**2 - 2 * x * y + y**2 <= 1], [0, 1], -1, [-0.5]
    ),
    "hs14": Problem(
        [2, 2],
        lambda x, y: (x - 2) ** 2 + (y - 1) ** 2,
        lambda x, y: [x**2 / 4 + y**2 <= 1, x - 2 * y == -1],
        [(sqrt(7) - 1) / 2, (sqrt(7) + 1) / 4],
        9 - 2.875 * sqrt(7),
        [-1.84659144, -1.59449112],
    ),
    "hs21": Problem(
        [-1, -1],
        lambda x, y: 0.01 * x**2 + y**2 - 100,
        lambda x, y: [10 * x - y >= 10],
        [2, 0],
        -99.96,
        [0],
        [(2, 50), (-50, 50)],
    ),
    "hs28": Problem(
        [-4, 1, 1],
        lambda x, y, z: (x + y) ** 2 + (y + z) ** 2,
        lambda x, y, z: [x + 2 * y + 3 * z == 1],
        [0.5, -0.5, 0.5],
        0,
        [0],
    ),
    "hs35": Problem(
        [0.5] * 3,
        lambda x, y, z: 9 - 8 * x - 6 * y - 4 * z + 2 * x**2 + 2 * y**2 + z**2 + 2 * x * y + 2 * x * z,
        lambda x, y, z: [x + y + 2 * z <= 3],
        [4 / 3, 7 / 9, 4 / 9],
        1 / 9,
        [-2 / 9],
        (0, None),
    ),
    "hs36, as a maximum": Problem(
        [10] * 3,
        lambda x, y, z: x * y * z,
        lambda x, y, z: [x + 2 * y + 2 * z <= 72],
        [20, 11, 15],
        3300,
        [110],
        [(0, 20), (0, 11), (0, 42)],
        pyo.maximize,
    ),
    "hs43": Problem(
        [0] * 4,
        lambda w, x, y, z: w**2 + x**2 + 2 * y**2 + z**2 - 5 * w - 5 * x - 21 * y + 7 * z,
        lambda w, x, y, z: [
            w**2 + x**2 + y**2 + z**2 + w - x + y - z <= 8,
            w**2 + 2 * x**2 + y**2 + 2 * z**2 - w - z <= 10,
            2 * w**2 + x**2 + y**2 + 2 * w - x - z <= 5,
        ],
        [0, 1, 2, -1],
        -44,
        [-1, 0, -2],
    ),
    "hs71": Problem(
        [1, 5, 5, 1],
        lambda w, x, y, z: w * z * (w + x + y) + y,
        lambda w, x, y, z: [w * x * y * z >= 25, w**2 + x**2 + y**2 + z**2 == 40],
        [1, 4.7429996, 3.8211500, 1.3794083],
        17.0140173,
        [0.55229366, -0.16146857],
        (1, 5),
    ),
    "ranged": Problem([1, 1], lambda x, y: x**2 + y**2, lambda x, y: [(1, x + y, 3)], [0.5, 0.5], 0.5, [1]),
}


UNITS = [(1, 1), (1e6, 1e-9), (1e-7, 1e8), (1e9, 1e9)]


def at(point, objective, constraints=free, bounds=(None, None), sense=pyo.minimize):
    return Problem(point, objective, constraints, point, 0, [], bounds, sense)


def verdicts(problem, point=None):
    found = (pl.certify(problem.build(point, *units)) for units in UNITS)
    return {(certificate.kkt, certificate.second_order) for certificate in found}
