"""An export's own headers: mapping them, and what is said of those that are left."""

import math

import pandas as pd
import pytest
from dairy_tables import HEADER, ITEMS, cells_of, csv_text, read
from helpers import DATA

import perishlot as pl
from perishlot.files import headers, keys

EXPORT = {
    "demand_rate": "Annual demand",
    "fast_rate": "Production rate",
    "deterioration_rate": "Spoilage rate",
    "setup_cost": "Ordering cost",
    "holding_cost": "CarryingCost",
    "shortage_cost": "Back-order cost (EUR/year)",
}
FOREIGN = {key: f"Поле {number}" for number, key in enumerate(HEADER)}


def table(renamed=None, **own):
    header = [(renamed or {}).get(key, key) for key in HEADER]
    return csv_text([*header, *own], *([*item, *own.values()] for item in ITEMS))


@pytest.mark.parametrize("mapping", [EXPORT, FOREIGN])
def test_mapped_columns(mapping, saved):
    given = {key: header.lower() for key, header in mapping.items()}
    frame, warned = read(saved("Export\n" + table(mapping)), columns=given)
    assert (cells_of(frame), list(frame.columns), warned) == (ITEMS, HEADER, "")


def test_a_mapped_column_wins_and_may_serve_two_keys(saved):
    columns = {"C1": "new", "max_backlog": "new", "max_stock": None}
    row = read(saved(table(new=7, max_stock=1)), columns=columns, values={"A": 1.125})[0].iloc[0]
    own = ["holding_cost", "max_backlog", "holding_cost_input", "max_stock_input", "setup_cost"]
    assert (list(row[own]), "max_stock" in row) == ([7, 7, 6, 1, 1.125], False)


def test_mapped_headers_that_name_different_periods(saved):
    mapping = EXPORT | {"fast_rate": "Output per day"}
    assert "are in different units" in read(saved(table(mapping)), columns=mapping)[1]


def test_each_synonym_gets_its_own_key(saved):
    with pytest.raises(pl.InputError) as refused:
        read(saved(table(EXPORT)))
    suggested = [fault.partition("columns=")[2] for fault in refused.value.faults if "did you mean" in fault]
    assert suggested == [f'{{"{key}": "{header}"}}' for key, header in EXPORT.items()]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"demand_rate": "Anual demand"}, "there is none; did you mean 'Annual demand'"),
        ({"demand": "Annual demand"}, "did you mean demand_rate"),
        ({"Annual demand": "demand_rate"}, "the key comes first"),
        ({"a": "Annual demand", "demand_rate": "x"}, "given twice"),
        (EXPORT | {"holding_cost": "Carrying %"}, "a percentage of what"),
    ],
)
def test_bad_mappings(columns, cause, saved):
    with pytest.raises(pl.InputError, match=cause):
        read(saved(table(EXPORT, **{"Carrying %": 25})), columns=columns)


@pytest.mark.parametrize("header", ["SKU", "Item", "Item No.", "product_name"])
def test_a_column_that_names_the_items(header, saved):
    frame = read(saved(table({"name": header}, Part="x").replace("milk", "007")))[0]
    assert list(frame["name"]) == list(frame[header]) == ["yoghurt", "007", "cream", "soft cheese"]
    plan = pl.solve_portfolio(pl.Portfolio(items=frame.drop(columns="name")))
    assert list(plan.cycles) == list(frame["name"])


@pytest.mark.parametrize(
    ("header", "warning"),
    [
        ("Stock limit", '{"max_stock": "Stock limit"}'),
        ("Warehouse capacity (pallets)", "If it is max_stock"),
        ("Service level", "If it is min_fill_rate"),
        ("Freezer cap", "looks like a limit"),
        *(
            (header, "")
            for header in ("Mixing (min)", "Caption", "revenue", "Unit cost", "Stock on hand", "Items")
        ),
    ],
)
def test_unused_columns(header, warning, saved, recwarn):
    frame, warned = read(saved(table(**{header: 0.9})))
    assert warning in warned if warning else not warned
    assert (list(pl.solve_many(frame)[header]), len(recwarn)) == ([0.9] * 4, 0)


def test_a_slip_for_a_limit_stops_no_export_that_is_mapped(saved, tmp_path):
    frame, warned = read(saved(table(EXPORT, **{"Min stock": 5})), columns=EXPORT)
    assert "'Min stock' is not used" in warned
    pl.write_table(pl.solve_many(frame), tmp_path / "plan.csv")
    assert cells_of(read(tmp_path / "plan.csv")[0]) == ITEMS


def test_a_later_key_shuts_out_no_stored_table(saved, monkeypatch):
    limits, symbols = (
        ("max_lot_size", "min_lot_size", "max_age", "max_run_time"),
        {"s": "unit_revenue", "k": "rate_change_cost"},
    )
    monkeypatch.setattr(
        headers, "COLUMN_KEYS", (*headers.COLUMN_KEYS, *limits, *symbols.values(), "lot_multiple")
    )
    monkeypatch.setattr(headers, "LIMIT_KEYS", (*headers.LIMIT_KEYS, *limits))
    monkeypatch.setattr(keys, "_BY_SYMBOL", keys._BY_SYMBOL | symbols)
    own = [
        "revenue",
        "unit revenue (EUR)",
        "lot size (pallets)",
        "Max lot",
        "max age (days)",
        "lot multiples",
        "S",
        "K",
    ]
    frame, warned = read(saved(table(**dict.fromkeys(own, 2))))
    assert list(frame.columns) == [*HEADER, *own]
    assert "If it is max_age" in warned


def test_a_wide_table_brings_no_warning_from_pandas(saved, cli):
    assert (
        cli(
            "batch", saved(table({"name": "id"}, **{f"u{n}": n for n in range(150)})), "--set", "max_stock=9"
        ).err
        == ""
    )


def test_files_of_the_second_format_open_whole():
    portfolio = pl.load_portfolio(DATA / "format-2" / "portfolio.toml")
    expected = {
        "name": ["0017", "0042"],
        "SKU": ["0017", "0042"],
        "demand_rate": [12, 30],
        "fast_rate": [60, 80],
        "deterioration_rate": [0.015, 0.04],
        "setup_cost": [2400, 1500],
        "holding_cost": [6, 5],
        "fast_unit_cost": [400, 300],
        "setup_time": [0.25, 0.5],
        "volume": [1.6, 1.5],
        "max_stock_input": [5, 5],
        "shortage_cost": [math.inf] * 2,
        "deterioration_cost": [60, 60],
    }
    assert portfolio.items.dropna(axis="columns").to_dict("list") == expected
    assert pl.solve_portfolio(portfolio).cost == pytest.approx(
        pl.solve_portfolio(portfolio.replace(items=pd.DataFrame(expected))).cost
    )
