import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import DATA, EXAMPLE, FORMULATIONS, NEVER_STOPS, block_model
from scipy.optimize import brentq

import perishlot as pl

REFERENCE = pd.read_csv(DATA / "sensitivity.csv", dtype={"example": str})


def figure(solution, output):
    return solution.cost if output == "cost" else getattr(solution.policy, output)


def moved(item, limits, key, factor):
    if key in item.to_dict():
        return item.replace(**{key: getattr(item, key) * factor}), limits
    return item, limits.replace(**{key: getattr(limits, key) * factor})


def test_the_fifty_reference_elasticities():
    both = REFERENCE.dropna().merge(pl.elasticities(EXAMPLE, "series"), on=["output", "parameter"])
    assert len(both) == 50
    assert list(both["elasticity_y"]) == pytest.approx(list(both["elasticity_x"]), abs=1e-6)
    assert not both["one_sided"].any()


def test_agreement_with_the_papers_classes():
    ours = pd.concat(
        pl.elasticities(pl.load_case(f"example-{name}").item, "series").assign(example=name)
        for name in ("4.1", "4.2", "4.3")
    )
    both = REFERENCE.merge(ours, on=["example", "output", "parameter"])
    assert (len(both), (both["class"] == both["paper_class"]).sum()) == (150, 145)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("item", "limits"),
    [
        (EXAMPLE.replace(deterioration_rate=0.03), pl.Limits(max_stock=8, min_fill_rate=0.6)),
        (EXAMPLE.replace(slow_unit_cost=18, fast_rate=8), pl.Limits(max_waste_fraction=0.002)),
        (EXAMPLE.replace(fast_rate=math.inf, shortage_cost=math.inf, deterioration_rate=0), pl.Limits()),
        (EXAMPLE.replace(slow_unit_cost=12), pl.Limits(max_backlog=0)),
    ],
)
def test_elasticities_against_finite_differences(item, limits, formulation):
    base = pl.solve(item, formulation, limits)
    for key, rows in pl.elasticities(item, formulation, limits).groupby("parameter"):
        up, down = (
            pl.solve(plant, formulation, its)
            for plant, its in (moved(item, limits, key, factor) for factor in (1 + 1e-6, 1 - 1e-6))
        )
        for row in rows.itertuples():
            expected = (
                (figure(up, row.output) - figure(down, row.output)) / 2e-6 / (figure(base, row.output) or 1)
            )
            assert (row.elasticity, row.one_sided) == (pytest.approx(expected, abs=2e-6, rel=1e-6), False), (
                row
            )


def test_a_limit_about_to_bind_is_one_sided():
    limits = pl.Limits(max_stock=pl.solve(EXAMPLE).policy.peak_stock)
    table = pl.elasticities(EXAMPLE, limits=limits).set_index(["parameter", "output"])
    free = pl.elasticities(EXAMPLE).set_index(["parameter", "output"])["elasticity"]
    row = table.loc["setup_cost", "peak_stock"]
    assert (row["one_sided"], row["elasticity"], row["elasticity_down"]) == (
        True,
        0,
        pytest.approx(free["setup_cost", "peak_stock"]),
    )
    assert not table.loc[("setup_cost", "cost"), "one_sided"]


def test_a_regime_about_to_change_is_one_sided():
    # The slow rate just stops paying where the cost equals δ + a·κ.
    fast_only = pl.solve(EXAMPLE.replace(slow_unit_cost=30)).cost
    edge = brentq(
        lambda c4: (c4 - 13) / (1 / 4 - 1 / 6) + 3 * (13 * 6 - c4 * 4) / 2 - fast_only, 13, 30, xtol=1e-15
    )
    table = pl.elasticities(EXAMPLE.replace(slow_unit_cost=edge)).set_index(["parameter", "output"])
    assert table.loc[("slow_unit_cost", "cycle_time"), "one_sided"]
    assert table.loc[("slow_unit_cost", "cycle_time"), "elasticity"] == pytest.approx(0, abs=1e-9)


def test_never_stopping_has_elasticities_of_cost():
    table = pl.elasticities(NEVER_STOPS).set_index("parameter")
    assert table.loc["slow_unit_cost", "elasticity"] == pytest.approx(14 * 3.05 / 45.1)
    assert table.loc["setup_cost", "elasticity"] == 0


def test_any_param_of_an_own_model():
    model = block_model()
    model.p = pyo.Param(["tax", "dock", "room"], initialize={"tax": 40, "dock": 50, "room": 5}, mutable=True)
    model.dock = pyo.Constraint(expr=model.milk.lot_size <= model.p["dock"])
    model.milk.peak_stock.setub(2 * model.p["room"])
    model.total.expr = model.milk.cost + model.p["tax"] * model.milk.waste_rate
    with pytest.raises(ValueError, match="solve it first"):
        pl.model_elasticities(model)
    pl.solve_model(model)
    outputs = [model.total, model.milk.fill_rate, model.milk.peak_stock]
    table = pl.model_elasticities(model, [model.p], outputs).set_index("parameter")
    assert len(pl.model_elasticities(model)) == 13 * 8
    for parameter in model.p.values():
        ends, value = [], parameter.value
        for step in (1e-4, -1e-4, 0):
            parameter.value = value + step
            pl.solve_model(model)
            ends.append([pyo.value(output) for output in outputs])
        slopes = [(up - down) / 2e-4 for up, down in zip(ends[0], ends[1], strict=True)]
        assert list(table.loc[parameter.name, "derivative"]) == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_table_of_changes_drops_no_row(formulation):
    table = pl.sensitivity(EXAMPLE, formulation).set_index(["parameter", "change_percent"])
    assert len(table) == 60
    assert table.loc[("fast_rate", -50), "note"].startswith("invalid plant: fast_rate")
    past_slow_rate = "in the series formulation" if formulation == "series" else "alternating the two rates"
    assert past_slow_rate in table.loc[("demand_rate", 50), "note"]
    assert table.loc[("slow_unit_cost", 50), "note"].startswith("regime changes")
    again, base = (pl.solve(item, formulation) for item in (EXAMPLE.replace(setup_cost=160), EXAMPLE))
    row = table.loc["setup_cost", -20]
    assert (row["peak_stock"], row["cost_percent"], row["note"]) == (
        pytest.approx(again.policy.peak_stock),
        pytest.approx(100 * (again.cost / base.cost - 1)),
        "",
    )


def test_a_sweep_gives_the_regime_at_each_point():
    table = pl.sweep(NEVER_STOPS, {"slow_rate": [7, 2, 3.05, 4], "slow_unit_cost": [14, 30]})
    assert list(table["status"][:2]) == ["invalid"] * 2
    for row in table[2:].itertuples():
        assert (
            row.regime
            == pl.solve(
                NEVER_STOPS.replace(slow_rate=row.slow_rate, slow_unit_cost=row.slow_unit_cost)
            ).regime
        )
    assert table["regime"].nunique() >= 3
