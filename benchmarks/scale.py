"""Many items in one warehouse: as explicit blocks, and as a portfolio, against building and writing those blocks.

The argument is a formulation; or `growth`, for portfolios of 10,000 and 100,000 items in a process of their own.
"""

import gc
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import pyomo.environ as pyo
from common import items, peak_gib, plants, race, seconds, show

import perishlot as pl

ROOM = 10  # for each item; each would take about 15


def blocks(count: int, formulation: str) -> tuple[float, float, float, float]:
    """The times to build, write and solve the model, and its cost."""
    members, began = items(count), perf_counter()
    model = pyo.ConcreteModel()
    model.item = pyo.Block(range(count))
    for block, item in zip(model.item.values(), members, strict=True):
        pl.build_cycle(block, item, formulation)
    model.warehouse = pyo.Constraint(
        expr=sum(block.peak_stock for block in model.item.values()) <= ROOM * count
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
    return build, write, solve, result.objective


def portfolio(count: int, formulation: str = "exact") -> pl.Portfolio:
    room = pl.Resource(name="warehouse", quantity="peak_stock", capacity=ROOM * count)
    return pl.Portfolio(items=plants(count), resources=[room], formulation=formulation)


def cost_of(problem: pl.Portfolio) -> float:
    plan = pl.solve_portfolio(problem)
    assert plan.status.ok
    assert plan.shadow_prices["warehouse"] < 0
    return plan.cost


def against_blocks(formulation: str) -> None:
    blocks(100, formulation)  # loads the libraries
    large = portfolio(10_000, formulation)
    cost = cost_of(large)
    whole = median(seconds(lambda: cost_of(large)) for _ in range(3))
    solves = []
    for count, rounds in ((1_000, 3), (10_000, 1)):
        runs = [blocks(count, formulation) for _ in range(rounds)]
        build, write, solve, objective = map(median, zip(*runs, strict=True))
        solves.append(solve)
        times = f"{solve:.2f} s, {write:.2f} s; build {build:.1f} s"
        show(f"{formulation}, {count:,} blocks: solve ÷ write", solve / write, times, most=1.25)
    assert abs(cost - objective) <= 1e-9 * objective
    show(f"{formulation}: 10,000 blocks ÷ 1,000", solves[1] / solves[0], most=13)
    show(f"{formulation}: peak memory, GiB", peak_gib(), most=3)
    times = f"{build + write:.1f} s, {whole:.2f} s"
    show(
        f"{formulation}, 10,000 items: build and write ÷ `solve_portfolio`",
        (build + write) / whole,
        times,
        least=5,
    )


def growth() -> None:
    small, large = portfolio(10_000), portfolio(100_000)
    cost_of(small)
    times = race(3, small=lambda: cost_of(small), large=lambda: cost_of(large))
    shown = f"{times['large']:.1f} s, {times['small']:.2f} s"
    show("`solve_portfolio`: 100,000 items ÷ 10,000", times["large"] / times["small"], shown, most=12)
    show("`solve_portfolio`, 100,000 items: peak memory, GiB", peak_gib(), most=4)


if sys.argv[1] == "growth":
    growth()
else:
    against_blocks(sys.argv[1])
