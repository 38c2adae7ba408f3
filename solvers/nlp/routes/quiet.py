"""Where a solver's printing goes. Unless the log is asked for, standard output belongs to the result."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from pyomo.common.tee import capture_output, redirect_fd


@contextmanager
def silenced() -> Iterator[None]:
    """Drop what is printed meanwhile, from Python or from C."""
    _flush_c()
    with redirect_fd(1, synchronize=False), redirect_stdout(io.StringIO()):
        try:
            yield
        finally:
            _flush_c()


@contextmanager
def shown() -> Iterator[None]:
    """Pass on to Python what is printed from C, which a notebook would not show."""
    with capture_output(sys.stdout, capture_fd=True):
        try:
            yield
        finally:
            _flush_c()


def _flush_c() -> None:
    """Text that waits in C's buffer would come out later, on the wrong side of the silence."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
