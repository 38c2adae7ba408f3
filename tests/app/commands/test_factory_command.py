"""The command plan for items that share a line or a room: its flags, warnings and views."""

import re
from pathlib import Path

import pandas as pd
import pytest

import perishlot as pl

HEADER = "name,fast_rate,fast_unit_cost,setup_cost,holding_cost,shortage_cost,deterioration_rate,deterioration_cost"
# Stock is dearer than a setup, so each day's demand is made on the day.
ITEMS = f"{HEADER},setup_time,max_age,hall\nslaw,100,2,5,1,inf,0,1,0.1,2,a\ndip,100,2,5,1,inf,0,1,0.1,2,b\n"
CASE = "[item]\nfast_rate=100\nfast_unit_cost=0\nsetup_cost=0\nholding_cost=1\nshortage_cost=inf\n"
CASE += "deterioration_rate=0\ndeterioration_cost=1\n"
PRINTED = ["make", "attention", "load", "stock by age", "cost"]


def days(header, *rows):
    return f"date,{header}\n" + "".join(f"2027-03-{8 + t:02},{row}\n" for t, row in enumerate(rows))


@pytest.fixture
def plan(cli, saved):
    def run(*options, forecast=None, items=ITEMS, name="items.csv"):
        forecast = saved(forecast or days("slaw,dip", "20,20", "45,45"), "forecast.csv")
        return cli("plan", saved(items, name), forecast, *options)

    return run


def made(ran):
    return {(row["name"], row["period"]): pytest.approx(row["made"]) for row in ran.json["timetable"]}


def test_items_planned_apart_get_a_warning_whose_advice_works(plan):
    apart = plan("--no-carry-over")
    assert "110% of it on 2027-03-09." in apart.err
    assert plan("--no-carry-over", "--lines", "name").err == plan("--lines", "hall").err == ""
    together = plan("--no-carry-over", "--one-line", "--json")
    assert (together.code, together.err) == (0, "")
    assert all(row["setting_up"] + row["making"] <= 1 + 1e-9 for row in together.json["lines"])
    assert plan("--no-carry-over", forecast=days("slaw,dip", "20,20", "35,35")).err == ""


def test_one_case_for_several_names_can_share_a_line_too(plan, saved):
    pairs = saved("from,to,cost\nslaw,dip,40\n", "pairs.csv")
    options = ("--one-line", "--changeovers", pairs, "--json")
    ran = plan(*options, items=CASE, name="case.toml", forecast=days("slaw,dip", "20,20"))
    assert [row["name"] for row in ran.json["timetable"]] == ["dip", "slaw"]
    ran = plan(
        *options, "--last-made", "slaw", items=CASE, name="case.toml", forecast=days("slaw,dip", "0,20")
    )
    assert ran.json["cost"] == pytest.approx(40)


def test_only_plan_takes_a_case_without_demand_or_setup_cost(plan, cli):
    assert plan("--json", items=CASE, name="case.toml", forecast="demand\n3\n4\n").json["cost"] == 0
    assert re.search(r"(?s)demand_rate: missing.*setup_cost = 0", cli("solve", "case.toml").err)


def test_a_run_across_a_closed_night_gets_a_warning_whose_advice_works(plan):
    arguments = {"items": CASE, "name": "case.toml", "forecast": days("demand,available", "10,0.3", "10,0.3")}
    options = ("--set", "setup_cost=50", "--json")
    assert "period before: 2027-03-09. If" in plan(*options, **arguments).err
    washed = plan(*options, "--no-carry-over", **arguments)
    assert (washed.err, washed.json["cost"]) == ("", pytest.approx(60))


def test_stock_a_run_under_way_and_safety_stock(plan, saved):
    stock = saved("name,quantity,expires\nslaw,30,2027-03-08\n", "stock.csv")
    safety = ("--set", "safety_stock=4", "--set", "safety_cost=inf")
    forecast = days("slaw,dip", "20,20", "20,20")
    ran = plan(
        "--lines", "hall", "--stock", stock, "--running", "dip=7", *safety, "--json", forecast=forecast
    )
    assert made(ran) == {("slaw", 1): 4, ("slaw", 2): 20, ("dip", 1): 24, ("dip", 2): 20}
    assert [row["setup"] for row in ran.json["timetable"] if row["name"] == "dip"] == [False, True]
    assert sum(row["expired"] for row in ran.json["periods"]) == pytest.approx(10)


def test_json_is_the_functions_answer_and_its_table_reads_back(plan, cli, saved):
    stock = saved("name,quantity,age\nslaw,30,1\n", "stock.csv")
    ran = plan("--one-line", "--stock", stock, "--json", "--out", "plan.csv")
    plant = pl.Portfolio(items=pd.read_csv("items.csv"), one_line=True)
    assert ran.json == pl.plan(plant, "forecast.csv", stock=[("slaw", 30, 1)]).to_dict()
    again = cli("plan", "items.csv", "plan.csv", "--one-line", "--stock", stock, "--json")
    assert (again.err, again.json | {"understood": None}) == ("", ran.json | {"understood": None})


