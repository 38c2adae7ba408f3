"""What a search comes back with, and the clock that it keeps to."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from math import inf
from threading import Event
from time import monotonic
from typing import NamedTuple, Self

from perishlot.models.timetable.accounts import Accounts
from perishlot.solvers.status import Status


class Finding(NamedTuple):
    """For a part of a factory. The accounts are those of the plan or, with a bad status, of the least unserved."""

    status: Status
    accounts: Accounts | None = None
    lower_bound: float | None = None
    reason: str = ""  # for a bad status
    unserved_period: int | None = None  # from 1


@dataclass
class Clock:
    deadline: float = inf
    interrupted: Event = field(default_factory=Event)  # by Ctrl-C
    cut_short: Event = field(default_factory=Event)  # some work was left undone for want of time
    whole: "Clock | None" = None  # of which this is a share

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(self.deadline - monotonic(), 0.0)

    def has_run_out(self, needed: float = 0.0) -> bool:
        if is_late := self.left <= needed:
            self.cut_short.set()
        return is_late

    def share(self, fraction: float) -> "Clock":
        """A clock for one step, with this share of the time that is left."""
        return Clock(monotonic() + fraction * self.left, self.interrupted, self.cut_short, self)

    def grant(self, seconds: float) -> None:
        self.deadline += seconds
        if self.whole:
            self.whole.grant(seconds)


class Search(NamedTuple):
    """How hard to search, where, and for how long."""

    effort: float
    seed: int
    executor: Executor | None
    clock: Clock
    report: Callable[[float], None]  # takes the share of the work that is done

    def within(self, fraction: float) -> Self:
        return self._replace(clock=self.clock.share(fraction))
