"""What a workbook shows is what is read, in every format."""

import re
import zipfile
from datetime import date, datetime, time
from html import escape
from typing import NamedTuple

import openpyxl
import pandas as pd
import pytest
from dairy_tables import CHEESE, CREAM, HEADER, ITEMS, MILK, YOGHURT, cells_of, changed, read, total

import perishlot as pl


class Shown(NamedTuple):
    """A number under a format, and the text that this gives."""

    value: float
    code: str
    text: str


def save_xlsx(path, rows, merges, hidden):
    book = openpyxl.Workbook()
    sheet = book.active
    for row, cells in enumerate(rows, 1):
        sheet.row_dimensions[row].hidden = row - 1 in hidden
        for place, cell in enumerate(cells, 1):
            written = sheet.cell(row, place, cell.value if isinstance(cell, Shown) else cell)
            if isinstance(cell, Shown):
                written.number_format = cell.code
    for top, bottom, left, right in merges:
        sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def save_xls(path, rows, merges, hidden):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for row, cells in enumerate(rows):
        sheet.row(row).hidden = row in hidden
        for place, cell in enumerate(cells):
            if cell == "#REF!":
                sheet.row(row).set_cell_error(place, cell)
            elif isinstance(cell, Shown):
                sheet.write(row, place, cell.value, xlwt.easyxf(num_format_str=cell.code))
            elif isinstance(cell, date):
                sheet.write(row, place, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
            elif cell is not None:
                sheet.write(row, place, cell)
    sheet.merged_ranges.extend(merges)
    book.save(path)


def save_ods(path, rows, merges, hidden):
    spans = {(top, left): (bottom - top + 1, right - left + 1) for top, bottom, left, right in merges}

    def cell_xml(cell, row, place):
        if isinstance(cell, Shown):
            kind = f'"{"percentage" if cell.code.endswith("0%") else "float"}" o:value="{cell.value}"'
        elif isinstance(cell, bool | date):
            name = "boolean" if isinstance(cell, bool) else "date"
            kind = f'"{name}" o:{name}-value="{str(cell).lower()}"'
        elif cell == "#REF!":
            kind = '"float" o:value="0" t:formula="of:=#REF!"'
        else:
            kind = '"string"' if isinstance(cell, str | None) else f'"float" o:value="{cell}"'
        text = cell.text if isinstance(cell, Shown) else "" if cell is None else escape(str(cell))
        down, across = spans.get((row, place), (1, 1))
        span = f't:number-rows-spanned="{down}" t:number-columns-spanned="{across}"'
        return f"<t:table-cell o:value-type={kind} {span}><x:p>{text}</x:p></t:table-cell>"

    body = "".join(
        f'<t:table-row t:visibility="{"filter" if row in hidden else "visible"}">'
        + "".join(cell_xml(cell, row, place) for place, cell in enumerate(cells))
        + '<t:table-cell t:number-columns-repeated="16000"/></t:table-row>'
        for row, cells in enumerate(rows)
    )
    spaces = " ".join(
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for prefix, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    rest = '<t:table-row t:number-rows-repeated="1048000"><t:table-cell/></t:table-row>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            f'<o:document-content {spaces}><t:table t:name="Sheet">{body}{rest}</t:table></o:document-content>',
        )


@pytest.fixture(params=[save_xlsx, save_xls, save_ods], ids=["xlsx", "xls", "ods"])
def workbook(request, tmp_path):
    def save(*rows, merges=(), hidden=()):
        """A merge is (top, bottom, left, right), counted from 0."""
        path = tmp_path / request.param.__name__.replace("_", ".")
        request.param(path, rows, merges, hidden)
        return path

    return save


def test_a_plain_sheet_with_a_title_and_side_notes(workbook):
    rows = [["Plan"], [], HEADER, YOGHURT, [*MILK, None, "ask the lab"], CREAM, [*CHEESE, 17]]
    frame, warned = read(workbook(*rows))
    assert (cells_of(frame), list(frame.index), warned) == (ITEMS, [4, 5, 6, 7], "")


def test_merged_data(workbook):
    rows = [[*HEADER, "max_stock", "max_backlog"], ["Chilled"], [*YOGHURT, 10], MILK, CREAM, [*CHEESE, 3]]
    frame, warned = read(workbook(*rows, merges=[(1, 1, 0, 12), (2, 4, 11, 11), (5, 5, 11, 12)]))
    assert (cells_of(frame), list(frame["max_stock"])) == (ITEMS, [10, 10, 10, 3])
    assert list(frame["max_backlog"].fillna(0)) == [0, 0, 0, 3]
    assert "row 2 holds only a heading" in warned


def test_items_that_are_two_rows_tall(workbook):
    merges = [(row, row + 1, place, place) for row in (1, 3) for place in range(11)]
    assert cells_of(read(workbook(HEADER, YOGHURT, [], MILK, [], CREAM, merges=merges))[0]) == ITEMS[:3]


def test_merged_headers(workbook):
    upper = ["name", "Rates", None, None, None, "Costs", *[None] * 5, "max_stock", None, "Max", None]
    lower = [
        None,
        "demand",
        "slow",
        "fast",
        *HEADER[4:6],
        "holding",
        *HEADER[7:],
        None,
        None,
        "backlog",
        "cycle time",
    ]
    rows = [[*item, *limit, 5, 30] for item, limit in zip(ITEMS, [(9, None), (None, 8)] * 2, strict=True)]
    merges = [(0, 1, 0, 0), (0, 0, 1, 4), (0, 0, 5, 10), (0, 1, 11, 12), (0, 0, 13, 14)]
    frame, warned = read(workbook(upper, lower, *rows, merges=merges))
    assert (cells_of(frame), warned) == (ITEMS, "")
    assert frame.iloc[:2, 11:].to_dict("list") == {
        "max_stock": [9, 8],
        "max_backlog": [5, 5],
        "max_cycle_time": [30, 30],
    }


def test_number_formats(workbook):
    rows = [
        changed(YOGHURT, name=Shown(7, "000", "007"), deterioration_rate=Shown(0.015, "0.0%", "1.5%")),
        changed(MILK, deterioration_rate=Shown(4, '0"%"', "4%"), setup_cost=Shown(1500, "#,##0", "1,500")),
    ]
    assert cells_of(read(workbook(HEADER, *rows))[0]) == [changed(YOGHURT, name="007"), MILK]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"holding_cost": Shown(0.25, "0%", "25%")}, "row 3: holding_cost = '25%': a percentage of what"),
        ({"slow_rate": "#REF!", "slow_unit_cost": "#REF!"}, "row 3: slow_rate = '#REF!'"),
        ({"setup_cost": "1.500"}, "row 3: setup_cost = '1.500': ambiguous"),
        ({"setup_cost": "1.525 €"}, "ambiguous"),
        ({"setup_cost": date(2026, 1, 5)}, "row 3: setup_cost = '2026-01-05.*must be a number"),
    ],
)
def test_cells_that_are_not_what_they_store(values, cause, workbook):
    with pytest.raises(pl.InputError, match=cause):
        read(workbook(HEADER, YOGHURT, changed(MILK, **values), CREAM))


