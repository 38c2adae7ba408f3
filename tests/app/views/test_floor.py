"""The sheet for the factory floor: its amounts, times and dates, and reading it back as firm amounts."""

import io
import re
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

import perishlot as pl
from perishlot.views.common.style import literal
from perishlot.views.common.wording import Wording
from perishlot.views.plans.ages import stock_by_age
from perishlot.views.plans.floor import job_listing, jobs_of
from perishlot.views.plans.notices import attention

# Stock is dearer than a setup, so each day's demand is made on the day if the line has the time.
ITEM = {
    "fast_rate": 100,
    "fast_unit_cost": 2,
    "setup_cost": 1,
    "holding_cost": 1,
    "shortage_cost": float("inf"),
}
ITEM |= {"deterioration_rate": 0, "deterioration_cost": 1, "setup_time": 0.1, "max_age": 2}
DAYS = list(pd.date_range("2027-03-08", periods=3))


def plant(*names, **changes):
    return pl.Portfolio(
        items=pd.DataFrame([{"name": name} | ITEM | changes for name in names]), one_line=True
    )


def planned(portfolio, forecast, **more):
    return pl.plan(portfolio, forecast, carry_over=False, **more)


def sheet_of(plan):
    return [{"period": job.period, "item": job.item, "make": job.amount} for job in jobs_of(plan, Wording())]


@pytest.mark.parametrize(
    ("changes", "slaw", "dip", "amounts"),
    [
        ({}, [20.2, 30.3], [0, 0], [21, 30]),  # 20 would leave the first day short
        ({}, [10, 40.5], [0, 39.5], [11, 40, 40]),  # the second day is full
        ({"min_lot_size": 20.4}, [12, 0], [0, 0], [21]),
        ({"lot_multiple": 12.5}, [12, 0], [0, 0], [12.5]),
        ({"max_stock": 0}, [10 / 3, 0], [0, 0], [10 / 3]),  # no rounding will do
    ],
)
def test_amounts_are_rounded_only_so_that_the_plan_can_still_be_run(changes, slaw, dip, amounts):
    portfolio, forecast = plant("slaw", "dip", **changes), {"slaw": slaw, "dip": dip}
    sheet = sheet_of(planned(portfolio, forecast))
    found = [row["make"] for row in sorted(sheet, key=lambda row: row["item"] == "dip")]
    assert found == pytest.approx(amounts)
    again = planned(portfolio, forecast, firm=sheet)
    assert (again.status, len(again.timetable)) == ("optimal", len(sheet))


@pytest.mark.parametrize(
    ("calendar", "unit", "cells"),
    [
        ({"date": DAYS}, "", ["Wed 2027-03-10", 25, "00:00", "02:24", "08:24", "2027-03-12"]),
        ({}, "hours", ["3", 25, "00:00", "00:06", "00:21", "period 5"]),
        ({}, "week", ["3", 25, "0 d 00:00", "0 d 16:48", "2 d 10:48", "period 5"]),
        ({}, "shift", ["3", 25, 0, 0.1, 0.35, "period 5"]),
    ],
)
def test_times_and_the_sell_by_date(calendar, unit, cells):
    plan, words = planned(plant("slaw"), calendar | {"slaw": [0, 0, 25]}), Wording(pl.Units(time=unit))
    ((when, _, *rest),) = job_listing(jobs_of(plan, words), words).rows
    assert [when, *rest] == cells


def test_stock_by_age_sells_the_oldest_first_and_decays():
    portfolio = plant("slaw", max_age=4, deterioration_rate=0.6931471805599453)  # half is left after a day
    firm = {"period": [1, 2, 3], "make": [16, 0, 5]}
    plan = planned(portfolio, {"slaw": [1, 1, 4]}, stock=[("slaw", 8, 1), ("slaw", 12, 0)], firm=firm)
    expected = [[16, 6, 3, 0], [0, 8, 3, 0.5], [5, 0, 1.75, 0]]
    assert stock_by_age(plan.plans["slaw"])[:, :4].tolist() == [pytest.approx(row) for row in expected]


def test_lost_sales_come_before_expiry_and_a_full_line():
    portfolio = plant("slaw", "dip", shortage_cost=5, backlog_fraction=0, lost_sale_cost=50)
    plan = planned(portfolio, {"date": DAYS[:1], "slaw": [3], "dip": [120]}, stock=[("slaw", 10, 1)])
    assert attention(plan, Wording(), 2) == [
        "dip: sales of 30 units lost on Mon 2027-03-08.",
        "slaw: 7 units will expire on Mon 2027-03-08.",
        "The line is full on Mon 2027-03-08.",
    ]


@pytest.fixture
def plan(cli, saved):
    items = saved(plant("slaw", "=dip").items.to_csv(index=False), "items.csv")

    def run(*options, first=0):
        forecast = pd.DataFrame({"date": DAYS, "slaw": [20, 30, 10], "=dip": [15, 0, 25]})[first:]
        forecast = saved(forecast.to_csv(index=False), "forecast.csv")
        return cli("plan", items, forecast, "--one-line", "--no-carry-over", *options)

    return run


