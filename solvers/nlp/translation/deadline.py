"""The time that translating a model, or checking a point, may take."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class OutOfTime(Exception):
    """The deadline passed before the model was translated."""


class Deadline:
    """A moment on the `perf_counter` clock, or None for no limit. Each solve sets its own."""

    def __init__(self, moment: float | None = None) -> None:
        self.moment = moment

    @contextmanager
    def at(self, moment: float | None) -> Iterator[None]:
        self.moment = moment
        try:
            yield
        finally:
            self.moment = None

    def check(self) -> None:
        if self.moment is not None and perf_counter() > self.moment:
            raise OutOfTime("the time limit passed while the model was being translated")
