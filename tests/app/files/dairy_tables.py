"""The dairy's table, to be saved in the ways that planners save it."""

import warnings

import perishlot as pl

KEYS = [
    *("demand_rate", "slow_rate", "fast_rate", "deterioration_rate", "setup_cost", "holding_cost"),
    *("shortage_cost", "deterioration_cost", "slow_unit_cost", "fast_unit_cost"),
]
HEADER = ["name", *KEYS]
YOGHURT, MILK, CREAM, CHEESE = ITEMS = [
    ["yoghurt", 12, 16, 30, 0.015, 2400, 6, 45, 60, 410, 400],
    ["milk", 30, 42, 80, 0.04, 1500, 5, 60, 40, 305, 300],
    ["cream", 4, 6, 14, 0.025, 1800, 9, 80, 70, 930, 900],
    ["soft cheese", 2.5, None, 9, 0.008, 3200, 11, 50, 90, None, 1500],
]


def csv_text(*rows, delimiter=","):
    return "".join(delimiter.join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def changed(row, **values):
    return [values.get(key, cell) for key, cell in zip(HEADER, row, strict=True)]


def total(label, *rows):
    return [label, *(round(sum(row[place] or 0 for row in rows), 9) for place in range(1, len(HEADER)))]


def cells_of(frame):
    return frame[HEADER].astype(object).where(frame[HEADER].notna(), None).to_numpy().tolist()


def read(path, **options):
    """The table, and all warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = pl.read_table(path, **options)
    return frame, "\n".join(str(warning.message) for warning in caught)