def made(ran):
    return {(row["name"], row["date"][-2:]): pytest.approx(row["made"]) for row in ran.json["timetable"]}


def test_the_workbook_prints_and_reads_back_edited_a_day_later(plan):
    assert max(map(len, plan("--out", "plan.xlsx").out.splitlines())) <= 80
    book = load_workbook("plan.xlsx")
    sheet = book.worksheets[0]
    header = next(row for row in sheet.iter_rows() if row[0].value == "date")[0].row
    assert (sheet.print_title_rows, sheet.sheet_properties.pageSetUpPr.fitToPage) == (
        f"${header}:${header}",
        True,
    )
    rows = {(row[1].value, row[0].value.day): row for row in sheet.iter_rows(header + 1)}
    times = [timedelta(minutes=each) for each in (0, 144, 576)]
    assert [cell.value for cell in rows["slaw", 9][2:]] == [30, *times, datetime(2027, 3, 11)]
    assert rows["=dip", 8][1].data_type == "s"
    rows["slaw", 9][2].value, rows["slaw", 10][2].value = 34, None
    book.save("edited.xlsx")
    ran = plan("--firm", "edited.xlsx", "--json", first=1)
    assert (ran.err, made(ran)) == ("", {("slaw", "09"): 34, ("slaw", "10"): 6, ("=dip", "10"): 25})


def test_the_workbook_still_reads_back_as_the_forecast_and_the_csv_as_firm(plan, cli):
    first = plan("--out", "plan.xlsx", "--json")
    assert made(cli("plan", "items.csv", "plan.xlsx", "--one-line", "--no-carry-over", "--json")) == made(
        first
    )
    plan("--out", "plan.csv")
    assert made(plan("--firm", "plan.csv", "--json")) == made(first)


@pytest.mark.parametrize(
    ("table", "code", "words"),
    [
        ("date,item,make\n2027-03-09,slaw,-3", 2, "row 2: firm = -3: must not be negative"),
        ("date,item,make\n2027-03-09,slow,3", 2, "row 2: no item is named 'slow'"),
        ("date,item,make\n2027-03-09,slaw,3\n2027-03-09,Slaw,4", 2, "row 3: slaw already has an amount"),
        ("date,make\n2027-03-09,3", 2, "row 2: no item is named"),
        ("date,item,make\n2027-03-09,slaw,3\n,slaw,4", 2, "row 3: date is blank"),
        ("date,item,trays\n2027-03-09,slaw,3", 2, "column make: missing"),
        (
            "date,item,make\n2027-03-09,slaw,30\n2027-03-11,slaw,3",
            0,
            "row 3: after the forecast's last period",
        ),
        ("date,item,make\n2026-03-09,gone,3", 0, "nothing is firm"),
    ],
)
def test_faults_in_firm_amounts(plan, saved, table, code, words):
    ran = plan("--firm", saved(table + "\n", "firm.csv"))
    assert (ran.code, words in ran.err) == (code, True), ran.err


def test_firm_amounts_by_label_pass_over_the_past():
    firm = {"period": ["W1", "W2"], "make": [50, 9]}
    plan = planned(plant("slaw"), {"period": ["W2", "W3"], "slaw": [5, 7]}, firm=firm, period=1)
    assert plan.periods["made"].tolist() == pytest.approx([9, 3])


def test_long_names_on_several_lines_fit_80_columns(cli, saved):
    names = ["smoked mackerel pate in jars", "dip"]
    items = saved(
        plant(*names).items.assign(hall=["filling hall", "kitchen"]).to_csv(index=False), "items.csv"
    )
    forecast = saved(f"date,{','.join(names)}\n2027-03-08,5,6\n", "forecast.csv")
    shown = cli("plan", items, forecast, "--lines=hall").out
    assert max(map(len, shown.splitlines())) <= 80
    assert re.search(r"Mon 2027-03-08\n +filling hall\n +smoked mackerel pate in jars +5 ", shown)


def test_no_name_is_drawn_as_boxes():
    names = ["豆腐", "पनीर", "творог", "لبنة", "ⓐ"]
    figure = pl.plot_plan(planned(plant(*names), {name: [5] for name in names}))
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each letter that it lacks
        figure.savefig(io.BytesIO(), format="png")
    assert literal("творог") == "творог"


def test_a_page_names_no_component_of_the_model(cli, saved):
    items = plant("calamari", "slaw", demand_rate=4, min_lot_size=50).items.drop(columns="max_age")
    saved(items.to_csv(index=False), "items.csv")
    for capacity, words in ((20, "raise the capacity of cold room by"), (500, "min_lot_size of calamari")):
        room = f'[[resources]]\nname="cold room"\nquantity="peak_stock"\ncapacity={capacity}\n'
        cli("report", saved(f'items="items.csv"\n{room}', "plant.toml"), "--out", "page.html")
        page = Path("page.html").read_text(encoding="utf-8")
        assert (words in page, re.findall(r"\w+\[\w", page)) == (True, [])
