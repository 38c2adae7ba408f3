"""Minima that are not unique, and points that only pretend to be."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import EXAMPLE, NEVER_STOPS, block_model
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import at, verdicts
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.optimize import linprog

import perishlot as pl

TIES = {
    "a flat valley": at([1, 1], lambda x, y: (x + y - 2) ** 2),
    "an edge of a linear program": at([1, 1], lambda x, y: x + y, lambda x, y: [x + y >= 2], (0, None)),
    "the end of that edge": at([2, 0], lambda x, y: x + y, lambda x, y: [x + y >= 2], (0, None)),
    "a costless slack": at([1, 5], lambda x, s: (x - 1) ** 2, lambda x, s: [s >= x]),
    "a costless variable in a nonlinear equation": at(
        [1, 2, 4], lambda x, u, s: (x - 1) ** 2, lambda x, u, s: [s == x * u**2]
    ),
    "a costless variable on a sharp bend": at(
        [1, 5, 0], lambda x, u, s: (x - 1) ** 2, lambda x, u, s: [s + s**3 == pyo.sin(200 * (u - 5))]
    ),
    "a circle of minima": at([0.6, 0.8], lambda x, y: (x**2 + y**2 - 1) ** 2),
    "a sphere, with underflow far away": at(
        [0.6, 0.8], lambda x, y: x**2 + y**2, lambda x, y: [pyo.exp(1 - x**2 - y**2) <= 1]
    ),
    "a ray": at([2, 4], lambda x, y: (y / x - 2) ** 2, bounds=(0, None)),
    "a hyperbola": at([2, 3], lambda x, y: -x * y, lambda x, y: [x * y <= 6]),
    "a factor held at zero": at([0, 3], lambda x, y: x * (1 + y**2), bounds=[(0, 1), (None, None)]),
    "two routes to one plant": at([1, 2], lambda x, y: pyo.exp(x + y - 3) - x - y, bounds=(0, None)),
    "nothing to minimise": at([0.6, 0.8], lambda x, y: 0 * x, lambda x, y: [x**2 + y**2 == 1]),
}
IMPOSTORS = {
    **{
        f"x^{power} beside a minimum": at([1, 2], lambda x, y, k=power: (x - 1) ** k + (y - 2) ** 2)
        for power in (3, 11)
    },
    "−x⁴": at([0], lambda x: -(x**4)),
    "a faint cubic along a valley": at([1, 1], lambda x, y: (x + y - 2) ** 2 + 1e-13 * (x - y) ** 3),
    "a high power along a valley": at([1, 1], lambda x, y: (x + y - 2) ** 2 + 1e-9 * (x - y) ** 9),
    "a faint saddle along a valley": at([1, 1], lambda x, y: (x + y - 2) ** 2 - 1e-10 * (x - y) ** 2),
    "flat along each axis": at([0, 0], lambda x, y: x**2 * y),
    "flat along each axis and diagonal": at([0, 0], lambda x, y: x * y * (x**2 - y**2)),
    "Peano's surface, a minimum along every line": at([0, 0], lambda x, y: (y - x**2) * (y - 2 * x**2)),
    "a real tie beside a cubic": at([1, 1, 1], lambda x, y, z: (x + y - 2) ** 2 + (z - 1) ** 3),
    "a cubic around a circle": at([1, 0], lambda x, y: (x**2 + y**2 - 1) ** 2 + 1e-3 * y**3),
    "a cubic that only the constraint has": at([0, 0], lambda x, y: y, lambda x, y: [y >= x**3]),
    "a tie whose other direction turns down": at([0, 0], lambda x, y: y * x**2 + 0 * y, bounds=(-1, 1)),
    "a valley of maxima": at([1, 1], lambda x, y: -((x + y - 2) ** 2)),
    "a constraint with no gradient": at([0, 0], lambda x, y: x**3, lambda x, y: [x * y == 0]),
    "a ridge": at([1], lambda x: -abs(x - 1)),
    "a slope lost to underflow": at([5000], lambda x: pyo.exp(-x)),
    "a slope lost to rounding": at([130], lambda x: pyo.tanh(x - 100)),
    "a slope that fades with distance": at([1e17, 1e17], lambda x, y: (y + 1) / x, lambda x, y: [y == x]),
    "a narrow inflection on a plain": at([0], lambda x: x**3 * pyo.exp(-1e4 * x**2)),
    "downhill between two bounds": at([0, 0], lambda x, y: x**2 + y**2 - 3 * x * y, bounds=(0, None)),
}


@pytest.mark.parametrize("name", TIES)
def test_a_real_tie_is_a_minimum_that_is_not_strict(name, algebra):
    assert verdicts(TIES[name]) == {(True, True)}
    assert not pl.certify(TIES[name].build()).strict


@pytest.mark.parametrize("name", IMPOSTORS)
def test_impostors_are_refused(name, algebra):
    assert (True, True) not in verdicts(IMPOSTORS[name])


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([3, 4, 5, 7]), st.floats(-8, 0))
def test_a_hidden_way_down_in_a_random_valley(seed, power, faintness):
    random = np.random.default_rng(seed)
    axes, centre = np.linalg.qr(random.normal(size=(5, 5)))[0].tolist(), random.uniform(0.5, 2, 5).tolist()

    def valley(weight):
        def objective(*x):
            along = [sum(a * (v - c) for a, v, c in zip(axis, x, centre, strict=True)) for axis in axes]
            return along[0] ** 2 + pyo.cosh(along[1]) - weight * along[2] ** power

        return pl.certify(at(centre, objective).build())

    assert (valley(0).second_order, valley(0).strict) == (True, False)
    assert not valley(10**faintness)


@pytest.mark.parametrize("objective", [lambda x, y: (x + y) ** 2, lambda x, y: x**2 + y**2 + 3 * x * y])
def test_bounds_with_no_price_can_still_make_a_minimum_strict(objective):
    certificate = pl.certify(at([0, 0], objective, bounds=(0, None)).build())
    assert (bool(certificate), certificate.strict) == (True, True)


def test_a_costless_variable_beside_a_block(ipopt):
    model = block_model(limits=pl.Limits(max_stock=10))
    model.spare = pyo.Var(bounds=(0, 100))
    model.covers = pyo.Constraint(expr=model.spare >= model.milk.lot_size)
    result, alone = pl.solve_model(model, ipopt), pl.solve(EXAMPLE, limits=pl.Limits(max_stock=10))
    assert (result.status, result.certificate.strict, alone.certificate.strict) == (
        "locally_optimal",
        False,
        True,
    )
    solution = pl.read_solution(model.milk, result)
    assert solution.policy.to_dict() == pytest.approx(alone.policy.to_dict())
    assert solution.shadow_prices == pytest.approx(alone.shadow_prices)


@pytest.mark.parametrize("formulation", ["exact", "tapered"])
def test_a_cycle_that_gains_by_growing_without_end_is_no_tie(formulation):
    assert not pl.solve_model(block_model(NEVER_STOPS, formulation)).status.ok


@pytest.mark.parametrize("setup_cost", [9, 40, 200])
def test_nor_is_it_beside_another_item(setup_cost):
    model = pyo.ConcreteModel()
    model.one, model.other = pyo.Block(), pyo.Block()
    one, other = (
        pl.build_cycle(model.one, EXAMPLE),
        pl.build_cycle(model.other, NEVER_STOPS.replace(setup_cost=setup_cost)),
    )
    model.crew = pyo.Constraint(expr=one.setup_rate + other.setup_rate <= 1 / 40)
    model.total = pyo.Objective(expr=one.cost + other.cost)
    assert not pl.solve_model(model).status.ok


def network(seed, plants, markets):
    random, dairy, model = np.random.default_rng(seed), pl.load_case("dairy").item, pyo.ConcreteModel()
    demand, freight = (
        random.uniform(0.8, 1.2, markets) * 10 * plants / markets,
        random.integers(10, 16, (plants, markets)),
    )
    model.flow = pyo.Var(range(plants), range(markets), bounds=(0, None), initialize=10 / markets)
    model.plant = pyo.Block(range(plants))
    for p, plant in model.plant.items():
        pl.build_cycle(plant, dairy, demand_rate=sum(model.flow[p, :]))
        plant.room = pyo.Constraint(expr=(6, plant.demand_rate, 12))
    model.served = pyo.Constraint(range(markets), rule=lambda m, k: sum(m.flow[:, k]) == demand[k])
    model.freight = pyo.Expression(expr=sum(int(freight[key]) * flow for key, flow in model.flow.items()))
    model.total = pyo.Objective(expr=model.freight + sum(plant.cost for plant in model.plant.values()))
    return model, demand, freight


def cheapest_transport(costs, supplies, demands):
    plants, markets = costs.shape
    sums = np.r_[np.kron(np.eye(plants), np.ones(markets)), np.tile(np.eye(markets), plants)]
    return linprog(costs.ravel(), A_eq=sums[1:], b_eq=np.r_[supplies, demands][1:]).fun


@pytest.mark.parametrize("seed", range(4))
def test_networks_with_whole_number_freight(seed):
    model, demand, freight = network(seed, 5, 30)
    result = pl.solve_model(model)
    assert (result.status, result.certificate.strict) == ("locally_optimal", False), result.message
    solutions = [pl.read_solution(plant, result) for plant in model.plant.values()]
    supplies = [solution.item.demand_rate for solution in solutions]
    assert model.freight() == pytest.approx(cheapest_transport(freight, supplies, demand), rel=1e-9)
    for solution in solutions:
        assert solution.policy.to_dict() == pytest.approx(pl.solve(solution.item).policy.to_dict(), abs=1e-7)


@pytest.mark.parametrize("blur", [0, 1e-9, 1e-6])
@pytest.mark.parametrize("size", [(4, 6), (12, 60)])
def test_routes_that_tie_or_all_but_tie(size, blur):
    random, (plants, markets), model = np.random.default_rng(1), size, pyo.ConcreteModel()
    costs = random.integers(1, 4, size) + blur * random.random(size)
    model.flow = pyo.Var(range(plants), range(markets), bounds=(0, None))
    model.sent = pyo.Constraint(range(plants), rule=lambda m, p: sum(m.flow[p, :]) == markets)
    model.served = pyo.Constraint(range(markets), rule=lambda m, k: sum(m.flow[:, k]) == plants)
    model.total = pyo.Objective(expr=sum(float(costs[key]) * flow for key, flow in model.flow.items()))
    result = pl.solve_model(model)
    assert result.status.ok, result.message
    assert result.objective == pytest.approx(
        cheapest_transport(costs, [markets] * plants, [plants] * markets), rel=1e-8
    )


@pytest.mark.parametrize("elements", [5, 80])
def test_a_control_that_collocation_leaves_free(elements):
    model = pyo.ConcreteModel()
    model.t = ContinuousSet(bounds=(0, 1))
    model.x, model.spent, model.u = (pyo.Var(model.t, initialize=1) for _ in range(3))
    model.dx, model.dspent = DerivativeVar(model.x), DerivativeVar(model.spent)
    model.moves = pyo.Constraint(model.t, rule=lambda m, t: m.dx[t] == m.u[t])
    model.spends = pyo.Constraint(model.t, rule=lambda m, t: m.dspent[t] == m.x[t] ** 2 + m.u[t] ** 2)
    model.x[0].fix(1), model.spent[0].fix(0)
    model.total = pyo.Objective(expr=model.spent[1])
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=elements, ncp=3)
    result = pl.solve_model(model)
    assert (result.status, result.certificate.strict) == ("locally_optimal", False), result.message
    assert result.objective == pytest.approx(np.tanh(1))  # from the Riccati equation


def test_the_time_limit_reaches_the_certificate(monkeypatch):
    monkeypatch.setattr("perishlot.solvers.nlp.search.clock.Clock.certificate_deadline", 0.0)
    model = at([3, 1], lambda x, y: (x + y - 2) ** 2).build()
    result = pl.solve_model(model)
    assert (result.status, "time limit passed" in result.message) == ("uncertified", True)
    result.load()
    assert model.f() == pytest.approx(0, abs=1e-12)


def test_a_tied_network_whose_long_rows_need_the_sparse_algebra(monkeypatch):
    monkeypatch.setattr("perishlot.solvers.nlp.certificate.factorise._DENSE_UP_TO", 0)
    monkeypatch.setattr("perishlot.solvers.nlp.certificate.sparse_saddle.SparseSaddle._LONG_ROW", 6)
    model = network(0, 5, 30)[0]
    assert pl.solve_model(model).status == "locally_optimal"
    assert pl.certify(model)
