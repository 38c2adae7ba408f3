"""Forecasts as people save and type them, and as Python users hold them."""

import warnings
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from perishlot.files.forecasts.reader import ForecastOptions, load_forecast, load_forecasts, read_forecast
from perishlot.files.text import InputWarning
from perishlot.models.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::perishlot.files.text.InputWarning")

DAYS = [datetime(2027, 3, 11) + timedelta(days=n) for n in range(4)]
DEMAND = [12, 0, 7.5, 1400]
CLEAN = "date,demand\n" + "".join(
    f"{day:%Y-%m-%d},{units}\n" for day, units in zip(DAYS, DEMAND, strict=True)
)


def dated(*dates):
    return {"date": list(dates), "demand": [1] * len(dates)}


def is_the_sample(forecast):
    return (forecast.dates, forecast.demand.tolist()) == (DAYS, DEMAND)


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d.%m.%y",
            "%d-%m-%y",
            "%m/%d/%y",
        ),
        *("%y-%m-%d", "%d %B %Y", "%d-%b-%y", "%b %d, %Y", "%A, %B %dth, %Y", "%a %d/%m/%Y", "%Y-%m-%d (%a)"),
        *(
            "%Y-%m-%dT00:00:00Z",
            "%Y-%m-%d 00:00:00+01:00",
            "%m/%d/%Y 12:00 AM",
            "%d. März %Y",
            "%d de marzo de %Y",
        ),
        *("%Y年%m月%d日", "%d%b%Y"),
    ],
)
def test_dates_in_their_usual_spellings(spelling):
    assert load_forecast(dated(*(day.strftime(spelling) for day in DAYS))).dates == DAYS


@pytest.mark.parametrize(
    ("cells", "first", "days_apart"),
    [
        ([46457, 46458], datetime(2027, 3, 11), 1),
        ([1804723200000, 1804809600000], datetime(2027, 3, 11), 1),
        (["2026-W53", "2027-W01"], datetime(2026, 12, 28), 7),
        (["Jan 2027", "Feb 2027", "Mar 2027"], datetime(2027, 1, 1), 29.5),
        (["2027-01-31", "2027-02-28", "2027-03-31"], datetime(2027, 1, 31), 29.5),
        (["2027-Q1", "2027-Q2"], datetime(2027, 1, 1), 90),
        (["01.02.2027", "02.02.2027"], datetime(2027, 2, 1), 1),
        (["Mon 01/02/2027", "Tue 02/02/2027"], datetime(2027, 2, 1), 1),
        (pd.date_range("2027-03-28", periods=5, freq="h", tz="Europe/Berlin"), datetime(2027, 3, 28), 1 / 24),
        (pd.date_range("2027-03-27", periods=3, tz="Europe/Berlin"), datetime(2027, 3, 27), 1),
    ],
)
def test_serials_weeks_months_and_hours(cells, first, days_apart):
    forecast = load_forecast(dated(*cells))
    assert (forecast.dates[0], forecast.days_apart) == (first, pytest.approx(days_apart))


def test_day_and_month_are_never_guessed():
    columns = dated("01/02/2027", "02/02/2027", "03/02/2027")
    with pytest.raises(InputError, match=r"row 1.*ambiguous: 1 February 2027 or 2 January 2027"):
        load_forecast(columns)
    assert load_forecast(columns, ForecastOptions(date_order="mdy")).dates[2] == datetime(2027, 3, 2)
    assert load_forecast(columns | {"weekday": ["MON", "TUE", "WED"]}).dates[2] == datetime(2027, 2, 3)
    months = [f"{month:02}/01/2026" for month in (11, 12)] + ["01/01/2027"]
    with pytest.warns(InputWarning, match="read as 1 November 2026"):
        assert load_forecast(dated(*months)).dates[1] == datetime(2026, 12, 1)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            dated("2027-03-01", "2027-03-02", "2027-03-05"),
            "row 2 and row 3: a gap.*2027-03-03 to 2027-03-04 missing",
        ),
        (dated("2027-03-01", "2027-03-02", "2027-03-01"), "row 1 and row 3: duplicate date; 2027-03-01"),
        (dated("2027-01-01", "2027-02-01", "2027-04-01"), "a gap between 2027-02-01 and 2027-04-01"),
        (dated("2027-03-01", "2027-03-08", "2027-03-15", "2027-03-18"), "break the step of 7 days"),
        (dated("13/03/2027", "03/14/2027"), "mix day/month and month/day"),
        (dated("2027-02-28", "2027-02-29"), "row 2: date = '2027-02-29': is no date"),
        (dated("2027-03-01", None, "2027-03-03"), "row 2: date = '': is blank"),
        (dated("4 Oct", "5 Oct"), "with its year"),
        ({"period": [1, 2, 4], "demand": [1, 1, 1]}, "a gap between periods 2 and 4"),
        ([3, -1], "row 2: demand = -1: must not be negative"),
        ([3, None, 2], "row 2: demand is blank"),
        ([3, 2, np.nan], "row 3: demand is blank"),
        ([3, "lots"], "row 2: demand = 'lots': must be a number"),
        ([np.inf], "must be finite"),
        ([], "has no periods"),
        ({"demand": [1, 2], "available": [1, 8]}, "row 2: available = 8: must be a share"),
        ({"demand": [1, 2], "availble": [1, 0]}, "did you mean available"),
        ({"demand": [1, 2], "fast_rate": [5, 6]}, "fast_rate cannot change by period"),
        ({"demand": [1, 2], "setup_cost": [5]}, "differ in length"),
        ({"sales": [1, 2], "forecast": [1, 2]}, "is it 'sales' or 'forecast'"),
        (np.ones((3, 2)), "not this ndarray"),
        (7, "not this int"),
        (np.ones(20_001), "limit of 20,000"),
        (range(10**9), "limit of 200,000 rows"),
    ],
)
def test_faults_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        load_forecast(columns)


