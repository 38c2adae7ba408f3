"""The two keys of the process, on random plants and together with the other features."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from general_plants import follow_solution, plants, unit_costs
from helpers import EXAMPLE, NEVER_STOPS, VALUES, items
from hypothesis import given, settings
from hypothesis import strategies as st

import perishlot as pl
from perishlot.models.inputs.limits import Limits
from perishlot.solvers.proofs.closed_form import optima, optima_of
from perishlot.solvers.proofs.item_bound import item_columns
from perishlot.solvers.proofs.plants import Plants


def scrapping(item, share):
    """A line that is faster and cheaper by just what it scraps."""
    costs = unit_costs(item)
    good = 1 - share
    return item.replace(
        rates=[p / good for p in costs], unit_costs=[c * good for c in costs.values()], scrap_fraction=share
    )


@settings(max_examples=15)
@given(plants(), st.sampled_from(["exact", "tapered"]))
def test_scrap_is_a_slower_and_dearer_line(item, formulation):
    plain, found = pl.solve(item, formulation), pl.solve(other := scrapping(item, 0.25), formulation)
    row = pl.solve_many(pd.DataFrame([other.to_dict()]), formulation).iloc[0]
    assert (found.status, row["status"], found.regime) == (plain.status, plain.status, plain.regime)
    assert (found.cost, row["cost"]) == pytest.approx((plain.cost, plain.cost), rel=1e-8)
    if plain.cycle:
        assert np.multiply(found.steps, [1, 0.75]) == pytest.approx(np.array(plain.steps), rel=1e-5, abs=1e-7)
        assert follow_solution(found).cost == pytest.approx(found.cost, rel=1e-7)
    else:
        assert 0.75 * found.never_stop.rate == pytest.approx(plain.never_stop.rate)


@settings(max_examples=15)
@given(plants(3), st.floats(0.5, 3))
def test_a_cycle_idles_for_as_long_as_its_setup_takes(item, times):
    if not (free := pl.solve(item)).cycle:
        return
    item = item.replace(setup_time=times * free.cycle.idle_time)
    found, row = pl.solve(item), pl.solve_many(pd.DataFrame([item.to_dict()])).iloc[0]
    assert found.status.ok
    assert (row["status"], row["cost"]) == (found.status, pytest.approx(found.cost, rel=1e-8))
    assert found.cost >= free.cost * (1 - 1e-9) and (times > 1 or found.cost == pytest.approx(free.cost))
    if found.cycle:
        followed = follow_solution(found)
        assert followed.cost == pytest.approx(found.cost, rel=1e-6)
        assert followed.cycle_time - followed.run_time >= item.setup_time * (1 - 1e-6)


@settings(max_examples=15)
@given(items(), st.sampled_from([None, 0, 0.3, 3]), st.sampled_from([None, 0.3]), st.floats(0, 0.04))
def test_the_short_cut_agrees_with_the_full_closed_form(item, max_stock, max_backlog, lower):
    item = item.replace(slow_rate=item.slow_rate and item.slow_rate - lower)
    columns = item_columns(item, Limits(max_stock=max_stock, max_backlog=max_backlog), 2)
    tapered = np.array([False, True])
    quick, full = optima_of(columns, tapered), optima(Plants.of(columns, tapered))
    for name in ("cost", "lower_bound", "cycle_time", "peak_stock", "peak_backlog", "switch_level"):
        assert getattr(quick, name) == pytest.approx(getattr(full, name), rel=1e-7, abs=1e-9, nan_ok=True), (
            name
        )


def test_a_line_that_never_stops_needs_no_setup():
    assert pl.solve(NEVER_STOPS.replace(setup_time=50)).cost == pl.solve(NEVER_STOPS).cost


def test_a_setup_that_cannot_fit_is_named_in_the_conflict():
    found = pl.solve(EXAMPLE.replace(setup_time=12), limits=pl.Limits(max_stock=10, max_backlog=10))
    assert (found.status, set(found.conflict.constraints)) == (
        "infeasible",
        {"setup_time", "max_stock", "max_backlog"},
    )
    assert found.limits == pl.Limits(max_stock=10, max_backlog=10)
    assert found.conflict.moves["setup_time"] == pytest.approx(
        10 / 3 + np.log1p(0.002 * 10 / 3) / 0.002 - 12, rel=1e-4
    )


def test_a_policy_that_leaves_no_time_to_set_up_is_not_priced_as_if_it_did():
    item, policy = EXAMPLE.replace(setup_time=12), pl.solve(EXAMPLE).policy
    for call in (pl.evaluate, pl.simulate):
        with pytest.raises(pl.InputError, match=r"setup_time = 12: .* idle for only 8.2"):
            call(item, policy)
    assert pl.appraise(item, policy).broken_limits == ("setup_time",)


@pytest.mark.parametrize("review", [0, 1])
def test_a_simulated_line_waits_for_its_setup(review):
    item = EXAMPLE.replace(setup_time=12, scrap_fraction=0.1)
    path = pl.simulate(item, pl.solve(item), cv=0.5, review=review, replications=1).path
    stretches = path.assign(duration=path["time"].diff(), run=(path["rate"] > 0).cumsum()).iloc[1:]
    idle = stretches[stretches["rate"] == 0].groupby("run")["duration"].sum()
    assert set(path["rate"]) == {0, 4, 6}
    assert idle.min() == pytest.approx(12) and idle.max() > 12.1


def test_both_may_be_uncertain():
    spread = pl.uncertainty(EXAMPLE, {"setup_time": [0, 12], "scrap_fraction": [0, 0.1]}, draws=20)
    worst = pl.solve(EXAMPLE.replace(setup_time=12, scrap_fraction=0.1))
    assert spread.optimal_cost_range == pytest.approx((pl.solve(EXAMPLE).cost, worst.cost))
    assert (list(spread.nominal.broken_limits), spread.robust.broken_limits) == (["setup_time"], {})
    assert spread.robust.worst_cost == pytest.approx(worst.cost, rel=1e-7)


def test_both_may_be_decisions_or_changed_on_a_block():
    model = pyo.ConcreteModel()
    model.hours, model.share = (
        pyo.Var(bounds=(12, 20), initialize=15),
        pyo.Var(bounds=(0.1, 0.2), initialize=0.15),
    )
    model.one, model.other = pyo.Block(), pyo.Block()
    pl.build_cycle(model.one, EXAMPLE, setup_time=model.hours, scrap_fraction=model.share)
    pl.build_cycle(model.other, EXAMPLE.replace(setup_time=1, scrap_fraction=0.3, slow_rate=4))
    model.other.setup_time, model.other.scrap_fraction = 12, 0.1
    model.total = pyo.Objective(expr=model.one.cost + model.other.cost)
    result, best = pl.solve_model(model), pl.solve(EXAMPLE.replace(setup_time=12, scrap_fraction=0.1))
    for block in (model.one, model.other):
        found = pl.read_solution(block, result)
        assert (found.status.ok, found.cost) == (True, pytest.approx(best.cost))
        assert found.shadow_prices["setup_time"] == pytest.approx(best.shadow_prices["setup_time"], rel=1e-5)
    model.other.scrap_fraction = 0.6
    with pytest.raises(pl.InputError, match=r"must be greater than other\.demand_rate"):
        pl.solve_model(model)


def test_an_instant_rate_and_laws_in_time_take_both():
    item = EXAMPLE.replace(fast_rate=np.inf, decay_shape=2, setup_time=15)
    found = pl.solve(scrapping(item, 0.2))
    assert (found.cost, found.cycle.idle_time) == pytest.approx((pl.solve(item).cost, 15), rel=1e-7)
    table = pl.elasticities(scrapping(item.replace(decay_shape=1), 0.2))
    assert np.isfinite(table["derivative"]).all()


def test_items_with_cycles_of_their_own_each_keep_their_setup_time():
    table = pd.DataFrame(
        [VALUES | {"setup_time": time, "scrap_fraction": 0.1} for time in np.linspace(0, 14, 45)]
    )
    together = pl.solve_portfolio(pl.Portfolio(items=table))
    assert together.status == "optimal"
    assert list(together.items["cost"]) == pytest.approx(list(pl.solve_many(table)["cost"]), rel=1e-8)


@pytest.mark.parametrize(
    ("share", "cause"),
    [(1, "less than 1"), (0.5, "the fast rate then makes 3 good units"), (-0.1, "negative")],
)
def test_too_much_scrap_is_refused(share, cause):
    with pytest.raises(pl.InputError, match=f"scrap_fraction.*{cause}"):
        EXAMPLE.replace(scrap_fraction=share)
    assert pl.solve_many(pd.DataFrame([VALUES | {"scrap_fraction": share}]))["status"][0] == "invalid"
