"""The time that a translation may take."""

from time import perf_counter


class OutOfTime(Exception):
    """The deadline passed before the model was translated."""


class Deadline:
    """A moment on the `perf_counter` clock, or None for no limit. Each solve sets its own."""

    def __init__(self, moment: float | None = None) -> None:
        self.moment = moment

    def check(self) -> None:
        if self.moment is not None and perf_counter() > self.moment:
            raise OutOfTime("the time limit passed while the model was being translated")
