"""The paper's plant today against an earlier commit: `against_commit.py [COMMIT]`, by default the first release.

Each version runs in a process of its own, with the same Python and libraries. They take turns, and only one works at a
time.
"""

import io
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pyomo.environ as pyo
from common import items, plants, seconds, show

import perishlot as pl

FIRST_RELEASE, ROUNDS = "9c5e3ad", 41
LOOP, TABLE = items(20), plants(200_000)
WORKS = {}  # by name: the work, how many times it does the thing, and the unit to show
for name in ("series", "exact", "tapered"):
    WORKS[f"`solve(item)`, {name}"] = (
        lambda name=name: [pl.solve(item, name) for item in LOOP],
        len(LOOP),
        "ms",
    )
    WORKS[f"`build_cycle`, {name}"] = (
        lambda name=name: [pl.build_cycle(pyo.ConcreteModel(), item, name) for item in LOOP],
        len(LOOP),
        "ms",
    )
    if name != "series":
        WORKS[f"a row of `solve_many`, {name}"] = (
            lambda name=name: pl.solve_many(TABLE, name),
            len(TABLE),
            "µs",
        )


def unpack(commit: str, folder: Path) -> None:
    """The commit's source, laid out as it is installed."""
    archive = subprocess.check_output(
        ["git", "archive", "--format=zip", commit], cwd=Path(__file__).parents[1]
    )
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(folder / "source")
    shutil.move(folder / "source" / "app", folder / "perishlot")
    for part in ("cases", "models", "solvers", "studies"):
        shutil.move(folder / "source" / part, folder / "perishlot" / part)


def worker(**environment: str) -> subprocess.Popen:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([sys.executable, __file__, "--serve"], env=os.environ | environment, **pipes)


def timed(process: subprocess.Popen, place: int) -> float:
    print(place, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(commit: str) -> None:
    if hasattr(os, "sched_setaffinity"):  # the cores of a virtual machine differ in speed
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with TemporaryDirectory() as folder:
        unpack(commit, Path(folder))
        with worker() as now, worker(PYTHONPATH=folder) as then:
            for place, (what, (_, count, unit)) in enumerate(WORKS.items()):
                pairs = [(timed(now, place), timed(then, place)) for _ in range(1 + ROUNDS)][1:]
                scale = {"ms": 1e3, "µs": 1e6}[unit] / count
                times = ", ".join(f"{scale * median(each):.2f} {unit}" for each in zip(*pairs, strict=True))
                show(f"{what} ÷ {commit}", median(ours / theirs for ours, theirs in pairs), times, most=1)


if sys.argv[1:] == ["--serve"]:
    for line in sys.stdin:
        print(seconds(list(WORKS.values())[int(line)][0]), flush=True)
else:
    compare(sys.argv[1] if sys.argv[1:] else FIRST_RELEASE)
