"""The command schedule, with its files, figure and page."""

from pathlib import Path

import pandas as pd
import pytest

import perishlot as pl

ITEMS = """\
name,demand_rate,slow_rate,fast_rate,deterioration_rate,setup_cost,holding_cost,shortage_cost,deterioration_cost,\
slow_unit_cost,fast_unit_cost,Setup time
<b>$milk$,30,90,150,0.02,300,2,40,10,29,30,0.1
=cheese,2,,20,0.002,900,1,inf,20,,100,0.3
"""
CASE = """\
name = "Two products"
items = "items.csv"
units = { time = "day", quantity = "pallet", money = "euro" }
resources = [{ name = "cold room", quantity = "peak_stock", capacity = 90 }]
"""


@pytest.fixture
def case(saved):
    saved(ITEMS)
    return saved(CASE, "line.toml")


def test_json_is_the_functions_answer_and_setup_times_count_without_one_line(cli, case):
    found = cli("schedule", case, "--effort", 0, "--json").json
    assert found == pl.schedule_line(pl.load_portfolio(case), effort=0).to_dict()
    assert {"status", "cost", "lower_bound", "cycle_time"} <= found.keys()
    setups = {run["name"]: run["start"] - run["setup_start"] for run in found["runs"]}
    assert setups == pytest.approx({"<b>$milk$": 0.1, "=cheese": 0.3})


def test_the_timetable_the_figure_and_the_page(cli, case):
    ran = cli("schedule", case, "--effort", 0, "--out", "s.xlsx", "--figure", "s.svg", "--report", "s.html")
    assert ran.code == 0
    for words in ("not proved", "euros per day", "made (pallets)", "cold room"):
        assert words in ran.out
    sheets = pd.read_excel("s.xlsx", sheet_name=None, engine="openpyxl")
    assert list(sheets) == ["runs", "items", "resources"]
    assert len(sheets["runs"]) == sheets["items"]["runs"].sum() > 2
    page = Path("s.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;$milk$" in page, "<b>" in page, page.count("<img")) == (True, False, 1)
    assert "cold room: capacity 90" in Path("s.svg").read_text(encoding="utf-8")


def test_the_figure_draws_each_items_stock_up_to_its_peak(case):
    found = pl.schedule_line(pl.load_portfolio(case), effort=0)
    _, *levels, room = pl.plot_schedule(found).axes
    assert [axes.lines[0].get_ydata().max() for axes in levels] == pytest.approx(
        list(found.items["peak_stock"])
    )
    assert room.lines[0].get_ydata().max() == pytest.approx(found.use["cold room"], rel=1e-4)


def test_an_overloaded_line_exits_with_1_and_its_page_says_why(cli, case):
    ran = cli(
        "schedule",
        case,
        "--set",
        "demand_rate=19",
        "--figure",
        "s.png",
        "--report",
        "s.html",
        "--out",
        "s.csv",
    )
    assert (ran.code, Path("s.png").exists()) == (1, False)
    assert "hours short" in ran.out
    assert "hours short" in Path("s.html").read_text(encoding="utf-8")


def test_worker_processes_give_the_same_answer(cli, case):
    alone, spread = (
        cli("schedule", case, "--effort", 0.02, "--jobs", jobs, "--json").json for jobs in (1, 2)
    )
    assert alone == spread


def test_one_item_is_not_a_line(cli):
    ran = cli("schedule", "dairy")
    assert ran.code == 2
    assert "not a portfolio" in ran.err


def test_max_runs_and_the_stockouts_in_the_summary(cli, saved):
    header = (
        "name,demand_rate,fast_rate,fast_unit_cost,setup_cost,holding_cost,shortage_cost,deterioration_rate"
    )
    rows = "often,10,200,1,5,1,inf,0,0\nseldom,1,200,1,50,1,3,0,0\n"
    saved(f"{header},deterioration_cost\n{rows}", "items.csv")
    line = ("schedule", saved('items = "items.csv"', "line.toml"), "--effort=0")
    free, short = (cli(*line, *more).out.split("Timetable")[0] for more in ([], ["--max-runs=4"]))
    assert ("4 runs repeat" in short, "4 runs repeat" in free) == (True, False)
    assert "out of stock: seldom 25%." in short  # C1 / (C1 + C2)
    assert "must be at least 2" in cli(*line, "--max-runs=1").err