def test_text_follows_what_the_sheet_shows_of_its_convention(workbook):
    rows = [changed(YOGHURT, setup_cost="2.400 €", deterioration_rate="0,015"), MILK]
    assert cells_of(read(workbook(HEADER, *rows))[0]) == ITEMS[:2]
    frame, warned = read(workbook(HEADER, changed(YOGHURT, holding_cost="6.125"), MILK))
    assert (frame["holding_cost"].iloc[0], "not as thousands" in warned) == (6.125, True)


def test_hidden_rows_are_read_and_named(workbook):
    frame, warned = read(workbook(HEADER, *ITEMS, total("Shown", YOGHURT, CHEESE), hidden=[2, 3]))
    assert (cells_of(frame), "rows 3 and 4: hidden or filtered" in warned) == (ITEMS, True)


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_dates_and_booleans_go_out_as_they_came(suffix, workbook, cli):
    rows = [[*YOGHURT, date(2026, 5, 1), True, 4006381333931, True], [*MILK, None, False, 12, None]]
    assert (
        cli(
            "batch", workbook([*HEADER, "launch", "active", "ean", "checked"], *rows), "--out", f"out{suffix}"
        ).code
        == 0
    )
    written = (
        pd.read_parquet("out.parquet")
        if suffix == ".parquet"
        else pd.read_excel("out.xlsx", engine="openpyxl")
    )
    for frame in (written, pl.read_table(f"out{suffix}")):
        assert [frame[key].dtype.kind for key in ("launch", "active", "ean")] == ["M", "b", "i"]
        assert list(frame.iloc[0][["launch", "active", "ean", "checked"]]) == [
            datetime(2026, 5, 1),
            True,
            4006381333931,
            True,
        ]


def test_any_cell_that_we_write_reads_back(tmp_path):
    own = [
        "a\rb",
        "_x000D_",
        "\x1b\uffff",
        time(6, 30),
        datetime(2026, 5, 1, 6, 30),
        datetime(9999, 12, 31),
        False,
        3,
    ]
    frame = pd.DataFrame([MILK] * len(own), columns=HEADER).assign(own=own, code=2**60 + 1)
    pl.write_table(frame, tmp_path / "out.xlsx")
    again = pl.read_table(tmp_path / "out.xlsx")
    assert list(again["own"]) == [*own[:5], date(9999, 12, 31), *own[6:]]
    assert set(again["code"]) == {str(2**60 + 1)}
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active.max_row == len(own) + 1


