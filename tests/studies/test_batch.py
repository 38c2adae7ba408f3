"""Many plants at once, on one core and on several."""

import math
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import LEVELS, OPTIMA, VALUES
from hypothesis import given, settings
from hypothesis import strategies as st

import perishlot as pl
from perishlot.models.inputs.columns import valid_items
from perishlot.studies.parallel.workers import process_pool


def test_reference_optima(monkeypatch):
    monkeypatch.setattr("perishlot.studies.batch._solve_rows", None)  # all by the closed form
    solved = pl.solve_many(OPTIMA)
    assert list(solved["status"]) == list(OPTIMA["status"]) == list(solved["status_input"])
    np.testing.assert_allclose(solved["cost"], OPTIMA["cost"], rtol=1e-9)
    np.testing.assert_allclose(solved["cycle_time"], OPTIMA["cycle_time"], rtol=1e-6)
    assert solved["lower_bound"].between(solved["cost"] * (1 - 1e-8), solved["cost"]).all()
    swing = OPTIMA["peak_stock"] + OPTIMA["peak_backlog"]
    for key in LEVELS:
        np.testing.assert_allclose(solved[key] / swing, OPTIMA[key] / swing, atol=1e-6)


def test_each_row_gets_its_own_treatment():
    changes = [
        {},
        {"formulation": "series"},
        {"max_cycle_time": 10},
        {"slow_rate": 2, "formulation": "series"},
        {"setup_cost": None},
        {"holding_cost": "lots"},
        {"max_stock": 0, "max_backlog": 0},
        {"max_stock": -1},
        {"formulation": "serious"},
        {"max_stock": math.inf, "holding_cost": "1.5"},
    ]
    frame = pd.DataFrame([VALUES | change for change in changes], index=list("abcdefghij")).assign(sku="007")
    before = frame.copy()
    solved = pl.solve_many(frame)
    pd.testing.assert_frame_equal(frame, before)
    assert list(solved["status"]) == [
        "optimal",
        "locally_optimal",
        "optimal",
        *["invalid"] * 3,
        "infeasible",
        "invalid",
        "invalid",
        "optimal",
    ]
    assert solved.loc["c", "cycle_time"] == pytest.approx(10)
    assert solved.loc["d", "message"].startswith("row 4: slow_rate = 2")
    assert solved.loc["e", "message"] == "row 5: setup_cost: missing"
    assert solved.loc["f", "message"] == "row 6: holding_cost = 'lots': must be a number"
    assert (solved["sku"] == "007").all()
    assert list(pl.solve_many(solved).columns) == list(solved.columns)


def test_an_empty_table():
    assert "cost" in pl.solve_many(pd.DataFrame([VALUES]).iloc[:0])


@settings(max_examples=400)
@given(
    st.dictionaries(
        st.sampled_from(list(VALUES)),
        st.sampled_from([math.nan, -1, 0, 1e-40, 3, 4, 5, 1e40, math.inf]),
        max_size=4,
    )
)
def test_the_column_check_agrees_with_item(changes):
    values = VALUES | changes
    try:
        valid = bool(pl.Item(**{key: value for key, value in values.items() if value == value}))
    except ValueError:
        valid = False
    assert valid_items({key: np.array([value], dtype=float) for key, value in values.items()})[0] == valid


@pytest.fixture(scope="module")
def work():
    frame = pd.DataFrame([VALUES] * 160).assign(
        setup_cost=np.linspace(50, 400, 160), max_cycle_time=np.tile([8, 15, 40, 19], 40)
    )
    return frame, pl.solve_many(frame)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, process_pool])
def test_results_do_not_depend_on_the_workers(work, pool):
    with pool(2) as executor:
        pd.testing.assert_frame_equal(pl.solve_many(work[0], executor=executor), work[1], rtol=1e-9)


def test_a_dask_worker_killed_mid_run_loses_no_row(work, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    killed = tmp_path / "killed"

    def dying_once(function, *arguments):
        with suppress(FileExistsError):
            killed.touch(exist_ok=False)
            os._exit(9)
        return function(*arguments)

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        executor.submit = partial(executor.submit, dying_once)
        pd.testing.assert_frame_equal(pl.solve_many(work[0], executor=executor), work[1], rtol=1e-9)
        assert killed.exists()

        study = ("sensitivity", "example-4.1", "--steps", "10", "--json")
        remote, local = (cli(*study, *more).json for more in (("--scheduler", cluster.scheduler_address), ()))
        pd.testing.assert_frame_equal(pd.DataFrame(remote["changes"]), pd.DataFrame(local["changes"]))
        assert (
            cli("compare", "dairy", "--solver", "ipopt", "--scheduler", cluster.scheduler_address).code == 0
        )


# Makes the first solve of every process go on for ever, so that the interrupt finds it at work.
ENDLESS_SOLVES = """
import pathlib, wrapt

def for_ever(solve, _, arguments, keywords):
    while solve(*arguments, **keywords):
        pathlib.Path(__file__).with_name("solving").touch()

wrapt.register_post_import_hook(
    lambda module: wrapt.wrap_function_wrapper(module, "cheapest_cycle", for_ever),
    "perishlot.solvers.inventory.item_search",
)
"""


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
@pytest.mark.parametrize("options", ["--solver ipopt-casadi", "--jobs 2"])
def test_ctrl_c_leaves_nothing_behind(options, tmp_path, tmp_path_factory):
    psutil, site = pytest.importorskip("psutil"), tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text(ENDLESS_SOLVES)
    pd.DataFrame([VALUES] * 100).to_csv(tmp_path / "in.csv", index=False)
    line = f"-m perishlot batch in.csv --formulation series --out out.csv {options}"
    with psutil.Popen(
        [sys.executable, *line.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        start_new_session=True,
        # A shell starts a background job with SIGINT ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while process.poll() is None and not (site / "solving").exists():
            time.sleep(0.1)
        children = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        try:
            errors = process.communicate(timeout=120)[1]
        except subprocess.TimeoutExpired:  # leaving the block would wait for it
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    assert [each for each in psutil.wait_procs(children, 5)[1] if each.status() != "zombie"] == []
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
