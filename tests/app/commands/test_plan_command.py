"""The command plan, its figure and its page."""

from pathlib import Path

import pandas as pd
import pytest

import perishlot as pl

SAMPLE = ("plan", "dairy", "dairy-forecast.csv")


def test_json_is_the_functions_answer(cli):
    ran = cli(*SAMPLE, "--opening-level", "-4,5", "--json")
    plan = pl.plan(pl.load_case("dairy"), "dairy-forecast.csv", opening_level=-4.5)
    assert (ran.code, ran.err, ran.json) == (0, "", plan.to_dict())
    first, sunday = ran.json["periods"][0], ran.json["periods"][6]
    assert first["level"] == pytest.approx(-4.5 + first["made"] - first["demand"])
    assert (sunday["date"], sunday["rate"], sunday["made"]) == ("2027-03-14", 0, 0)


def test_the_files_that_it_writes(cli):
    ran = cli(*SAMPLE, "--out", "plan.xlsx", "--figure", "plan.png", "--report", "plan.html")
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="openpyxl")
    assert (ran.code, list(sheets)[5:]) == (0, ["periods", "runs"])
    assert sheets["runs"].made.sum() == pytest.approx(sheets["periods"].made.sum())
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    page, first_run = (
        Path("plan.html").read_text(encoding="utf-8"),
        f"{sheets['runs'].first_date[0]:%a %Y-%m-%d}",
    )
    assert all(first_run in text and "pallets" in text for text in (page, ran.out))


def test_what_it_writes_reads_back_as_the_forecast(cli):
    first = cli(*SAMPLE, "--out", "plan.csv", "--json")
    again = cli("plan", "dairy", "plan.csv", "--json").json
    assert again | {"understood": None} == first.json | {"understood": None}  # the columns differ
    assert "this is an input" in cli("plan", "dairy", "plan.csv", "--out", "plan.csv").err


def test_an_instant_rate_is_strict_json_and_has_a_page(cli, saved):
    forecast = saved("week,demand\nW1,0\nW2,9\n")
    ran = cli("plan", "dairy", forecast, "--set", "fast_rate=inf", "--json", "--report", "plan.html")
    assert [(run["first_label"], run["rate"]) for run in ran.json["runs"]] == [("W2", "inf")]


def test_no_plan_ends_with_1_and_a_page_that_says_why(cli, saved):
    ran = cli(
        "plan",
        "dairy",
        saved("demand\n5\n500\n"),
        "--figure",
        "plan.png",
        "--report",
        "plan.html",
        "--out",
        "plan.csv",
    )
    assert (ran.code, Path("plan.png").exists()) == (1, True)
    assert "period 2 cannot be served" in ran.out
    assert "Period 2 cannot be served" in Path("plan.html").read_text(encoding="utf-8")


def test_no_run_is_needed(cli, saved):
    ran = cli("plan", "dairy", saved("demand\n5\n"), "--opening-level", "9", "--report", "plan.html")
    assert (ran.code, "No run is needed" in ran.out) == (0, True)


def test_a_table_of_items_with_a_level_for_each(cli, saved):
    forecast = saved("date,milk,cream\n2027-03-01,30,4\n2027-03-02,35,5\n")
    ran = cli(
        "plan", "dairy.csv", forecast, "--opening-level", "milk=100", "--opening-level", "cream=1", "--json"
    )
    assert [(run["name"], run["made"]) for run in ran.json["runs"]] == [("cream", pytest.approx(8, abs=0.1))]
    assert [item["name"] for item in ran.json["items"]] == ["milk", "cream"]


def test_names_stay_text(cli, saved):
    forecast = saved("name,demand\n<b>$\\x$\x1b[31m,5\n=1+1,6\nnone,900\n")
    ran = cli("plan", "dairy", forecast, "--report", "plan.html", "--figure", "plan.svg", "--out", "plan.csv")
    assert (ran.code, "\x1b" in ran.out) == (1, False)
    assert "<b>" not in Path("plan.html").read_text(encoding="utf-8")
    assert "\n'=1+1," in Path("plan.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--opening-level", "lots"], "--opening-level lots: must be a number"),
        (["--opening-level", "1", "--opening-level", "2"], "once for each"),
        (["--opening-level", "milk=1"], "names no item"),
        (["--period", "-1"], "period = -1"),
        (["--set", "min_cycle_time=3"], "min_cycle_time: a plan cannot take this limit"),
        (["--column", "demand=sales"], "'sales', for demand: there is none"),
        (["--date-order", "dym"], "choose from dmy, mdy"),
    ],
)
def test_bad_options(cli, options, words):
    ran = cli(*SAMPLE, *options)
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_the_figure_draws_the_plan():
    plan = pl.plan(pl.load_case("dairy"), "dairy-forecast.csv", opening_level=15)
    made, level = pl.plot_plan(plan).axes
    bars = sorted((bar.get_x(), bar.get_height()) for bars in made.containers for bar in bars)
    assert [height for _, height in bars] == plan.periods.made[plan.periods.rate > 0].tolist()
    assert level.lines[0].get_ydata().tolist() == [15, *plan.periods.level]
    assert "2027-03-10" in plan._repr_html_()
