"""How a solve ended."""

from enum import StrEnum
from math import inf


class Status(StrEnum):
    """The verdict on a result. It comes from the certificate, never from the solver's own word."""

    OPTIMAL = "optimal"  # certified, and a lower bound proves it global
    LOCALLY_OPTIMAL = "locally_optimal"  # KKT and second-order sufficient conditions hold
    NO_CYCLE = "no_cycle"  # never stopping beats every cycle
    UNCERTIFIED = "uncertified"  # a point came back, but a check fails
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # the solver gave up
    INVALID = "invalid"  # in tables only: the row is not a valid item

    @property
    def ok(self) -> bool:
        """Whether this is an answer to act on."""
        return self in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.NO_CYCLE)

    @property
    def exit_code(self) -> int:
        return 0 if self.ok else 2 if self is Status.INVALID else 1


# For the status column of a table.
OK_VALUES = tuple(status.value for status in Status if status.ok)


def gap_to(cost: float, bound: float | None) -> float:
    """How far a cost is above its lower bound, as a share of itself. It is negative where the two contradict."""
    return inf if bound is None else (cost - bound) / (abs(cost) or abs(bound) or 1.0)


def below_the_bound(cost: float, bound: float | None) -> str:
    """Why such an answer is `uncertified`."""
    return (
        f"the cost, {cost:.10g}, lies below the proved lower bound, {bound:.10g}, so one of the two is wrong"
    )
