"""Many plants at once, on one core and on several."""

import math
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import LEVELS, OPTIMA, VALUES
from hypothesis import given, settings
from hypothesis import strategies as st

import perishlot as pl
from perishlot.models.inputs.item import valid_items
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
        {"slow_rate": 2},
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
        pd.testing.assert_frame_equal(pl.solve_many(work[0], executor=executor), work[1], check_exact=True)


def test_a_dask_worker_killed_mid_run_loses_no_row(work, cli):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as background,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        running = background.submit(pl.solve_many, work[0], executor=client.get_executor())
        while not any(client.has_what().values()) and not running.done():
            time.sleep(0.01)
        assert not running.done()
        os.kill(victim, signal.SIGKILL)
        pd.testing.assert_frame_equal(running.result(120), work[1], check_exact=True)

        remote = cli("sensitivity", "example-4.1", "--json", "--scheduler", cluster.scheduler_address)
        assert remote.json == cli("sensitivity", "example-4.1", "--json").json
        assert (
            cli("compare", "dairy", "--solver", "slsqp", "--scheduler", cluster.scheduler_address).code == 0
        )


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
@pytest.mark.parametrize("options", [["--solver", "ipopt-casadi"], ["--jobs", "2"]])
def test_ctrl_c_leaves_nothing_behind(options, tmp_path):
    psutil = pytest.importorskip("psutil")
    pd.DataFrame([VALUES] * 30_000).to_csv(tmp_path / "in.csv", index=False)
    command = [
        sys.executable,
        "-m",
        "perishlot",
        "batch",
        "in.csv",
        "--formulation",
        "series",
        "--out",
        "out.csv",
        *options,
    ]
    with psutil.Popen(
        command, cwd=tmp_path, start_new_session=True, stderr=subprocess.PIPE, text=True
    ) as process:
        while (
            process.poll() is None
            and sum(each.cpu_times().user for each in [process, *process.children()]) < 9
        ):
            time.sleep(0.1)
        children = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=20)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert [each for each in psutil.wait_procs(children, 5)[1] if each.status() != "zombie"] == []
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
