"""Reading a million rows of CSV and a workbook of 100,000, against solving them and against pandas."""

import subprocess
import sys
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage
from tempfile import TemporaryDirectory

import pandas as pd
from common import plants, race, seconds, show

import perishlot as pl

with TemporaryDirectory() as folder:
    plain, european, out = (Path(folder) / name for name in ("plain.csv", "european.csv", "out.csv"))
    pl.write_table(
        plants(1_000_000).round(6).assign(name=lambda table: "item " + table.index.astype(str)), plain
    )
    command = seconds(
        lambda: subprocess.run(
            [sys.executable, "-m", "perishlot", "batch", plain, "--out", out], check=True, capture_output=True
        )
    )
    memory = getrusage(RUSAGE_CHILDREN).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    european.write_bytes(plain.read_bytes().translate(bytes.maketrans(b",.", b";,")))
    table = pl.read_table(plain)
    assert table.equals(pl.read_table(european))
    times = race(
        3,
        plain=lambda: pl.read_table(plain),
        european=lambda: pl.read_table(european),
        pandas=lambda: pd.read_csv(plain),
        solve=lambda: pl.solve_many(table),
    )
    book = Path(folder) / "book.xlsx"
    pl.write_table(table[:100_000], book)
    assert pl.read_table(book).equals(table[:100_000])
    sheets = race(
        3,
        ours=lambda: pl.read_table(book),
        openpyxl=lambda: pd.read_excel(book, engine="openpyxl"),
        calamine=lambda: pd.read_excel(book, engine="calamine"),
    )
show(
    "reading 1,000,000 rows ÷ solving them",
    times["plain"] / times["solve"],
    f"{times['plain']:.2f} s, {times['solve']:.2f} s",
)
show(
    "the same reading ÷ `pandas.read_csv`",
    times["plain"] / times["pandas"],
    f"{times['pandas']:.2f} s for pandas",
)
show(
    "with semicolons and decimal commas ÷ plain",
    times["european"] / times["plain"],
    f"{times['european']:.2f} s",
)
show("peak memory of `perishlot batch` on that file, GiB", memory, f"{command:.1f} s, file to file", most=1.5)


show(
    "`pandas.read_excel` with openpyxl ÷ reading a workbook of 100,000 rows",
    sheets["openpyxl"] / sheets["ours"],
    f"{sheets['openpyxl']:.1f} s, {sheets['ours']:.2f} s",
    least=3,
)
show(
    "the same reading ÷ `pandas.read_excel` with calamine",
    sheets["ours"] / sheets["calamine"],
    f"{sheets['calamine']:.2f} s for pandas",
)