@pytest.mark.parametrize("flag", ["--stock", "--changeovers", "--firm"])
def test_no_input_is_written_over(plan, saved, flag):
    assert "this is an input" in plan("--one-line", flag, saved("mine", "x.csv"), "--out", "x.csv").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--one-line", "--lines", "hall"], "give one or the other"),
        (["--lines", "hal"], "did you mean hall"),
        (["--changeovers", "items.csv"], "add --one-line or --lines"),
        (["--running", "slaw"], "--running slaw: must be a number; write NAME=X"),
        (["--running", "3"], '--running "slaw=3'),
        (["--stock", "nothing.csv"], "no such file"),
        (["--stock", "-", "--changeovers", "-"], "cannot both be standard input"),
        (["--set", "safety_stock=-1"], "safety_stock = -1: must not be negative"),
    ],
)
def test_bad_options(plan, options, words):
    ran = plan(*options)
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_what_a_plan_cannot_share_is_refused_with_advice_that_works(plan, cli):
    plan("--lines", "hall")
    resource = '[[resources]]\nname="cash"\nquantity="lot_size"\ncapacity=9\n'
    Path("plant.toml").write_text(f'items="items.csv"\nlines="hall"\ncommon_cycle=true\n{resource}')
    advice = re.findall(r'--set "?([\w.]+=\w+)', cli("plan", "plant.toml", "forecast.csv").err)
    assert len(advice) == 2
    assert cli("plan", "plant.toml", "forecast.csv", *(f"--set={each}" for each in advice)).code == 0


def test_the_timetable_in_the_terminal_the_page_and_the_workbook(plan):
    forecast = days("slaw,dip,available", "20,0,1", "0,0,0", "0,45,1")
    ran = plan("--one-line", "--out", "plan.xlsx", "--report", "plan.html", forecast=forecast)
    page = re.sub(r"<[^>]*>", " ", Path("plan.html").read_text(encoding="utf-8"))
    assert "Mon 2027-03-08 slaw 20 00:00 02:24 07:12 2027-03-10 Wed 2027-03-10 dip 45" in " ".join(
        ran.out.split()
    )
    assert "Mon 2027-03-08 slaw 20 00:00 02:24 07:12 2027-03-10 Wed 2027-03-10 dip 45" in " ".join(
        page.split()
    )
    for text in (ran.out, page):
        order = [
            text.index(part)
            for part in ("Read 3", "What to make", "Needs attention", "Load", "by age", "Cost over")
        ]
        assert order == sorted(order)
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="openpyxl")
    assert list(sheets) == [*PRINTED, "periods", "runs", "items", "timetable", "lines"]


def test_without_a_plan_the_one_that_leaves_least_unserved_is_shown_and_marked(plan):
    files = ("--report", "plan.html", "--figure", "plan.svg", "--out", "plan.xlsx")
    ran = plan("--one-line", *files, forecast=days("slaw,dip", "0,120"))
    assert (ran.code, "Mon 2027-03-08 dip 30" in " ".join(ran.out.split())) == (1, True)
    for text in (ran.out, *(Path(name).read_text(encoding="utf-8") for name in ("plan.html", "plan.svg"))):
        assert "This plan does not serve all the demand" in text
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="openpyxl")
    assert (len(sheets["timetable"]), sheets["shortfalls"].unserved.tolist()) == (0, [pytest.approx(30)])


def test_names_stay_text(plan):
    odd = "<b>$\\x$\x1b[31m"
    items = ITEMS.replace("slaw", odd).replace(",a\n", f",{odd}\n")
    files = ("--report", "plan.html", "--figure", "plan.svg")
    ran = plan("--lines", "hall", *files, items=items, forecast=days(f"{odd},dip", "5,5"))
    assert (ran.code, "\x1b" in ran.out) == (0, False)
    assert "<b>" not in Path("plan.html").read_text(encoding="utf-8")


def test_the_gantt_chart_draws_each_setup_and_run_where_it_is(saved):
    plant = pl.Portfolio(items=pd.read_csv(saved(ITEMS)), one_line=True)
    found = pl.plan(plant, {"slaw": [0, 0], "dip": [0, 25], "available": [1, 0.35]}, carry_over=False)
    spans = [
        (path.vertices[:, 0].min(), path.vertices[:, 0].max())
        for bars in pl.plot_plan(found).axes[0].collections
        for path in bars.get_paths()
    ]
    assert spans == [pytest.approx(each) for each in [(1.35, 2), (1, 1.1), (1.1, 1.35)]]


def test_the_shipped_factory(cli):
    ran = cli("plan", "creamery", "creamery-forecast.csv", "--stock", "creamery-stock.csv", "--effort", "0.1")
    assert (ran.code, ran.err) == (0, "")
    assert (
        "yoghurt: 4 pallets will expire on Mon 2027-03-08." in ran.out
    )  # 22 pallets expire on a day that sells 18


def test_advice_on_the_items_headers_names_no_flag_that_is_for_the_forecast(plan):
    ran = plan(items=ITEMS.replace("setup_cost", "setup_cots"))
    assert (ran.code, "call that column setup_cost" in ran.err, "--column" in ran.err) == (2, True, False)


def test_an_item_without_a_plan_leaves_the_others_their_status(plan):
    ran = plan(forecast=days("slaw,dip", "20,170"))
    assert re.search(r"slaw +optimal .*\n +dip +infeasible ", ran.out)
