"""Rows that are no items are left out, and rows that are items never are."""

import numpy as np
import pandas as pd
import pytest
from dairy_tables import (
    CHEESE,
    CREAM,
    HEADER,
    ITEMS,
    KEYS,
    MILK,
    YOGHURT,
    cells_of,
    changed,
    csv_text,
    read,
    total,
)
from helpers import DATA, OPTIMA

import perishlot as pl

SUMS = total("Total", *ITEMS)
COSTS = pd.DataFrame(ITEMS, columns=HEADER)[KEYS[3:]]
MEANS = COSTS.mean().round(4).to_dict()
WEIGHTED = {
    key: round(np.average(COSTS[key].dropna(), weights=[12, 30, 4, 2.5][: COSTS[key].count()]), 4)
    for key in COSTS
}


def with_totals(label):
    first, second, grand = total(label, YOGHURT, MILK), total(label, CREAM, CHEESE), total(label, *ITEMS)
    return {
        "below": [*ITEMS, grand],
        "above": [grand, *ITEMS],
        "after a gap": [*ITEMS, [], grand],
        "one group": [YOGHURT, MILK, first, CREAM, CHEESE],
        "a middle group": [YOGHURT, MILK, CREAM, total(label, MILK, CREAM), CHEESE],
        "groups": [YOGHURT, MILK, first, CREAM, CHEESE, second, grand],
        "groups, from above": [grand, first, YOGHURT, MILK, second, CREAM, CHEESE],
        "groups below, and all above": [grand, YOGHURT, MILK, first, CREAM, CHEESE, second],
        "rounded": [*ITEMS, changed(grand, demand_rate=49, deterioration_rate=0.09)],
        "with averages": [*ITEMS, changed(grand, **MEANS)],
        "with weighted averages": [*ITEMS, changed(grand, **WEIGHTED)],
        "demand only": [*ITEMS, [label, 48.5, *[None] * 9]],
        "setup only": [*ITEMS, changed([label, *[None] * 10], setup_cost=8900)],
    }


@pytest.mark.parametrize("label", ["Subtotal", "Итого", "合計", "Total chilled", "Whole range", None])
@pytest.mark.parametrize("layout", with_totals(""))
def test_totals_whatever_their_label_and_place(layout, label, saved):
    frame, warned = read(saved(csv_text(HEADER, *with_totals(label)[layout])))
    assert cells_of(frame) == ITEMS
    assert "totals, and" in warned


@pytest.mark.parametrize(
    "rows",
    [
        [*ITEMS, total("Total", YOGHURT, MILK, CHEESE)],  # cream was added later
        [*ITEMS, total("Total", YOGHURT, CREAM, CHEESE)],  # saved while a filter hid the milk
        [*ITEMS, ["Summe:", *[None] * 10]],
        [*ITEMS, [None, "Total", *SUMS[2:]]],
        [*ITEMS, SUMS, ["Average", 12.125, 21.333, 33.25, *MEANS.values()]],
        [YOGHURT, total("Fresh Total", YOGHURT), MILK, CREAM, CHEESE, total("Other Total", *ITEMS[1:]), SUMS],
        [*(row for item in ITEMS for row in (item, total(f"{item[0]} Total", item))), SUMS],
    ],
    ids=["stale", "filtered", "bare", "label among numbers", "average", "a group of one", "groups of one"],
)
def test_totals_that_take_their_label_to_tell(rows, saved):
    assert cells_of(read(saved(csv_text(HEADER, *rows)))[0]) == ITEMS


def test_a_label_in_another_column_leaves_that_column_s_numbers(saved):
    rows = [[*item, 7] for item in ITEMS] + [[None, *SUMS[1:], "Totale"]]
    frame, warned = read(saved(csv_text([*HEADER, "line"], *rows)))
    assert (list(frame["line"]), "row 6 holds totals" in warned) == ([7] * 4, True)


def scaled(factor):
    return [f"size {factor}", *(cell * factor for cell in YOGHURT[1:])]


