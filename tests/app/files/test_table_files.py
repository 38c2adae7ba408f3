"""Tables as people really save them, and as we write them."""

import math
import zipfile

import openpyxl
import pandas as pd
import pytest
from helpers import VALUES
from hypothesis import given, settings
from hypothesis import strategies as st

import perishlot as pl
from perishlot.files.grids import delimited
from perishlot.files.numbers import parse_number
from perishlot.files.output import replacing

HEADER = ["name", *VALUES, "max_stock"]
ROWS = [
    ["Crème", "1250", "1600", "inf", "0.002", "2400.5", "1.5", "2", "18", "15", "13", "300"],
    ["007", "3", "", "6", "0.04", "200", "1.25", "inf", "18", "", "13", ""],
    ["NA", "3", "4", "6", "0", "200", "1.5", "2", "18", "15", "13", ""],
]
EXPECTED = [[row[0], *(cell and float(cell) for cell in row[1:])] for row in ROWS]
SYMBOLS = ["Name", "a", "p1", "P₂", "θ", "A", "C1", "c2", "C_3", "C4", "C5", "Max Stock"]


def text(delimiter=",", header=HEADER, change=lambda cell: cell):
    rows = [header, *([row[0], *map(change, row[1:])] for row in ROWS)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def typed(forms):
    return lambda cell: forms.get(cell, cell)


TABLES = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16, unmarked": text("\t").encode("utf-16-be"),
    "Windows code page": text().encode("cp1252"),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "sep=": "sep=|\n" + text("|"),
    "a title, gaps and spaces": "Plan, 2026\n\n"
    + "".join(f", {line} ,,\n,,\n" for line in text(" , ").splitlines()),
    "headers in words": text(header=[name.replace("_", " ").title() for name in HEADER]),
    "headers with hyphens": text(header=[name.replace("_", "-").upper() for name in HEADER]),
    "symbols": text(header=SYMBOLS),
    "decimal commas": text(
        ";",
        change=typed(
            {
                "1250": "1.250",
                "0.002": "0,002",
                "2400.5": "2.400,5 €",
                "1.5": "1,5",
                "1.25": "1,250",
                "0.04": "4 %",
            }
        ),
    ),
    "thousands and signs": text(
        change=typed(
            {
                "1250": '"1,250"',
                "1600": "1 600",
                "2400.5": '"$2,400.50"',
                "0.002": "0.2%",
                "0.04": "4e-2",
                "inf": "∞",
                "18": "EUR 18",
                "": "n/a",
            }
        )
    ),
    "short rows": text().replace(",\n", "\n"),
    "a totals row": text() + "Total,1256,1604,,0.042,2800.5,4.25,,54,30,39,300\n",
}


def cells(frame):
    return frame[HEADER].astype(object).fillna("").to_numpy().tolist()


@pytest.fixture(params=["csv module", "arrow"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(delimited, "_ARROW_FROM", 0 if request.param == "arrow" else math.inf)


@pytest.mark.filterwarnings("ignore::perishlot.files.text.InputWarning")
@pytest.mark.parametrize("form", TABLES)
def test_tables_as_people_save_them(form, saved, either_parser):
    assert cells(pl.read_table(saved(TABLES[form]))) == EXPECTED


def test_another_code_page_is_flagged_and_can_be_named(saved):
    path = saved(text().replace("Crème", "Śmietana").encode("cp1250"))
    with pytest.warns(UserWarning, match="give encoding="):
        pl.read_table(path)
    assert pl.read_table(path, encoding="cp1250")["name"].iloc[0] == "Śmietana"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            text("\t", change=lambda cell: "1,250" if cell == "1250" else "5"),
            "items.csv: row 2: demand_rate = '1,250': ambiguous",
        ),
        (
            text(";", change=lambda cell: "1.250" if cell == "1250" else "5"),
            "row 2: demand_rate = '1.250': ambiguous",
        ),
        ("\n" + text(change=typed({"0.04": "4 pc"})), "row 4: deterioration_rate = '4 pc': must be a number"),
        (text(change=typed({"1.25": "1,25", "": "9"})), "row 3: has more cells than the header"),
        (text(change=typed({"1.25": "20%"})), "a percentage of what"),
        (text(header=[*HEADER[:-1], "a"]), "demand_rate is given twice"),
        (text(header=[name.upper() for name in SYMBOLS]), "a is demand_rate and A is setup_cost"),
        (text().replace("holding_cost", "holdng cost"), "did you mean holding_cost"),
        (text().replace("deterioration_rate", "deterioration rate (%)"), "did you mean deterioration_rate"),
        *[
            (text().replace("max_stock", near), "did you mean max_stock")
            for near in ("max_stok", "Maximum stock", "stock max", "min_stock", "max stock (kg)")
        ],
        (text().replace("slow_rate", "slow_rat"), "did you mean slow_rate"),
        (text().replace("007", '"007'), "row 3: a quotation mark is never closed"),
        (text().replace("Crème", '"Crème').replace("007", '007"'), "row 2: a quotation mark opens"),
        (",".join(HEADER), "no items"),
        ("x,y\n1,2\n", "no header row"),
        ("", "empty"),
        (b"\x89PNG\x00\x00\x01\x02\x03\x04", "not a text file"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_what_is_unclear_is_named(content, cause, saved, either_parser):
    with pytest.raises(ValueError, match=cause):
        pl.read_table(saved(content))


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("1,234,567", 1234567),
        ("1.234.567,5", 1234567.5),
        ("1'234.5", 1234.5),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,5e3", 1500),
        (".5", 0.5),
        ("5.", 5),
        ("(5)", -5),
        ("−5", -5),
        ("R$ 7", 7),
        ("7 kr", 7),
        ("'7", 7),
        ("1.250", 1.25),
        (".inf", math.inf),
    ],
)
def test_numbers(written, number):
    assert parse_number(written, "demand_rate", set()) == number


