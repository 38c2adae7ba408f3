"""Lines and changeovers, in Python and in files."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import perishlot as pl
from perishlot.models.problems.changeovers import changeover_matrices, line_names

INF = math.inf
FOLDER = DATA / "format-4"
NAMES = ["milk", "cream", "cocoa", "butter"]
TIMES = [[0, 0.05, 0.1, 0], [0.05, 0, 0.1, 0], [0.25, 0, 0, 0], [0, 0, 0, 0]]
COSTS = [[0, 40, 0, 0], [40, 0, 0, 0], [300, INF, 0, 0], [0, 0, 0, 0]]
BY_FAMILY = ",plain,flavoured\nplain,0.05,0.1\nflavoured,0.25,-\n"
PLANT = pl.load_portfolio(FOLDER / "factory.toml")


def matrices(portfolio=PLANT, **changes):
    portfolio = portfolio.replace(**changes)
    return [each.tolist() for each in changeover_matrices(portfolio, list(portfolio.items["name"]))]


@pytest.fixture
def case(tmp_path):
    """Writes the stored case with other changeovers, and reads it."""
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)

    def load(changeovers):
        text = (FOLDER / "factory.toml").read_text().replace('"changeovers.csv"', changeovers)
        (tmp_path / "factory.toml").write_text(text)
        return pl.load_portfolio(tmp_path / "factory.toml")

    return load


def test_a_portfolio_of_format_4_opens():
    assert line_names(PLANT) == ["Filler", "Filler", "Filler", "Churn"]
    assert matrices() == [TIMES, COSTS]
    assert matrices(pl.Portfolio(**PLANT.to_dict())) == [TIMES, COSTS]


def test_a_portfolio_without_them_shows_nothing_of_them():
    plain = pl.Portfolio(items=None, name="a")
    assert not {"lines", "changeovers"} & plain.to_dict().keys()
    assert repr(plain).endswith("one_line=False, units=Units(time='', quantity='', money=''))")


def test_each_shape_in_python():
    time, cost = (pd.DataFrame(each, NAMES, NAMES) for each in (TIMES, COSTS))
    pairs = pd.DataFrame({"time": time.stack(), "cost": cost.stack()}).rename_axis(["From item", "To item"])
    flat = pairs.reset_index()
    for shape in ({"time": time, "cost": cost}, pairs, flat, flat.to_dict("records"), flat.values.tolist()):
        assert matrices(changeovers=shape) == [TIMES, COSTS]
    for shape in (time.rename_axis("Time (days)"), time.rename_axis("time").reset_index()):
        assert matrices(changeovers=shape) == [TIMES, np.zeros((4, 4)).tolist()]


def test_the_closer_name_wins_whatever_the_order():
    rows = [("plain", "flavoured", 1, 1), ("MILK ", "flavoured", 2, None), ("milk", "cocoa", None, 0)]
    for order in (rows, rows[::-1]):
        time, cost = matrices(changeovers=order)
        assert (time[0][2], cost[0][2], time[1][2], cost[1][2]) == (2, 0, 1, 1)


def test_an_item_that_is_called_after_its_family():
    items = PLANT.items.assign(family=["milk", "milk", "brown", "butter"])
    by_family = matrices(items=items, changeovers=[("milk", "brown", 1, 0), ("butter", "butter", 2, 0)])[0]
    by_item = matrices(items=items, changeovers=[("milk", "cocoa", 1, 0)])[0]
    assert (np.argwhere(by_family).tolist(), np.argwhere(by_item).tolist()) == ([[0, 2], [1, 2]], [[0, 2]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"changeovers": [("mlk", "cream", 1, 1)]},
            "row 1: no item or family is called 'mlk'; did you mean milk",
        ),
        ({"changeovers": [("milk", "cream", -1, 1)]}, "time = -1: must not be negative"),
        ({"changeovers": [("milk", "cream", 1, "forbidden")]}, "to forbid the changeover, write inf"),
        ({"changeovers": [("milk", None, 1, 1)]}, "row 1: to is blank"),
        (
            {"changeovers": [("milk", "cream", 1, 1), ("Milk", "cream", 2, 1)]},
            r"both 1 \(row 1\) and 2 \(row 2\)",
        ),
        (
            {"changeovers": [("milk", "flavoured", 1, 1), ("plain", "cocoa", 1, 2)]},
            "from milk to cocoa, the cost is both .* list those two items as a pair",
        ),
        ({"changeovers": [{"from": "milk", "to": "cream", "cost": 1, "hours": 2}]}, "'hours': call it time"),
        ({"changeovers": pd.DataFrame(TIMES, NAMES, NAMES)}, 'give {"time": matrix}'),
        ({"changeovers": {"time": TIMES}}, "a matrix needs its names"),
        ({"changeovers": "pairs.csv"}, "expected a table"),
        ({"lines": None}, "add one_line=True, or lines="),
    ],
)
def test_faults_in_changeovers(changes, message):
    with pytest.raises(pl.InputError, match=f"^changeovers: .*{message}"):
        matrices(**changes)


def test_lines():
    def lines(cells, **changes):
        return line_names(
            PLANT.replace(**{"items": PLANT.items.assign(Hall=cells), "lines": "hall", **changes})
        )

    assert lines(["Line 1", "line1 ", 2.0, "2"]) == ["Line 1", "Line 1", "2", "2"]
    assert (lines("a", lines=None), lines("a", lines=None, one_line=True)) == (None, ["line"] * 4)
    with pytest.raises(pl.InputError, match="row 3: hall is blank"):
        lines(["a", None, "a", "a"])
    with pytest.raises(pl.InputError, match="no such column; did you mean Hall"):
        lines("a", lines="halls")
    with pytest.raises(pl.InputError, match="give only one of them"):
        lines("a", one_line=True)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", f"time{BY_FAMILY}"),
        ("Changeover times.csv", BY_FAMILY),
        ("a.csv", f"Changeover times\nfrom\\to{BY_FAMILY}\nchecked in May\n"),
        ("a.csv", f"time (days){BY_FAMILY}".replace(",", ";").replace(".", ",").encode("utf-16")),
        (
            "a.tsv",
            "To\tFrom\tTime\tnote\nplain\tplain\t.05\t\nflavoured\tPlain\t.1\trinse\nplain\tflavoured\t.25\t\n",
        ),
    ],
)
def test_files_as_people_write_them(case, saved, name, content):
    saved(content, name)
    assert matrices(case(json.dumps(name)))[0] == [*TIMES[:2], [0.25, 0.25, 0, 0], TIMES[3]]


def test_workbooks_parquet_and_pairs_in_the_case_file(case, tmp_path):
    time, cost = (pd.DataFrame(each, NAMES, NAMES) for each in (TIMES, COSTS))
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        PLANT.items.to_excel(book, sheet_name="Items")
        time.to_excel(book, sheet_name="Times", startrow=2, startcol=1)
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        time.to_excel(book, sheet_name="one", index_label="time")
        cost.to_excel(book, sheet_name="two", index_label="cost")
    cost.rename_axis("cost").to_parquet(tmp_path / "c.parquet")
    assert matrices(case('"a.xlsx"'))[0] == TIMES
    assert matrices(case('{ file = "b.xlsx", sheet = "two" }'))[1] == COSTS
    assert matrices(case('{ time = "b.xlsx", cost = "b.xlsx" }')) == [TIMES, COSTS]
    assert matrices(case('{ time = "a.xlsx", cost = "c.parquet" }')) == [TIMES, COSTS]
    assert matrices(case('[{ from = "cream", to = "milk", cost = "1,5" }]'))[1][1] == [1.5, 0, 0, 0]
    with pytest.raises(
        pl.InputError, match=r'\(one, two\); choose one with changeovers = { file = "…", sheet'
    ):
        case('"b.xlsx"')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BY_FAMILY, "Write time or cost in its top left corner"),
        (
            f"time{BY_FAMILY}".replace("0.25", "x"),
            "row 3: plain = 'x': must be a number; to forbid .* write inf",
        ),
        (f"time (min){BY_FAMILY}", "the unit of time is the day, and none is converted"),
        ("from,to,time (h)\nmilk,cream,1\n", "none is converted"),
        ("Washes\nfrom,to,cost\nmilk,creme,1\n", "row 3: no item or family is called 'creme'"),
        ("from,to,cost\nmilk,cream,1,5\nmilk,cocoa,2\n", "row 2: has more cells than the header"),
        ("from,to,cost\nmilk,cream,1\nmilk,,2\n", "row 3: to is blank"),
        ("milk,cream,1,20\n", "no header row"),
    ],
)
def test_faults_in_a_file(case, saved, content, message):
    saved(content, "a.csv")
    with pytest.raises(pl.InputError, match=rf"a\.csv: .*{message}"):
        case('"a.csv"')


def test_what_is_passed_over_gets_a_warning(case, saved):
    saved("time,plain,flavoured,Remarks\nplain,0.05,n/a,checked\n", "a.csv")
    with pytest.warns(UserWarning) as warned:
        assert matrices(case('"a.csv"'))[0][0] == [0, 0.05, 0, 0]
    assert ["'Remarks' is not used" in str(warned[0].message), "write inf" in str(warned[1].message)] == [
        True
    ] * 2


def test_an_accent_may_be_written_in_either_way():
    items = PLANT.items.replace("cream", "cr\u00e8me")
    assert matrices(items=items, changeovers=[("milk", "cre\u0300me", 1, 0)])[0][0][1] == 1


def test_the_command_line(case, cli, saved):
    saved("from,to,cost\nmilk,cream,7\ncream,milk,7\n", "other.csv")
    run = ("schedule", "factory.toml", "--effort=0")
    assert '--line "Filler"' in cli(*run).err
    ran = cli(*run, "--line=filler", "--report=a.html")
    assert (ran.code, "Changeovers take" in ran.out) == (0, True)
    runs = json.loads(cli(*run, "--set=lines=none", "--set=changeovers=other.csv", "--json").out)["runs"]
    assert {each["changeover_cost"] for each in runs} <= {0, 7}
    for name, more in (("changeovers.csv", ()), ("other.csv", ("--set=changeovers=other.csv",))):
        refused = cli(*run, "--line=Filler", f"--out={name}", *more)
        assert (refused.code, "input" in refused.err) == (2, True)


@pytest.mark.parametrize(
    "command",
    [("portfolio",), ("sensitivity",), ("compare",), ("export", "--out=a.nl"), ("report", "--out=a.html")],
)
def test_engines_that_put_no_runs_in_order_refuse_them(cli, command):
    refused = cli(command[0], FOLDER / "factory.toml", *command[1:])
    assert refused.code == 2
    assert (
        "plan and schedule can. To do without them, give --set lines=none --set changeovers=none"
        in refused.err
    )


def test_that_advice_works(cli):
    assert cli("portfolio", FOLDER / "factory.toml", "--set=lines=none", "--set=changeovers=none").code == 0


def test_batch_carries_the_columns_through(cli, saved):
    PLANT.items.assign(line="A", safety_stock=3).to_csv(saved(""), index=False)
    ran = cli("batch", "items.csv", "--json")
    assert (ran.code, ran.err) == (0, "")
    assert [json.loads(ran.out)[0][key] for key in ("line", "family", "safety_stock")] == ["A", "plain", 3]
