"""From the arguments of `plan` to the factory that is planned."""

import warnings
from datetime import date
from math import inf

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import perishlot as pl
from perishlot.files.factories.reader import Request, read_factory
from perishlot.files.factories.state import Opening
from perishlot.files.text import InputWarning

KEYS = {
    "fast_rate": 100,
    "fast_unit_cost": 2,
    "setup_cost": 30,
    "holding_cost": 1,
    "shortage_cost": inf,
    "deterioration_rate": 0,
    "deterioration_cost": 1,
}
ITEMS = pd.DataFrame({"name": ["milk", "cream", "butter"], **KEYS, "max_age": [3, 5, None]})
DAYS = pd.date_range("2027-03-08", periods=4)
WIDE = pd.DataFrame({"date": DAYS, "milk": 10, "cream": 4, "butter": 1})
LONG = WIDE.melt("date", var_name="name", value_name="demand")
LINE = pl.Portfolio(items=ITEMS, one_line=True)
ROOM = pl.Resource(name="cold room", quantity="peak_stock", capacity=50)
ONE = pl.Item(demand_rate=1, **KEYS)


def factory(item=LINE, forecast=WIDE, period=None, **opening):
    return read_factory(Request(item, forecast, opening=Opening(**opening), period=period))[0]


def batches(stock, **more):
    return {
        name: each.batches for name, each in factory(stock=stock, **more).horizons.items() if each.batches
    }


def test_lines_changeovers_and_rooms_follow_the_names_whatever_the_forecasts_order():
    plant = pl.Portfolio(
        items=ITEMS.assign(hall=["east", "west", "East"], volume=[1, 2, 0], setup_time=[0.1, 0.2, 0.3]),
        lines="hall",
        changeovers=pd.DataFrame({"from": ["butter"], "to": ["milk"], "time": [0.25], "cost": [7]}),
        resources=[ROOM.replace(weight="volume")],
    )
    found = factory(plant, WIDE[["date", "butter", "cream", "milk"]], running={"Milk": 12}, last_made="cream")
    east, west = found.lines
    assert (east.name, east.items, east.last_made, west.last_made) == (
        "east",
        ("butter", "milk"),
        "milk",
        "cream",
    )
    assert (east.changeover_time.tolist(), east.changeover_cost[0, 1]) == ([[0, 0.25], [0, 0]], 7)
    assert found.rooms[0].weights == {"milk": 1, "cream": 2, "butter": 0}
    assert [(each.item.setup_time, each.run_so_far) for each in found.horizons.values()] == [
        (0.3, None),
        (0.2, None),
        (0.1, 12),
    ]
    assert (found.has_lines, factory(ITEMS).has_lines, len(factory(ITEMS).lines)) == (True, False, 3)


@pytest.mark.parametrize(
    "change", [{"setup_cost": 0}, {"holding_cost": 0, "fast_unit_cost": 0}, {"demand_rate": 500}, {}]
)
def test_only_a_plan_takes_what_no_cycle_could(change, saved, cli):
    table = ITEMS.assign(**({"demand_rate": 5} if change else {}) | change)
    saved(table.to_csv(index=False))
    path = saved('items = "items.csv"\none_line = true\n', "plant.toml")
    for plant in (table, pl.load_portfolio(path)):
        assert factory(plant).horizons["milk"].setup_cost[0] == change.get("setup_cost", 30)
    for refuses in (pl.solve_portfolio, pl.schedule_line):
        with pytest.raises(pl.InputError, match=r"setup_cost|holding_cost|demand_rate"):
            refuses(pl.load_portfolio(path))
    assert [cli(command, path).code for command in ("portfolio", "schedule")] == [2, 2]


@pytest.mark.parametrize(
    "stock",
    [
        [("milk", 5, 1), ("MILK", 7, date(2027, 3, 8)), ("cream", 3, "2027-03-12"), ("butter", 0, 9)],
        [
            {"name": "milk", "quantity": 5, "age": 0.5},
            {"name": "milk", "quantity": "7", "expires": "8 March 2027"},
            {"name": "cream", "quantity": 3, "age": 0},
        ],
        pd.DataFrame(
            {"Qty": [5, 7, 3], "Age (days)": [1, 2, 0]}, pd.Index(["milk", "milk", "cream"], name="SKU")
        ),
    ],
)
def test_stock_as_python_users_hold_it(stock):
    assert batches(stock) == {"milk": {2: 7, 1: 5}, "cream": {0: 3}}