@pytest.mark.parametrize(
    "rows",
    [
        *(
            [*ITEMS[:3], changed(CHEESE, name=name)]
            for name in ("Total", "Total 0%", "Dim sum", "Summer", "")
        ),
        [changed(MILK, name="Sum"), YOGHURT, CREAM],
        *(
            [*ITEMS, changed(MILK, name=name, demand_rate=48.5, slow_rate=50)]
            for name in ("kefir", "Total 2%", "")
        ),
        [YOGHURT, MILK, changed(CREAM, demand_rate=42, slow_rate=58, fast_rate=110, setup_cost=3900)],
        [changed(YOGHURT, name=name) for name in ("plain", "Total 0%", "Greek", "Total 5%", "Total")],
        [YOGHURT, YOGHURT, changed(YOGHURT, demand_rate=24, slow_rate=32, fast_rate=60)],
        [scaled(factor) for factor in (1, 2, 3, 4, 5)],
        [scaled(0.001), scaled(1), scaled(1), scaled(1.01), scaled(0.001)],
        [
            scaled(1),
            changed(scaled(0.001), deterioration_rate=0),
            changed(scaled(0.001), deterioration_rate=0),
            scaled(1),
        ],
        [scaled(0.5), scaled(1.5), changed(YOGHURT, name="mean")],
        [changed(YOGHURT, name="Total")],
    ],
)
def test_an_item_is_never_taken_for_a_total(rows, saved):
    assert cells_of(read(saved(csv_text(HEADER, *rows)))[0]) == rows


@pytest.mark.parametrize("size", [3, 6, 40, 20_000])
def test_round_figures_do_not_add_up_by_chance(size, saved):
    random = np.random.default_rng(size)
    for _ in range(max(1, 150 // size)):
        frame = pd.DataFrame(random.integers(1, 9, (size, 10)), columns=KEYS)
        frame = frame.assign(slow_rate=2 * frame["demand_rate"], fast_rate=3 * frame["demand_rate"])
        names = random.choice(["milk", "Total 0%", ""], size, p=[0.9, 0.05, 0.05])
        assert len(read(saved(frame.assign(name=names).to_csv(index=False)))[0]) == size


def test_plants_of_all_sizes_are_all_kept():
    assert len(read(DATA / "optima.csv")[0]) == len(OPTIMA)


def test_a_long_report_loses_its_subtotals_alone(saved):
    random, rows, items = np.random.default_rng(0), [], []
    for group in range(400):
        members = [["item", *random.integers(1, 99, 10).tolist()] for _ in range(random.integers(2, 7))]
        rows, items = [*rows, *members, total(f"Group {group}", *members)], items + members
    assert cells_of(read(saved(csv_text(HEADER, *rows, total("All", *items))))[0]) == items


def test_a_pandas_table_keeps_its_rows_and_gets_a_warning():
    with pytest.warns(UserWarning, match="row 5: .*adds up other rows"):
        assert len(pl.solve_many(pd.DataFrame([*ITEMS, SUMS], columns=HEADER))) == 5


UNITS = [None, "t/day", "t/day", "t/day", "1/day", "EUR", "EUR/t/day", "EUR/t/day", "EUR/t", "EUR/t", "EUR/t"]
IN_PERCENT = [changed(item, deterioration_rate=round(100 * item[4], 6)) for item in ITEMS]


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, UNITS, *ITEMS],
        [HEADER, *ITEMS, UNITS],
        [HEADER, changed(UNITS, setup_cost="cost of an order", deterioration_rate="per cent"), *IN_PERCENT],
        [HEADER, ["Einheit", *["Stück/Tag"] * 3, "-", *["€"] * 6], *ITEMS],
        [HEADER, ["品名", "需要", "低速", "高速", "劣化率", *["円"] * 6], UNITS, *ITEMS],
        [HEADER, changed(UNITS, deterioration_rate="% per day"), *IN_PERCENT],
        [HEADER, changed([None] * 11, deterioration_rate="Prozent"), *IN_PERCENT],
        [changed([None] * 11, deterioration_rate="[%]"), HEADER, *IN_PERCENT],
        [
            HEADER,
            changed(UNITS, deterioration_rate="%"),
            *(changed(row, deterioration_rate=f"{row[4]}%") for row in IN_PERCENT),
        ],
        [HEADER, ["-----"] * 11, *ITEMS, [], ["(4 rows affected)"]],
        [HEADER, UNITS, YOGHURT, MILK, [], HEADER, UNITS, CREAM, ["# from the lab"], CHEESE],
    ],
)
def test_units_headers_and_notes_among_the_rows(rows, saved):
    assert cells_of(read(saved(csv_text(*rows)))[0]) == ITEMS


