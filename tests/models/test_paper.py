"""The `series` formulation against the paper."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import EXAMPLE, NEVER_STOPS, block_model
from mpmath import diff, mp, mpf

import perishlot as pl

# Q1, S, Q2, T and C: as printed in section 4, and recomputed to ten digits.
PRINTED = {
    "4.1": (6.2681, 13.9149, 10.8676, 20.7353, 60.7351),
    "4.2": (8.2123, 14.5851, 11.3927, 20.4743, 61.7855),
    "4.3": (8.9252, 14.875, 11.62, 20.3248, 62.2401),
}
RECOMPUTED = {
    "4.1": (6.268138803, 13.91493151, 10.86756151, 20.73534527, 60.73512302),
    "4.2": (8.212271718, 14.58513581, 11.39275647, 20.47430981, 61.78551295),
    "4.3": (8.925181817, 14.87504716, 11.62003979, 20.32482752, 62.24007957),
}


def paper_cost(item, Q1, S, T):
    """C and Q2, from (3.26) and (3.28) in the paper's own expanded form."""
    a, p1, p2, theta, A, C1, C2, C3, C4, C5 = item.to_dict().values()
    u, v = p1 - a, p2 - a
    d, k = p1 + p2 - 2 * a, u * v
    f = (p2 - p1) / k
    Q2 = a * v / p2 * T - S - a * (p2 - p1) / (p2 * u) * Q1
    Q2 -= theta * (2 * a - p2) / (2 * a * v) * S**2 + a * d * f * theta / (2 * p2 * u) * Q1**2
    total = A + C5 * p2 / v * (S + Q2) + C2 * p2 / (2 * a * v) * Q2**2 + (C4 * p1 / u - C5 * p2 / v) * Q1
    total += ((C1 + C3 * theta) * p2 / (2 * a * v) + C5 * p2 * theta / (2 * v**2)) * S**2
    total += C1 * theta * (2 * a - p2) * p2 / (3 * a**2 * v**2) * S**3 + C1 * d * f * theta / (3 * k) * Q1**3
    total += (f / 2 * (C1 + C3 * theta) + theta / 2 * (C4 * p1 / u**2 - C5 * p2 / v**2)) * Q1**2
    return total / T, Q2


@pytest.mark.parametrize("example", PRINTED)
def test_examples_from_both_starts(example, ipopt):
    case = pl.load_case(f"example-{example}")
    model = block_model(case.item, "series")
    cold = pl.read_solution(model.milk, pl.solve_model(model, ipopt))
    for solution in (cold, pl.solve(case.item, case.formulation, solver=ipopt)):
        policy = solution.policy
        figures = (
            policy.switch_level,
            policy.peak_stock,
            policy.peak_backlog,
            policy.cycle_time,
            solution.cost,
        )
        assert (solution.status, solution.solver.name) == ("locally_optimal", ipopt)
        assert figures == pytest.approx(PRINTED[example], abs=1e-4)
        assert figures == pytest.approx(RECOMPUTED[example], rel=1e-7)


@pytest.mark.parametrize("example", PRINTED)
def test_the_papers_conditions_hold(example, ipopt):
    item = pl.load_case(f"example-{example}").item
    solution = pl.solve(item, "series", solver=ipopt)
    point = [mpf(getattr(solution.policy, key)) for key in ("switch_level", "peak_stock", "cycle_time")]
    unit = np.eye(3, dtype=int)
    with mp.workdps(40):

        def derivative(orders):
            return float(diff(lambda *x: paper_cost(item, *x)[0], point, [int(order) for order in orders]))

        assert [derivative(row) for row in unit] == pytest.approx([0, 0, 0], abs=1e-10)  # (3.29)
        hessian = [[derivative(row + column) for column in unit] for row in unit]  # (3.33)
    assert solution.certificate.hessian_eigenvalues == pytest.approx(np.linalg.eigvalsh(hessian), rel=1e-8)


def test_published_eigenvalues():
    eigenvalues = pl.solve(EXAMPLE, "series").certificate.hessian_eigenvalues
    assert eigenvalues == pytest.approx([0.024206, 0.050477, 0.301730], abs=1e-6)


@pytest.mark.parametrize(("Q1", "S", "T"), [(2, 9, 30), (0, 40, 50), (1, 7500, 1)])
def test_the_block_is_equation_3_26_away_from_the_optimum(Q1, S, T):
    item = EXAMPLE.replace(fast_rate=8)
    block = block_model(item, "series").milk
    cost, Q2 = paper_cost(item, Q1, S, T)
    for key, value in {"switch_level": Q1, "peak_stock": S, "peak_backlog": Q2, "cycle_time": T}.items():
        getattr(block, key).set_value(value)
    assert pyo.value(block.cost) == pytest.approx(cost, rel=1e-10)
    assert block.cycle_closes.body() == pytest.approx(0, abs=1e-9)
    # The last point costs −6.6 million, and only the validity bounds keep a solver from it.
    assert (block.series_run_down.slack() < 0) == (cost < 0)


@pytest.mark.parametrize(
    ("unit_cost", "regime"),
    [(18, "fast only, with backlog"), (12, "slow only, with backlog"), (5, "slow only, no backlog")],
)
def test_an_optimum_on_a_bound_is_ordinary(unit_cost, regime):
    solution = pl.solve(EXAMPLE.replace(slow_unit_cost=unit_cost), "series")
    assert (solution.status, solution.regime) == ("locally_optimal", regime)
    assert min(solution.cycle.durations.values()) == 0


def test_an_answer_on_a_validity_bound_is_an_artefact():
    solution = pl.solve(EXAMPLE.replace(deterioration_rate=3), "series")
    assert solution.status == "uncertified"
    assert "artefact" in solution.message


def test_drift_is_reported_with_the_exact_cost():
    assert not pl.solve(EXAMPLE, "series").warnings
    item = EXAMPLE.replace(deterioration_rate=0.1)
    solution = pl.solve(item, "series")
    assert solution.policy.switch_level == pytest.approx(4.747, abs=1e-3)
    assert "3.629" in solution.warnings[0]
    assert solution.exact_cost == pl.evaluate(item, solution.policy).cost > pl.solve(item).cost
    assert "drifted" in pl.solve(NEVER_STOPS, "series").warnings[0]
