"""What the benchmarks share. Every figure is a ratio of times taken in the same run."""

import resource
import sys
from collections.abc import Callable
from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd

import perishlot as pl

EXAMPLE = pl.load_case("example-4.1").item


def plants(count: int) -> pd.DataFrame:
    """Example 4.1 with every parameter moved by up to 10%."""
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {key: value * random.uniform(0.9, 1.1, count) for key, value in EXAMPLE.to_dict().items()}
    )


def items(count: int) -> list[pl.Item]:
    return [pl.Item(**values) for values in plants(count).to_dict("records")]


def seconds(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def race(rounds: int, **works: Callable[[], object]) -> dict[str, float]:
    """The median time of each. They take turns, so that a slow spell of the machine hits all alike."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: median(row[name] for row in times) for name in works}


def peak_gib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def show(
    what: str, figure: float, times: str = "", least: float | None = None, most: float | None = None
) -> None:
    """One row of a Markdown table."""
    target = f"≥ {least:,g}" if least else f"≤ {most:,g}" if most else ""
    verdict = "" if not target else "met" if (least or -np.inf) <= figure <= (most or np.inf) else "MISSED"
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.2f}"
    print(f"| {what} | {shown} | {target} | {verdict} | {times} |", flush=True)
