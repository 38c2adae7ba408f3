"""The keys beyond the paper's, in case files, `--set` and tables."""

import json
import re
import warnings
from math import inf
from pathlib import Path

import pytest
from helpers import DATA, EXAMPLE, VALUES

import perishlot as pl
from perishlot.models.inputs.item import ITEM_KEYS
from perishlot.models.inputs.limits import LIMIT_KEYS

FOLDER = DATA / "format-3"
CASE = (FOLDER / "case.toml").read_text(encoding="utf-8")
PLANT = EXAMPLE.replace(
    middle_rate_1=5,
    middle_unit_cost_1=13.5,
    rate_change_cost=0.5,
    unit_revenue=25,
    demand_per_stock=0.01,
    backlog_fraction=0.9,
    cancellation_rate=0.02,
    lost_sale_cost=1,
)


def table(**columns):
    cells = VALUES | columns
    return f"{','.join(cells)}\n{','.join(map(str, cells.values()))}\n"


def test_files_of_the_third_format_open_whole():
    assert pl.load_case(FOLDER / "case.toml") == pl.Case(
        name="Stored plant",
        formulation="tapered",
        units=pl.Units(time="day", quantity="crate", money="€"),
        item=PLANT,
        limits=pl.Limits(
            max_age=4, min_lot_size=20, max_lot_size=90, min_run_time=2, max_run_time=30, lot_multiple=5
        ),
        policy={"lot_size": 45, "steps": [[-4, 6], [0, 4]]},
        ranges={"backlog_fraction": (0.85, 0.95)},
    )
    laws = pl.load_case(FOLDER / "laws.toml").item
    assert (laws.decay_shape, laws.decay_delay) == (1.5, 1)
    assert (laws.exponential_impatience, laws.reciprocal_impatience) == (0.02, 0.01)
    portfolio = pl.load_portfolio(FOLDER / "portfolio.toml")
    assert portfolio.units == pl.Units(time="week", quantity="kg", money="dollars")
    first = portfolio.items.iloc[0]
    assert list(first[["middle_rate_1", "rate_change_cost", "max_age", "lost_sale_cost"]]) == [5, 0.1, 4, 1]


@pytest.mark.parametrize(
    "spellings",
    [
        {"rate_change_cost": "K", "unit_revenue": "s", "demand_per_stock": "b", "lost_sale_cost": "C6"},
        {"backlog_fraction = 0.9": "β = 90%", "cancellation_rate": "δ"},
        {
            "backlog_fraction = 0.9": "beta = 0.9",
            "[15, 13.5, 13]": '["15 €", "13.50 €", 13]',
            "unit_costs": "Unit Costs",
        },
        {
            "[units]": "[Units]",
            "quantity": "Quantity",
            '"crate"': '" crate "',
            "[policy]\nlot_size": "[policy]\nLot size",
        },
    ],
)
def test_other_spellings_give_the_same_case(spellings, saved):
    text = CASE
    for ours, theirs in spellings.items():
        text = text.replace(ours, theirs)
    assert pl.load_case(saved(text, "a.toml")) == pl.load_case(FOLDER / "case.toml")


@pytest.mark.parametrize(
    ("ours", "theirs", "fault"),
    [
        ("unit_revenue", "S", "item.S = 25: unknown key"),
        ("[15, 13.5, 13]", "[15, 13]", "item.unit_costs: there are 2, for 3 rates"),
        ("[15, 13.5, 13]", "[15, 13,5, 13]", "item.unit_costs: there are 4, for 3 rates"),
        ("[15, 13.5, 13]", '[15, "9%", 13]', "a percentage of what"),
        ("[4, 5, 6]", "6", "item.rates: must be a list"),
        ("[4, 5, 6]", "[6, 5, 4]", "list them slowest first"),
        ("setup_cost", "fast_rate = 7\nsetup_cost", "item.fast_rate: is already given by rates"),
        ("max_age = 4", "cycle_time = 4", r"limits.cycle_time = 4: belongs under \[policy\]"),
        ("max_age = 4", "shelf_life = 4", "did you mean max_age"),
        ("[ranges]", '[laws]\ndecay = "t**2"\n[ranges]', "laws: a file takes only decay_shape"),
        ('"crate"', "12", "units.quantity = 12: must be a word in quotes"),
        ('"crate"', f'"{"x" * 31}"', "at most 30 characters"),
        ("money", "currency", "units.currency = '€': unknown key"),
        ("lot_size = 45", "", "policy.peak_stock: missing"),
    ],
)
def test_mistakes_are_named(ours, theirs, fault, saved):
    with pytest.raises(pl.InputError, match=fault):
        pl.load_case(saved(CASE.replace(ours, theirs), "a.toml"))