@pytest.mark.parametrize(
    "written",
    [
        "1,2,3",
        "1.2.3",
        "12 34",
        "1,23,4",
        "1e999",
        "0x10",
        "10²",
        "5k",
        "1/2",
        "nan",
        "--5",
        "3 4.5",
        "1,,5",
        "2026-01-02",
    ],
)
def test_not_numbers(written):
    with pytest.raises(ValueError, match=r"number|too large"):
        parse_number(written, "demand_rate", set())


@pytest.mark.parametrize("suffix", [".json", ".parquet"])
def test_text_beside_stored_numbers_has_nothing_to_go_by(suffix, tmp_path):
    pl.write_table(pd.DataFrame([VALUES | {"setup_cost": "2.400"}]), tmp_path / f"a{suffix}")
    with pytest.raises(ValueError, match="ambiguous"):
        pl.read_table(tmp_path / f"a{suffix}")
    with pytest.raises(ValueError, match="ambiguous"):
        pl.solve_portfolio(pl.Portfolio(items=pd.DataFrame([VALUES | {"setup_cost": "2.400 €"}])))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the plan"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    mixed = [
        ["Title"],
        [],
        [None, *SYMBOLS],
        *(
            [
                None,
                row[0],
                *(
                    cell or None if place % 2 or cell in ("", "inf") else float(cell)
                    for place, cell in enumerate(row[1:])
                ),
            ]
            for row in ROWS
        ),
    ]
    assert cells(pl.read_table(workbook(tmp_path / "one.xlsx", items=mixed))) == EXPECTED
    path = workbook(tmp_path / "two.xlsx", old=[HEADER, [*ROWS[0][:5], "=100*2", *ROWS[0][6:]]], new=mixed)
    assert cells(pl.read_table(path, sheet="New")) == cells(pl.read_table(path, sheet="3")) == EXPECTED
    for sheet, cause in (
        (None, "several sheets"),
        ("nwe", "did you mean new"),
        ("old", r"row 2: setup_cost = '=100\*2': a formula with no stored value"),
    ):
        with pytest.raises(ValueError, match=cause):
            pl.read_table(path, sheet=sheet)


def test_tables_past_a_limit(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 2**25)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    long, wide = (
        saved(text() + "\n" * 6_000_000, "long.csv"),
        saved(text().replace("\n", "," * 1000 + "\n"), "wide.csv"),
    )
    for path, cause in (
        (tmp_path / "bomb.xlsx", "unpacks to"),
        (tmp_path / "huge.csv", "larger than"),
        (long, "rows"),
        (wide, "columns"),
    ):
        with pytest.raises(ValueError, match=cause):
            pl.read_table(path)


NAMES = st.text(st.sampled_from("=+-@'\",;\t\n 07aθNA\x1b\ufffe"), min_size=1, max_size=6).filter(
    lambda name: name == name.strip()
)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet", ".json"])
@settings(max_examples=15)
@given(names=st.lists(NAMES, min_size=2, max_size=2), cost=st.floats(1e-3, 1e9))
def test_what_we_write_reads_back(suffix, names, cost, tmp_path_factory):
    frame = (
        pd.DataFrame(EXPECTED[:2], columns=HEADER).replace("", math.nan).assign(name=names, setup_cost=cost)
    )
    path, solved = tmp_path_factory.mktemp("out") / f"out{suffix}", pl.solve_many(frame)
    pl.write_table(solved, path)
    again = pl.solve_many(pl.read_table(path))
    assert cells(again) == cells(frame)
    assert (list(again.columns), list(again["cost"])) == (list(solved.columns), list(solved["cost"]))


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    frame = pd.DataFrame({"=head": ["=1+1", "@SUM(A1)", "-2+3", "plain"], "figure": -1.5})
    pl.write_table(frame, tmp_path / "out.csv")
    pl.write_table(frame, tmp_path / "out.xlsx")
    assert (tmp_path / "out.csv").read_text().split() == [
        "'=head,figure",
        "'=1+1,-1.5",
        "'@SUM(A1),-1.5",
        "'-2+3,-1.5",
        "plain,-1.5",
    ]
    column = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in column] == [
        (value, "s") for value in ["=head", *frame["=head"]]
    ]


def test_an_interrupted_write_leaves_the_old_file(saved, tmp_path):
    path = saved("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