@pytest.mark.parametrize(
    "source",
    [
        pd.Series(DEMAND, pd.DatetimeIndex(DAYS), name="chicken"),
        pd.Series(DEMAND, pd.period_range("2027-03-11", periods=4)),
        pd.DataFrame({"Demand": DEMAND}, pd.Index(DAYS, name="when")),
        pd.DataFrame({"date": DAYS, "demand": DEMAND}).iloc[::-1],
        {"date": [day.date() for day in DAYS], "demand": np.array(DEMAND), "available": 1},
        dict(zip(DAYS, DEMAND, strict=True)),
        [{"date": day, "demand": units} for day, units in zip(DAYS, DEMAND, strict=True)],
    ],
)
def test_what_python_users_hold(source):
    assert is_the_sample(load_forecast(source))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Forecast\nPrinted:,2027-03-01\n\n" + CLEAN, None),
        ("Datum;Demand (pallets)\n11.03.2027;12\n12.03.2027;0\n13.03.2027;7,5\n14.03.2027;1.400\n", None),
        ("item,2027-03-11,2027-03-12,2027-03-13,2027-03-14\ndemand,12,0,7.5,1400\n", None),
        (CLEAN + "Total,1419.5\n", "row 6 holds totals"),
        (CLEAN + ",1419.5\n", "row 6 holds totals"),
        (CLEAN.replace("2027-03-13", "Week 10 total,12\n2027-03-13"), "row 4 holds totals"),
        (CLEAN.replace("demand\n", "demand\n,pallets\n"), "row 2 holds units"),
        (CLEAN.replace("demand\n", "demand\n,-\n"), "row 2 holds units"),
        (CLEAN + "\nSource: sales office\n", "row 7 holds only a note"),
        (CLEAN.replace("date,demand", "ds,yhat"), "'yhat' is read as the demand"),
    ],
)
def test_files_as_people_save_them(saved, text, warning):
    with pytest.warns(InputWarning, match=warning) if warning else warnings.catch_warnings():
        assert is_the_sample(load_forecast(saved(text.encode("utf-16"))))


def test_a_workbook_with_its_items_on_another_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "demand_rate", "fast_rate"])
    book.active.append(["milk", 3, 5])
    sheet = book.create_sheet("March")
    for row in (["Our forecast"], [], ["Date", "Demand", "Available"]):
        sheet.append(row)
    for day, units, share in zip(DAYS, DEMAND, (True, None, 0.5, "closed"), strict=True):
        sheet.append([date(day.year, day.month, day.day), units, share])
    book.save(path := tmp_path / "book.xlsx")
    forecast = load_forecast(path)
    assert is_the_sample(forecast)
    assert forecast.available.tolist() == [1, 1, 0.5, 0]


def test_what_pandas_and_json_save(saved, tmp_path):
    pd.DataFrame({"demand": DEMAND}, DAYS).to_parquet(tmp_path / "forecast.parquet")
    assert is_the_sample(load_forecast(tmp_path / "forecast.parquet"))
    assert load_forecast(saved('{"demand": [3, 4]}', "forecast.json")).demand.tolist() == [3, 4]


def test_an_empty_line_in_a_lone_column_may_be_a_period(saved):
    assert load_forecast(saved("demand\n3\n4\n\n")).demand.tolist() == [3, 4]
    with pytest.raises(InputError, match="row 3: demand is blank"):
        load_forecast(saved("demand\n3\n\n4\n"))


def test_several_items_long_or_wide(saved):
    long = read_forecast(saved("SKU,week,demand,setup_cost\nmilk,1,3,\ncream,1,5,9\nMilk,2,4,\ncream,2,6,\n"))
    assert long[["name", "demand"]].to_numpy().tolist() == [
        ["milk", 3],
        ["milk", 4],
        ["cream", 5],
        ["cream", 6],
    ]
    assert [each.costs["setup_cost"][0] > 0 for each in load_forecasts(long)] == [False, True]
    wide = saved("date,is_sunday,milk,cream,Total\n2027-03-01,1,3,5,8\n2027-03-02,0,4,6,10\n")
    with pytest.warns(InputWarning, match="each of 'milk', 'cream' is read"):
        assert read_forecast(wide)[["name", "demand"]].equals(long[["name", "demand"]])
    assert load_forecast(wide, name="Cream").demand.tolist() == [5, 6]
    chosen = read_forecast(wide, columns={"demand": "cream", "closed": "is_sunday"})
    assert (chosen.demand.tolist(), chosen.available.tolist()) == ([5, 6], [0, 1])
    with pytest.raises(InputError, match=r"for 2 items \(milk, cream\)"):
        load_forecast(long)
