"""One time limit, shared by everything that a solve does."""

from time import perf_counter

from perishlot.models.errors import InputError

_TRANSLATION_SECONDS = 0.25  # granted under any limit, so that a small model always reaches its solver
_POLISH_SHARE = 0.1  # of the time limit, kept back from the search for integers
_POLISH_SECONDS = 0.5  # granted even past the limit, since a plan without it is left unchecked


class Clock:
    """`deadline` is a moment on the `perf_counter` clock, or None for no limit."""

    def __init__(self, time_limit: float | None) -> None:
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"time_limit = {time_limit!r}: must be greater than 0")
        self.deadline = (
            None if time_limit is None or time_limit == float("inf") else perf_counter() + time_limit
        )
        self._began = perf_counter()

    @property
    def translation_deadline(self) -> float | None:
        return self.deadline and max(self.deadline, self._began + _TRANSLATION_SECONDS)

    @property
    def certificate_deadline(self) -> float | None:
        """A point that was found in time gets a moment to be checked."""
        return self.deadline and max(self.deadline, perf_counter() + _POLISH_SECONDS)

    @property
    def expired(self) -> bool:
        return self.deadline is not None and perf_counter() >= self.deadline

    def left(self, share: float = 1.0) -> float | None:
        """Seconds, and never 0, which some solvers refuse and others take for no limit."""
        return None if self.deadline is None else max(share * (self.deadline - perf_counter()), 1e-6)

    def left_for_integers(self) -> float | None:
        return self.left(1 - _POLISH_SHARE)

    def allow_polish(self) -> None:
        self.deadline = self.certificate_deadline
