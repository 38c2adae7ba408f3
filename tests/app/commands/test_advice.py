"""Advice on reading a file is taken from the message and followed, and must then give the right value."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import perishlot as pl

KEYS = "demand_rate,fast_rate,fast_unit_cost,setup_cost,holding_cost,shortage_cost,theta,deterioration_cost"
VALUES = "30,6000,5,150,0.04,9,0.01,5"
CASE = '[units]\ntime = "day"\n[item]\n' + "\n".join(
    map("{} = {}".format, KEYS.split(","), VALUES.split(","))
)
ONE, TWO, THREE, FOUR = (f"2027-03-0{day}" for day in range(1, 5))
COMMANDS = (("plan", "case.toml", "f.csv"), ("simulate", "case.toml", "--demand", "f.csv"))


@pytest.fixture(autouse=True)
def case(cli):
    Path("case.toml").write_text(CASE, encoding="utf-8")


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("lines", "advice", "demand"),
    [
        (["date,demand", f"{ONE},10", f"{ONE},20", f"{TWO},5"], "--orders", [30, 5]),
        (["date,demand", f"{ONE},1", f"{TWO},2", f"{FOUR},4"], "--orders", [1, 2, 0, 4]),
        (["date,demand", f"{ONE} 08:10,1", f"{ONE} 09:15,2", f"{TWO} 07:00,4"], "--orders", [3, 4]),
        (["date,demand", f"{ONE},9", f"{ONE},4-", f"{TWO},", f"{THREE},3"], "--orders", [5, 0, 3]),
        (["week,demand", "10,1", "12,2"], "--orders", [1, 0, 2]),
        (
            ["date,demand", f'{ONE},"1,100"', f"{TWO},900", f'{THREE},"1,250"'],
            r"--decimal \.",
            [1100, 900, 1250],
        ),
        (["date\tdemand", f"{ONE}\t1.100", f"{TWO}\t900"], "--decimal ,", [1100, 900]),
        (["date\tdemand", f"{ONE}\t1.100", f"{TWO}\t900"], r"--decimal \.", [1.1, 900]),
        (["date,demand", f"{ONE},1.125", f"{TWO},2.375"], "--decimal ,", [1125, 2375]),
        (["date,demand", "02/03/2027,2", "01/03/2027,1"], "--date-order dmy", [1, 2]),
        (["Order date,Wanted,demand", f"{ONE},{FOUR},1", f"{TWO},{THREE},2"], '--column date=".*?"', [2, 1]),
        (["date,Shipped,demand", f"{ONE},{FOUR},1", f"{TWO},{THREE},2"], '--column date=".*?"', [2, 1]),
        (["date,demand,holding cots", f"{ONE},1,x"], r"--column holding_cost=(?!\S)", [1]),
    ],
)
def test_one_line_names_the_flag_that_reads_the_file(cli, lines, advice, demand):
    command = ("plan", "case.toml", write("f.csv", *lines))
    (line,) = cli(*command).err.splitlines()
    ran = cli(*command, *shlex.split(re.search(advice, line)[0]), "--json")
    assert not re.search(advice, ran.err)
    assert [row["demand"] for row in ran.json["periods"]] == pytest.approx(demand)


def test_simulate_takes_the_same_flags(cli):
    write("f.csv", "date;demand", f"{ONE};1.100", f"{ONE};(100)", f"{THREE};900")
    assert "--decimal ," in cli(*COMMANDS[1]).err
    assert "--orders" in cli(*COMMANDS[1], "--decimal", ",").err
    cli(*COMMANDS[1], "--decimal", ",", "--orders", "--out", "out.xlsx")
    assert pd.read_excel("out.xlsx", "history").demand.tolist() == pytest.approx([1000, 0, 900])


def test_a_long_export_is_refused_in_one_line(cli):
    write(
        "f.csv",
        "date,item,demand",
        *(f"2027-03-0{n % 7 + 1} 10:{n % 59:02},{'ab'[n % 2]},1" for n in range(2_100)),
    )
    (line,) = cli(*COMMANDS[0]).err.splitlines()
    assert "--orders" in line
    assert cli(*COMMANDS[0], "--orders", "--json").json["understood"] == {
        "items": ["a", "b"],
        "first": ONE,
        "last": "2027-03-07",
        "periods": 7,
        "period": 1,
        "total_demand": 2_100,
        "columns_used": {"date": "date", "name": "item", "demand": "demand"},
        "columns_left_out": [],
    }


@pytest.mark.parametrize(
    ("header", "labels"), [("Week", (10, 11)), ("period", ("W10", "W11")), ("month", (1, 2))]
)
@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: words[0])
def test_weeks_and_months_are_not_taken_for_days(cli, command, header, labels):
    write("f.csv", f"{header},demand", *(f"{label},210" for label in labels))
    period = re.search(r"--period (\S+)", cli(*command).err)[1]
    assert float(period) == (30.44 if header == "month" else 7)
    assert not cli(*command, "--period", period).err


@pytest.mark.parametrize("command", [*COMMANDS, (*COMMANDS[1], "--review", 0)])
def test_a_holiday_closes_the_line(cli, command):
    write("f.csv", "date,demand,Holiday", f"{ONE},30,yes", f"{TWO},30,no", f"{THREE},10,yes", f"{FOUR},5,")
    said = cli(*command).err
    assert "--closed" in said
    for advice in (re.search('--column closed=".*?"', said)[0], f"--closed mon --closed {THREE}"):
        cli(*command, "--set", "fast_rate=40", "--out", "out.xlsx", *shlex.split(advice))
        made = pd.read_excel("out.xlsx", "periods" if "plan" in command else "history").made
        assert (made > 0).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("header", "key"),
    [("Stock on hand", "opening_level"), ("Sell-by days", "max_age"), ("min_stock", "safety_stock")],
)
def test_an_items_column_that_bears_on_the_plan_is_named(cli, header, key):
    def planned(title):
        items = write("items.csv", f"name,{KEYS},{title}", f"slaw,{VALUES},1")
        return cli("plan", items, write("f.csv", "demand", *["30"] * 4), "--effort", 0, "--json")

    ignored = planned(header)
    assert f"If it is {key}, call that column {key}" in ignored.err
    assert planned(key).json["cost"] != pytest.approx(ignored.json["cost"])


def test_so_it_is_when_the_table_was_read_before_its_use_was_known():
    items = pl.read_table(write("items.csv", f"name,{KEYS},Stock on hand", f"slaw,{VALUES},2"))
    with pytest.warns(UserWarning, match="If it is opening_level"):
        pl.plan(items, [30])


def test_the_decimal_mark_holds_for_every_table(cli):
    items = write("items.csv", f"name,{KEYS}".replace(",", ";"), "slaw;30;6.000;5;1.500;1;9;0;5")
    assert "--decimal ," in cli("batch", items, "--json").json[0]["message"]
    assert cli("batch", items, "--decimal", ",", "--json").json[0]["setup_cost"] == 1500
    assert pl.read_table(items, decimal=",").fast_rate.tolist() == [6000]
    stock = write("stock.csv", "name;quantity;age", "slaw;1.200;0")
    ran = cli("plan", items, write("f.csv", "demand", "200"), "--stock", stock, "--decimal", ",", "--json")
    assert ran.json["periods"][0]["level"] == pytest.approx(1000)


def test_ages_in_another_unit_are_not_taken_for_days(cli):
    write("f.csv", "demand", "30")
    ran = cli(*COMMANDS[0], "--stock", write("stock.csv", "quantity,Age (hours)", "30,48"))
    assert (ran.code, "give the ages in days" in ran.err) == (2, True)
    assert cli(*COMMANDS[0], "--stock", write("stock.csv", "quantity,Age (days)", "30,2")).code == 0


def test_in_python_the_advice_is_a_keyword():
    case, lines = pl.load_case("case.toml"), {"date": [ONE, ONE, TWO], "demand": ["1,100", "-100", "900"]}
    with pytest.raises(pl.InputError, match=re.escape("decimal='.'")):
        pl.plan(case, lines)
    with pytest.raises(pl.InputError, match="orders=True"):
        pl.plan(case, lines, decimal=".")
    periods = pl.plan(case, lines, decimal=".", orders=True, closed="tue").periods
    assert (periods.demand.tolist(), periods.available.tolist()) == ([1000, 900], [1, 0])


def test_schedule_takes_a_table_as_one_line(cli):
    ran = cli(
        "schedule",
        write("items.csv", f"name,{KEYS}", f"slaw,{VALUES}", f"dip,{VALUES}"),
        "--effort",
        0,
        "--json",
    )
    assert [each["name"] for each in ran.json["items"]] == ["slaw", "dip"]
