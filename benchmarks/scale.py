"""One model of many blocks that share a warehouse, against Pyomo's writing of its .nl file."""

import gc
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import pyomo.environ as pyo
from common import items, peak_gib, seconds, show

import perishlot as pl

formulation = sys.argv[1]


def measure(count: int) -> tuple[float, float, float]:
    plants, began = items(count), perf_counter()
    model = pyo.ConcreteModel()
    model.item = pyo.Block(range(count))
    for block, item in zip(model.item.values(), plants, strict=True):
        pl.build_cycle(block, item, formulation)
    model.warehouse = pyo.Constraint(
        expr=sum(block.peak_stock for block in model.item.values()) <= 10 * count
    )
    model.total = pyo.Objective(expr=sum(block.cost for block in model.item.values()))
    build = perf_counter() - began
    gc.collect()
    with TemporaryDirectory() as folder:
        write = seconds(lambda: model.write(str(Path(folder) / "model.nl")))
    gc.collect()
    began = perf_counter()
    result = pl.solve_model(model)
    solve = perf_counter() - began
    assert result.status.ok
    assert result.shadow_prices["warehouse"] < 0
    return build, write, solve


measure(100)  # loads the libraries
runs: dict[int, list[tuple[float, float, float]]] = {1_000: [], 10_000: []}
for _ in range(3):
    for count, found in runs.items():
        found += [measure(count) for _ in range(3 if count == 1_000 else 1)]
        gc.collect()
solves = []
for count, found in runs.items():
    build, write, solve = map(median, zip(*found, strict=True))
    solves.append(solve)
    show(
        f"{formulation}, {count:,} blocks: solve ÷ write",
        solve / write,
        f"{solve:.2f} s, {write:.2f} s; build {build:.1f} s",
        most=1.25,
    )
show(f"{formulation}: 10,000 blocks ÷ 1,000", solves[1] / solves[0], most=13)
show(f"{formulation}: peak memory, GiB", peak_gib(), most=3)
