"""A portfolio solved again with a capacity or a column changed."""

import pandas as pd
import pytest
from helpers import EXAMPLE, VALUES

import perishlot as pl

ROOM = pl.Resource(name="room", quantity="peak_stock", capacity=20)
TWINS = pl.Portfolio(
    items=pd.DataFrame([VALUES] * 2).rename(columns={"setup_cost": "Setup cost"}), resources=[ROOM]
)


def test_twins_each_move_as_one_item_does():
    table = pl.sensitivity(TWINS, steps=[-20], parameters=["room", "setup_cost"])
    base, smaller, cheaper = (
        pl.solve(EXAMPLE.replace(setup_cost=A), limits=pl.Limits(max_stock=S))
        for A, S in ((200, 10), (200, 8), (160, 10))
    )
    assert list(table["parameter"]) == ["capacity[room]", "setup_cost"]
    assert table["value"][0] == 16
    assert list(table["cost_percent"]) == pytest.approx(
        [100 * (each.cost / base.cost - 1) for each in (smaller, cheaper)]
    )
    assert list(table["shadow_price[room]"]) == pytest.approx(
        [each.shadow_prices["max_stock"] for each in (smaller, cheaper)]
    )


def test_a_change_that_leaves_no_plan_says_why():
    table = pl.sensitivity(pl.load_portfolio("bomberger"), steps=[20, -200]).set_index(
        ["parameter", "change_percent"]
    )
    assert list(table.index.unique(0)) == [
        "demand_rate",
        "fast_rate",
        "setup_cost",
        "holding_cost",
        "setup_time",
    ]
    assert "hours short" in table.loc[("demand_rate", 20), "note"]
    assert table.loc[("setup_cost", -200), "status"] == "invalid"
    assert table.loc[("setup_cost", 20), "cycle_time_percent"] == pytest.approx(100 * (1.2**0.5 - 1))


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ({"parameters": ["rom"]}, "rom: not in this portfolio"),
        ({"limits": pl.Limits(max_stock=3)}, "limits: set this in the portfolio"),
        ({"formulation": "series"}, "formulation: set this in the portfolio"),
        ({"steps": []}, "steps"),
        ({"solver": "nonesuch"}, "nonesuch"),
    ],
)
def test_bad_arguments(arguments, fault):
    with pytest.raises(pl.InputError, match=fault):
        pl.sensitivity(TWINS, **arguments)
