"""What the certificate accepts and refuses, in any units, on both kinds of linear algebra."""

import pyomo.environ as pyo
import pytest
from problems import PROBLEMS, at, verdicts

import perishlot as pl

pytestmark = pytest.mark.usefixtures("algebra")

MINIMA = {
    "weakly active bound": at([0, 1], lambda x, y: x**2 + (y - 1) ** 2, bounds=(0, None)),
    "the same constraint twice": at(
        [1, 1], lambda x, y: x**2 + y**2, lambda x, y: [x + y >= 2, 2 * x + 2 * y >= 4]
    ),
    "dependent equalities": at(
        [1, 1, 1],
        lambda x, y, z: x**2 + y**2 + z**2,
        lambda x, y, z: [x + y == 2, y + z == 2, x + 2 * y + z == 4, x == y],
    ),
    "three constraints at a vertex": at(
        [1, 1], lambda x, y: -x - 0.1 * y, lambda x, y: [x <= 1, y <= 1, x + y <= 2]
    ),
    "an equality as two inequalities": at([1, 0], lambda x, y: x + y**2, lambda x, y: [x <= 1, x >= 1]),
    "curved only along the constraint": at([1, 1], lambda x, y: -x * y, lambda x, y: [x + y == 2]),
    "curved only by the constraint": at([-1, 0], lambda x, y: x + 0 * y, lambda x, y: [x**2 + y**2 <= 1]),
    "all zero": at([0, 0], lambda x, y: pyo.cosh(x) + pyo.exp(y) - y),
    "a reporting variable": at([2, 4], lambda x, y: (x - 2) ** 2, lambda x, y: [y == x**2]),
    "a maximum, when maximising": at([1], lambda x: -((x - 1) ** 2), sense=pyo.maximize),
    "the tip of a pyramid": at(
        [1, 2, 0], lambda x, y, u: u, lambda x, y, u: [x - 1 <= u, 1 - x <= u, y - 2 <= u, 2 - y <= u]
    ),
    "curved only by constraints that share a gradient": at(
        [0, 0, 0], lambda x, y, u: u, lambda x, y, u: [x**2 <= u, y**2 <= u]
    ),
    "infinitely curved at its bound": at([0], lambda x: x**1.5 + x, bounds=(0, 1)),
    "infinitely steep at its bound": at([0, 1], lambda x, y: pyo.sqrt(x) + (y - 1) ** 2, bounds=(0, None)),
    "an interior-point solver's zero": at([1e-10, 1], lambda x, y: x + (y - 1) ** 2, bounds=(0, None)),
}
STATIONARY_ONLY = {
    "saddle": at([1, 2], lambda x, y: (x - 1) ** 2 - (y - 2) ** 2),
    "saddle at zero": at([0, 0], lambda x, y: x * y),
    "faint saddle": at([1, 2], lambda x, y: (x - 1) ** 2 - 1e-13 * (y - 2) ** 2),
    "maximum": at([1], lambda x: -((x - 1) ** 2)),
    "minimum, when maximising": at([1], lambda x: (x - 1) ** 2, sense=pyo.maximize),
    "maximum on a circle": at([1, 0], lambda x, y: x + 0 * y, lambda x, y: [x**2 + y**2 == 1]),
    "inflection": at([1], lambda x: (x - 1) ** 3),
    "inflection at zero": at([0], lambda x: x**3),
    "downhill from a weakly active bound": at([0], lambda x: -(x**2), bounds=(0, None)),
    "downhill from a weakly active constraint": at(
        [1, 1], lambda x, y: (y - 1) ** 2 - (x - 1) ** 2, lambda x, y: [x >= 1]
    ),
    "the same, through another variable": at(
        [1, 1], lambda x, y: -((x - 1) ** 2), lambda x, y: [y == x, y >= 1]
    ),
    "saddle behind a repeated constraint": at(
        [1, 1], lambda x, y: x - (y - 1) ** 2, lambda x, y: [x >= 1, 3 * x >= 3]
    ),
}
NOT_KKT = {
    "slope": at([1.001], lambda x: (x - 1) ** 2),
    "slope at zero": at([0], lambda x: (x - 1) ** 2),
    "slope towards zero": at([0.5], lambda x: x**2),
    "slope under a large constant": at([0.5], lambda x: 1e12 + x**2),
    "slope in a small part": at([1, 1.01], lambda x, y: 1e6 * (x - 1) ** 2 + 1e-9 * (y - 1) ** 2),
    "linear": at([1], lambda x: x),
    "wrong sign at a bound": at([0], lambda x: (x - 1) ** 2, bounds=(0, None)),
    "wrong sign at a constraint": at([1, 1], lambda x, y: x**2 + y**2, lambda x, y: [x + y <= 2]),
    "short of the constraint": at([1.01, 1.01], lambda x, y: x**2 + y**2, lambda x, y: [x + y >= 2]),
    "infeasible": at([1, 1], lambda x, y: (x - 1) ** 2 + (y - 1) ** 2, lambda x, y: [x + y >= 2.001]),
    "outside a bound": at([1], lambda x: (x - 1) ** 2, bounds=(1.01, None)),
    "no multipliers (HS13)": at(
        [1, 0], lambda x, y: (x - 2) ** 2 + y**2, lambda x, y: [(1 - x) ** 3 - y >= 0], (0, None)
    ),
    "downhill from a bound, with infinite curvature": at(
        [0, 0], lambda x, y: y**2 - x**1.5, lambda x, y: [y == x], (0, None)
    ),
    "undefined": at([-1], lambda x: pyo.log(x)),
    "on a plateau": at([60], lambda x: pyo.exp(-x)),
}
LOOK_ALIKES = {
    **{
        f"{gap} from an inflection": at([1 + gap], lambda x: (x - 1) ** 3)
        for gap in (1e-5, 1e-7, 1e-9, 1e-12)
    },
    "an inflection lost in rounding": at([1 + 1e-8], lambda x: x**3 - 3 * x**2 + 3 * x),
    "an inflection beside a minimum": at([2, 1 + 1e-8], lambda x, y: (x - 2) ** 2 + (y - 1) ** 3),
    "beside a constraint that only touches": at([1 + 1e-8], lambda x: x, lambda x: [(x - 1) ** 2 >= 0]),
    "an inflection beside an ill-conditioned minimum": at(
        [1, 1, 1 + 1e-11], lambda x, y, z: (x - y) ** 2 + 1e-7 * (x + y - 2) ** 2 + (z - 1) ** 3
    ),
    "an inflection at zero, within rounding": at([1, 1e-14], lambda x, y: (x - 1) ** 2 + y**3),
    "a kink": at([1], lambda x: (x - 1) ** 2 - abs(x - 1)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_published_optima_pass_and_their_starts_do_not(name):
    assert verdicts(PROBLEMS[name], PROBLEMS[name].optimum) == {(True, True)}
    assert verdicts(PROBLEMS[name]) == {(False, False)}


@pytest.mark.parametrize("name", MINIMA)
def test_awkward_minima_pass(name):
    assert verdicts(MINIMA[name]) == {(True, True)}
    assert pl.certify(MINIMA[name].build()).strict


@pytest.mark.parametrize("name", STATIONARY_ONLY)
def test_second_order_refuses(name):
    assert verdicts(STATIONARY_ONLY[name]) == {(True, False)}


@pytest.mark.parametrize("name", NOT_KKT)
def test_kkt_refuses(name):
    assert verdicts(NOT_KKT[name]) == {(False, False)}


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_points_that_only_look_like_minima(name):
    assert (True, True) not in verdicts(LOOK_ALIKES[name])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("slope", "stationarity check fails at x[0]"),
        ("wrong sign at a constraint", "multiplier signs check fails at c[1]"),
        ("infeasible", "feasibility check fails at c[1]"),
    ],
)
def test_the_message_names_the_check(name, words):
    assert words in pl.certify(NOT_KKT[name].build()).message


def test_constraint_qualification_is_reported():
    assert pl.certify(MINIMA["curved only along the constraint"].build()).constraint_qualification
    assert not pl.certify(MINIMA["the same constraint twice"].build()).constraint_qualification


def test_certify_changes_nothing():
    model = MINIMA["an interior-point solver's zero"].build()
    assert pl.certify(model).lower_bound is None
    assert model.x[0].value == 1e-10


@pytest.mark.parametrize(("bend", "minimum"), [(-0.001, True), (-0.1, False)])
def test_negative_curvature_that_one_long_constraint_may_hide(bend, minimum):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(300), initialize=1)
    model.f = pyo.Objective(
        expr=bend * (model.x[0] - 1) ** 2 + sum((model.x[i] - 1) ** 2 for i in range(1, 300))
    )
    model.c = pyo.Constraint(expr=sum(model.x.values()) == 300)
    certificate = pl.certify(model)
    assert (certificate.kkt, certificate.second_order) == (True, minimum)  # the boundary is −1/299