@pytest.mark.parametrize(
    ("first", "cause"),
    [
        (changed(UNITS, deterioration_rate="%"), "0.015 is ambiguous"),
        (changed(UNITS, holding_cost="% of value"), "a percentage of what"),
        (changed(UNITS, demand_rate="t/year"), r"demand_rate \(t/year\).* different units"),
        (changed(UNITS, setup_cost="kEUR"), r"setup_cost \(kEUR\).* different units"),
        (["kefir", *["t.b.d."] * 10], "row 2: demand_rate = 't.b.d.'"),
        (["kefir", *(f"{cell} t/day" for cell in MILK[1:])], "row 2: demand_rate = '30 t/day'"),
    ],
)
def test_units_that_would_mislead_and_items_that_look_like_units(first, cause, saved):
    with pytest.raises(pl.InputError, match=cause):
        read(saved(csv_text(HEADER, first, *ITEMS)))


def test_an_item_with_no_figures_is_reported(saved):
    solved = pl.solve_many(read(saved(csv_text(HEADER, ["kefir", *["n/a"] * 10], *ITEMS, ["quark"])))[0])
    assert list(solved["status"]) == ["invalid", *["optimal"] * 4, "invalid"]


NOTED = csv_text([*HEADER, "volume", "note"], *([*item, 1.5, None] for item in ITEMS))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (NOTED.replace("2400", "2,400"), "row 2: has more cells"),
        (NOTED.replace("0.04", "0,04"), "row 3: has more cells"),
        (NOTED.replace("1800,", ""), "row 4: has fewer cells"),
        (NOTED[: NOTED.rindex("00,1.5")], "row 5: .*cut short"),
        (
            csv_text([*HEADER, None], changed(YOGHURT, setup_cost="2,400"), *([*i, None] for i in ITEMS[1:])),
            "row 2: has more",
        ),
        (NOTED.replace("300,1.5,", '300,1.5,"').replace("900,1.5,", '900,1.5,"'), "row 3: a quotation mark"),
        (NOTED.replace(",6,45", ',",45').replace(",5,60", ',",60'), "row 2: a quotation mark"),
        (NOTED.replace("milk", '"milk').replace("soft cheese", 'cheese 6"'), "row 3: a quotation mark"),
        (csv_text(*zip(HEADER, *ITEMS, strict=True)), "transposed: its keys run down column 1"),
    ],
    ids=range(9),
)
def test_rows_that_have_slipped(content, cause, saved):
    with pytest.raises(pl.InputError, match=cause):
        read(saved(content))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (NOTED.replace("300,1.5,", "300,1.5,,"), "row 3: 14 cells where the header has 13"),
        (NOTED[: NOTED.rindex(",1.5")], "row 5: 11 cells"),
        (NOTED.replace("300,1.5,", '300,1.5,"sizes 1,2,\n3 and 4"'), ""),
        (NOTED.replace("note\n", "note,\n"), ""),
    ],
    ids=range(4),
)
def test_rows_that_only_look_odd(content, warning, saved):
    frame, warned = read(saved(content))
    assert cells_of(frame) == ITEMS
    assert warning in warned if warning else not warned