def test_stock_as_a_warehouse_exports_it(saved):
    text = (
        "Stock on hand;;;\n\nArtikel;Charge;Menge;MHD\nmilk;A1;1.200,5;09.03.2027\ncream;B7;3;12.03.2027\n"
        "butter;C2;8;\nSumme;;1.211,5;\n"
    )
    with pytest.warns(InputWarning, match="row 7 holds totals"):
        found = batches(saved(text.encode("utf-16"), "stock.csv"))
    assert found == {"milk": {1: 1200.5}, "cream": {0: 3}, "butter": {0: 8}}


def test_a_batch_sells_through_the_period_that_holds_its_date():
    weeks = WIDE.assign(date=pd.date_range("2027-03-01", periods=4, freq="7D"))
    plant = LINE.replace(items=ITEMS.assign(max_age=45))  # six whole weeks
    stock = [("milk", 1, "2027-03-07"), ("milk", 2, "2027-03-08"), ("milk", 4, "2027-04-04")]
    assert batches(stock, item=plant, forecast=weeks, period=7) == {"milk": {5: 1, 4: 2, 1: 4}}
    shifts = WIDE.assign(date=pd.date_range("2027-03-08", periods=4, freq="12h"))
    assert batches([("milk", 1, "2027-03-08")], forecast=shifts, period=0.5) == {"milk": {4: 1}}


