"""Worker processes that can be stopped at once, whatever a solver in them is doing."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from perishlot.models.errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerLost(Exception):
    """The work crashed its process or overran its time."""


def _initialise() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides, and then kills
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # standard output belongs to the result


def _pool(size: int) -> Any:
    multiprocessing.current_process().daemon = False  # as Dask's workers are, which forbids children
    return ProcessPoolExecutor(size, initializer=_initialise, env=_ONE_THREAD)


@contextmanager
def process_pool(size: int) -> Iterator[Any]:
    pool = _pool(size)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _lead_a_group() -> int | None:
    """What a solver starts, and then loses track of, can still be found by its process group."""
    if not hasattr(os, "setpgrp"):
        return None
    os.setpgrp()
    return os.getpid()


class DisposableProcess:
    """One process for calls that may crash or hang. After either, the next call gets a new one."""

    def __init__(self, warm_up: Callable[[], Any]) -> None:
        self._warm_up = warm_up
        self._pool: Any = None
        self._group: int | None = None

    def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            if self._pool is None:
                self._pool = _pool(1)
                self._group = self._pool.submit(_lead_a_group).result()
                self._pool.submit(self._warm_up).result()
            return self._pool.submit(function, *arguments).result(seconds)
        except TimeoutError:
            self._close(kill=True)
            raise WorkerLost(f"hung: stopped after {seconds:.3g} s") from None
        except TerminatedWorkerError:
            self._close(kill=True)
            raise WorkerLost("crashed: its process died") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        self._close(kill=error is not None)

    def _close(self, kill: bool) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=kill)
            self._pool = None
        if self._group is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._group, signal.SIGKILL)
            self._group = None


@contextmanager
def dask_executor(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install perishlot's extra dask (the package distributed)"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler {address}: cannot connect: {error}") from None
    with client:
        yield client.get_executor(pure=False)
