"""The command evaluate, and the report that opens with it."""

import re
from pathlib import Path

import pandas as pd
import pytest
from general_plants import follow
from helpers import DATA

import perishlot as pl

STORED = DATA / "format-3" / "case.toml"


def test_a_weekly_run_against_the_optimum(cli):
    found = cli("evaluate", "dairy", "--cycle-time", 7, "--json", "--out=a.xlsx", "--figure=a.svg").json
    true = follow(pl.load_case("dairy").item, found["steps"], found["policy"]["peak_stock"])
    assert (true.cycle_time, true.cost) == pytest.approx((7, found["cost"]))
    assert found["optimal_cost"] == pytest.approx(cli("solve", "dairy", "--json").json["cost"])
    assert found["saving"] == pytest.approx(found["cost"] - found["optimal_cost"])
    assert found["broken_limits"] == ["max_stock"]
    sheets = pd.read_excel("a.xlsx", sheet_name=None, engine="openpyxl")
    *parts, total = sheets["costs"]["saving"]
    assert (sum(parts), total) == pytest.approx((found["saving"],) * 2)
    assert list(sheets["limits"]["kept"]) == [False]
    assert "stock (pallets" in Path("a.svg").read_text(encoding="utf-8")


def test_options_take_the_place_of_the_whole_of_a_cases_policy(cli):
    own = cli("evaluate", STORED, "--set=lot_multiple=none", "--json").json
    assert (own["steps"], own["cycle"]["lot_size"]) == ([[-4, 6], [0, 4]], pytest.approx(45))
    typed = ("--step", "-1,5:5", "--step=2:4", "--peak-stock=8")
    other = cli("evaluate", STORED, "--set=lot_multiple=none", *typed, "--json").json
    assert (other["steps"], other["policy"]["peak_stock"]) == ([[-1.5, 5], [2, 4]], 8)


@pytest.mark.parametrize(
    ("arguments", "words", "code"),
    [
        (
            "--peak-stock 30 --peak-backlog 9 --rate 16",
            "more, as in exact it must clear a backlog at the fast",
            0,
        ),
        ("--cycle-time 12 --rate 16 --set max_stock=5", "more, as it keeps the limits", 0),
        ("--peak-stock 30.0004", "breaks max_stock = 30: its peak stock is 30.0004 pallets", 0),
        ("--lot-size 70 --set beta=0 --set s=405 --figure a.png", "Make nothing", 0),
        (
            "--lot-size 70 --set min_cycle_time=9 --set max_cycle_time=8 --figure a.png",
            "no optimum to compare",
            1,
        ),
        ("", "say how the line runs today", 2),
        ("--cycle-time weekly", "--cycle-time weekly: must be a number", 2),
        ("--lot-size 1,250", "ambiguous", 2),
        ("--lot-size 9 --step 16", "write LEVEL:RATE", 2),
        ("--set lot_size=9", "give evaluate --lot-size", 2),
        ("--lot-size 9 --figure a.jpg", "must end in .png or .svg or .pdf", 2),
    ],
)
def test_unusual_answers_and_mistakes(arguments, words, code, cli):
    ran = cli("evaluate", "dairy", *arguments.split())
    assert (ran.code, words in ran.out + ran.err) == (code, True), ran


def test_the_report_opens_with_todays_policy(cli):
    assert (
        cli(
            "report",
            "example-4.1",
            "--formulation=exact",
            "--cycle-time=7",
            "--set=max_stock=9",
            "--out=a.html",
        ).code
        == 0
    )
    page = Path("a.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page)[:2] == ["What a change would save", "How to run the line"]
    assert "breaks max_stock = 9" in page
    assert cli("report", "bomberger", "--cycle-time=7", "--out=a.html").code == 2


def test_a_policy_that_the_changed_plant_cannot_run_stops_evaluate_but_not_the_report(cli):
    Path("a.json").write_text(
        pl.load_case("dairy").replace(policy={"lot_size": 45, "rate": 16}).model_dump_json()
    )
    changed = ("a.json", "--set=slow_rate=17", "--set=min_cycle_time=9", "--set=max_cycle_time=8")
    assert "[policy]: rate: the line has no rate 16;" in cli("evaluate", *changed).err
    assert "today's policy is left out" in cli("report", *changed, "--out=a.html").err
    assert "No plan keeps all the limits" in Path("a.html").read_text(encoding="utf-8")