@pytest.mark.parametrize(
    ("opening", "words"),
    [
        ({"stock": [("milk", 5, "2027-03-07")]}, "row 1: has expired before the first period"),
        ({"stock": [("milk", 5, 2.5)]}, "row 1: has expired before the first period"),
        ({"stock": [("milk", 5, "2027-03-11")]}, "row 1: expires later than max_age allows"),
        (
            {"stock": [("milk", 5, 1)], "level": {"milk": 2}},
            "both stock and opening_level give stock to milk",
        ),
    ],
)
def test_doubtful_stock_gets_a_warning(opening, words):
    with pytest.warns(InputWarning, match=words):
        factory(**opening)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"stock": [("mlik", 5, 1)]}, "stock: row 1: no item is named 'mlik'; did you mean milk"),
        ({"stock": [(5, 1)]}, "row 1: names no item"),
        ({"stock": [("milk", 5)]}, "stock: expected a table"),
        ({"stock": [("milk", -5, 1)]}, "quantity = -5: must not be negative"),
        ({"stock": [("milk", None, 1)]}, "quantity is blank"),
        ({"stock": [("milk", 5, None)]}, "has no age and no date"),
        ({"stock": [{"name": "milk", "quantity": 5}]}, "column age or expires: missing"),
        ({"stock": [{"name": "milk", "quantity": 5, "expires": "soon"}]}, "'soon': is no date"),
        ({"stock": [("milk", 5, f"0{day}/03/2027") for day in (1, 2, 3)]}, "day and month are ambiguous"),
        ({"stock": [("butter", 5, "2027-03-09")]}, "butter: .*the item has no max_age"),
        ({"stock": [("milk", 5, "2027-03-09")], "forecast": WIDE.drop(columns="date")}, "has no dates"),
        ({"stock": [("milk", 5, 1)], "level": -1}, "a backlog beside stock"),
        ({"running": 12}, "say which item's run is under way"),
        ({"running": {"milk": -1}}, "milk = -1: must be what the run has made"),
        ({"running": {"milk": 1}, "last_made": ["cream"]}, "milk and cream share a line"),
        ({"last_made": ["creme"]}, "last_made: no item is named 'creme'"),
        ({"forecast": LONG.drop(index=4)}, "cream has no row for 2027-03-08, and milk has"),
        (
            {"forecast": LONG.drop(index=7), "item": pl.Portfolio(items=ITEMS, resources=[ROOM])},
            "'cold room'",
        ),
        (
            {"forecast": LONG.assign(available=[1, 0, *[1] * 10])},
            r"2027-03-09\), available is 1 for cream and 0",
        ),
        ({"forecast": WIDE.assign(firm=[5, None, None, None])}, "does not say whose amounts are firm"),
        ({"forecast": LONG.assign(safety_stock=inf)}, "safety_stock = inf: must be finite"),
        ({"item": ITEMS.assign(safety_cost=[1, -1, 1])}, "row 2: safety_cost = -1: must not be negative"),
        ({"item": LINE.replace(common_cycle=True)}, "common_cycle: a plan has no cycle"),
        (
            {"item": LINE.replace(resources=[ROOM.replace(quantity="lot_size")])},
            "only peak_stock, not lot_size",
        ),
        ({"item": ONE, "forecast": [3], "stock": [("a", 1, 0), ("b", 1, 0)]}, "keep one item's rows"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(pl.InputError, match=words):
        factory(**arguments)


def test_too_many_items_on_a_line_are_refused():
    names = [f"sku {n}" for n in range(300)]
    plant = LINE.replace(items=pd.DataFrame({"name": names, **KEYS}))
    with pytest.raises(pl.InputError, match="300 items, past the limit"):
        factory(plant, {"name": names, "demand": 1})


def test_an_item_without_a_forecast_counts_only_if_it_takes_room_or_was_made_last():
    milk, shared = WIDE[["date", "milk"]].assign(available=[1, 0, 1, 1]), LINE.replace(resources=[ROOM])
    with warnings.catch_warnings(record=True, action="always") as caught:
        stocked = factory(shared, milk, stock=[("cream", 5, 1)])
        assert list(factory(LINE, milk, stock=[("cream", 5, 1)]).horizons) == ["milk"]
        assert factory(LINE, milk, last_made=["butter"]).lines[0].items == ("milk", "butter")
    assert [str(each.message).split("so ")[1] for each in caught[:2]] == [
        "not planned: butter",
        "planned with no demand: cream",
    ]
    cream = stocked.horizons["cream"]
    assert (cream.demand.sum(), cream.open_for.tolist(), cream.batches) == (0, [1, 0, 1, 1], {1: 5})


def test_the_forecasts_safety_stock_counts_before_the_items_own(saved):
    forecast = LONG.assign(safety_stock=[None, 9, 0, *[None] * 9], firm=[0, None, 20, *[None] * 9])
    path = saved(forecast.to_csv(index=False), "forecast.csv")
    milk, cream, _ = factory(
        ITEMS.assign(safety_stock=[2, None, None], safety_cost=["inf", 3, None]), pl.read_forecast(path)
    ).horizons.values()
    assert (milk.safety_stock.tolist(), milk.safety_cost[0]) == ([2, 9, 0, 2], inf)
    assert (cream.safety_stock.any(), cream.safety_cost[0]) == (False, 3)
    np.testing.assert_array_equal(milk.firm, [0, np.nan, 20, np.nan])


def test_a_column_that_only_resembles_a_new_one_is_passed_over_with_a_warning():
    with pytest.warns(InputWarning, match="'firm orders' is not used"):
        assert np.isnan(factory(forecast=LONG.assign(**{"firm orders": 3})).horizons["milk"].firm).all()
    with pytest.warns(InputWarning, match="'safety stock days' is not used"):
        assert not factory(ITEMS.assign(**{"safety stock days": 3})).horizons["milk"].safety_stock.any()


def test_expressions_keep_their_item_and_period():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4))
    x = list(model.x.values())

    def read(item, forecast):
        found, demand = read_factory(Request(item, forecast), for_block=True)
        cells = {name: list(map(str, each)) for name, each in demand.items()}
        return cells, [each.demand.tolist() for each in found.horizons.values()]

    assert read(ONE, model.x) == ({"": ["x[0]", "x[1]", "x[2]", "x[3]"]}, [[0] * 4])
    backwards = {"date": DAYS[::-1], "milk": [2 * x[0], 5, 6, x[1]], "cream": [1] * 4, "butter": [0] * 4}
    for forecast in (backwards, pd.DataFrame(backwards)):
        assert read(LINE, forecast) == (
            {"milk": ["x[1]", "6.0", "5.0", "2*x[0]"]},
            [[0, 6, 5, 0], [1] * 4, [0] * 4],
        )
    with pytest.raises(pl.InputError, match="available holds a Pyomo expression"):
        read(ONE, {"demand": [1] * 4, "available": model.x})
    with pytest.raises(pl.InputError, match="build_plan takes them"):
        factory(ONE, model.x)