@pytest.mark.parametrize(
    ("settings", "rates", "costs"),
    [
        (["fast_rate=8"], [4, 5, 8], [15, 13.5, 13]),
        (["rates=[3.5, 4.5, inf]"], [3.5, 4.5, inf], [15, 13.5, 13]),
        (["rates=4;6,5", "unit_costs=14,12.5"], [4, 6.5], [14, 12.5]),
        (["rates=7", "unit_costs=12"], [7], [12]),
    ],
)
def test_set_changes_a_list_of_rates(settings, rates, costs, cli):
    changes = [f"--set={each}" for each in (*settings, "lot_multiple=none")]
    assert cli("solve", FOLDER / "case.toml", *changes, "--out=a.csv").code == 0
    row = pl.read_table("a.csv").iloc[0]
    item = pl.Item(**{key: row[key] for key in ITEM_KEYS if key in row})
    assert item == PLANT.replace(rates=rates, unit_costs=costs)


def test_new_names_every_key_and_its_examples_work_together(cli):
    cli("new", "a.toml")
    text = Path("a.toml").read_text(encoding="utf-8")
    assert [key for key in (*ITEM_KEYS, *LIMIT_KEYS) if key not in text and "middle" not in key] == []
    Path("b.toml").write_text(re.sub(r"(?m)^# (?=\w+ = )", "", text), encoding="utf-8")
    assert cli("evaluate", "b.toml", "--json").json["status"] == "optimal"


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Shelf life (days)": 3}, "If it is max_age"),
        ({"MOQ": 30}, "If it is min_lot_size"),
        ({"K": 3}, "If it is rate_change_cost"),
        ({"Price": 25, "lost_sale_cost": 30, "backlog_fraction": 0.5}, "If it is unit_revenue"),
        ({"rates": "4 5 6"}, "a column for each rate"),
        ({"middle_rate_7": 5}, "numbered from 1 to 6"),
    ],
)
def test_a_column_that_may_be_a_newer_key_gets_a_warning(columns, warning, saved):
    with pytest.warns(UserWarning, match=warning):
        pl.read_table(saved(table(**columns)))


def test_a_price_that_would_change_nothing_is_carried_in_silence(saved):
    with warnings.catch_warnings(action="error"):
        assert list(pl.read_table(saved(table(Price=25)))["Price"]) == [25]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "json"])
def test_steps_are_read_back_as_a_policy(suffix, cli):
    settings = ("--set=max_run_time=none", "--set=lost_sale_cost=1")
    assert cli("batch", FOLDER / "items.csv", *settings, f"--out=a.{suffix}").code == 0
    assert cli("batch", f"a.{suffix}").out == cli("batch", FOLDER / "items.csv", *settings).out
    pl.write_table(pl.read_table(f"a.{suffix}"), "again.csv")
    for _, row in pl.read_table("again.csv").iterrows():
        item = pl.Item(**row[row.index.intersection(ITEM_KEYS)].dropna())
        policy = pl.Policy(steps=json.loads(row["steps"]), peak_stock=row["peak_stock"])
        assert pl.evaluate(item, policy).cost == pytest.approx(float(row["cost"]), rel=1e-12)


def test_only_a_plant_beyond_the_papers_has_a_column_of_steps(cli):
    for settings, has_steps in (((), False), (("--set=K=3",), True)):
        cli("solve", "dairy", *settings, "--out=a.csv")
        columns = list(pl.read_table("a.csv"))
        assert ("steps" in columns) == has_steps
        assert cli("batch", "a.csv").out.splitlines()[0].split(",") == columns


def test_an_exported_model_holds_the_new_keys_and_limits(cli):
    assert cli("export", FOLDER / "case.toml", "--out=a.nl").code == 0
    names = Path("a.row").read_text() + Path("a.col").read_text()
    assert all(name in names for name in ("max_age", "max_run_time", "lot_multiple_count", "middle_1"))