def edited_xlsx(path, rows, *edits, hidden=()):
    """An .xlsx as other programs write it: each edit is a pattern in its XML, and what replaces it."""
    save_xlsx(path, rows, (), hidden)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for pattern, replacement in edits:
        edited = {name: re.sub(pattern, replacement, text) for name, text in parts.items()}
        assert edited != parts
        parts = edited
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


DIALECTS = {
    "strict": [
        ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
        ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
    ],
    "odd styles": [("<fill>.*?</fill>", "<fill/>"), ('<c r="B2"', '<c r="B2" s="99"')],
    "no addresses": [(r'<(c|row) r="\w+"', r"<\1")],
    "address last": [(r'<c (r="\w+")([^>/]*)', r"<c\2 \1")],
    "prefixes": [
        (r"<(/?)(worksheet|sheetData|row|c|v|is)\b", r"<\1x:\2"),
        ('<x:worksheet xmlns=("[^"]*")', r"<x:worksheet xmlns:x=\1 xmlns=\1"),
    ],
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_xlsx_from_other_programs(dialect, tmp_path):
    rows = [HEADER, YOGHURT, changed(MILK, deterioration_rate=Shown(4, "0\\%", "4%"))]
    frame, warned = read(edited_xlsx(tmp_path / "a.xlsx", rows, *DIALECTS[dialect], hidden=[1]))
    assert (cells_of(frame), "row 2: hidden" in warned) == (ITEMS[:2], True)


def test_formulas(tmp_path):
    rows = [[*HEADER, "max_stock"], changed(YOGHURT, deterioration_rate="=1.5/100"), [*MILK, "=1-1"]]
    zeros, calculated = (r"</f><v ?/>|</f><v></v>", "</f><v>0</v>"), ("100</f><v>0<", "100</f><v>0.015<")
    for edits in ([], [zeros]):
        with pytest.raises(
            pl.InputError, match=r"'=1.5/100': a formula with no stored.*\n.*max_stock = '=1-1'"
        ):
            read(edited_xlsx(tmp_path / "a.xlsx", rows, *edits))
    assert "such as L3" in read(edited_xlsx(tmp_path / "a.xlsx", rows, zeros, calculated))[1]
    frame, warned = read(
        edited_xlsx(tmp_path / "a.xlsx", rows, zeros, calculated, ('fullCalcOnLoad="1"', ""))
    )
    assert (cells_of(frame), frame["max_stock"].iloc[1], warned) == (ITEMS[:2], 0, "")


@pytest.mark.parametrize("error", ["#REF!", "#SPILL!"])
def test_a_limit_whose_formula_has_failed(error, tmp_path):
    failed = ('<c r="L2".*?</c>', f'<c r="L2" t="e"><f>#REF!*2</f><v>{error}</v></c>')
    with pytest.raises(pl.InputError, match=f"row 2: max_stock = '{error}'"):
        read(edited_xlsx(tmp_path / "a.xlsx", [[*HEADER, "max_stock"], [*MILK, 1]], failed))


@pytest.mark.parametrize(
    ("address", "cause"), [("XFD1048576", "1,000 columns"), ("ZZ1048576", "50,000,000 cells")]
)
def test_a_far_cell_is_refused_before_memory_runs_out(address, cause, tmp_path):
    far = f'<row r="1048576"><c r="{address}"><v>1</v></c></row></sheetData>'
    with pytest.raises(pl.InputError, match=cause):
        read(edited_xlsx(tmp_path / "a.xlsx", [HEADER, MILK], ("</sheetData>", far)))


def test_a_damaged_or_disguised_file_is_named(workbook, saved):
    with pytest.raises(pl.InputError, match="not a readable"):
        read(saved(workbook(HEADER, *ITEMS).read_bytes()[:600]))
    with pytest.raises(pl.InputError, match="web page"):
        read(saved(pd.DataFrame(ITEMS, columns=HEADER).to_html(), "export.xls"))


def test_parquet_keeps_its_types(tmp_path):
    frame = pd.DataFrame(ITEMS, columns=HEADER).astype({"deterioration_rate": "float32", "name": "category"})
    own = {"code": pd.array([2**60 + 1, None, 3, 4], "Int64"), "shelf": ["1", "2", "3", "4"]}
    frame.assign(**own).set_axis([5, 3, 9, 1]).to_parquet(tmp_path / "a.parquet")
    again, warned = read(tmp_path / "a.parquet")
    assert (cells_of(again), list(again.columns), warned) == (ITEMS, [*HEADER, *own], "")
    assert list(again.iloc[0][list(own)]) == [2**60 + 1, "1"]
