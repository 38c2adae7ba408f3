"""The answer for a portfolio."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Generic, TypeVar

import pandas as pd

from perishlot.models.cycle.record import Cycle
from perishlot.models.display import ShownInNotebooks
from perishlot.models.inputs.units import Units
from perishlot.models.json_values import Json, to_json_value
from perishlot.models.notation import Block
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.result import SolverInfo
from perishlot.solvers.status import Status

_Value = TypeVar("_Value")


class _MadeOnDemand(Generic[_Value]):
    """A field that may be given as a `partial`, which is called when the field is first read."""

    def __init__(self, default: Callable[[], _Value]) -> None:
        self._default = partial(default)

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, record: object, owner: type) -> _Value:
        if record is None:
            return self._default  # type: ignore[return-value]
        if isinstance(value := vars(record)[self._name], partial):
            value = vars(record)[self._name] = value()
        return value

    def __set__(self, record: object, value: "_Value | partial[_Value]") -> None:
        vars(record)[self._name] = value


@dataclass(frozen=True)
class PortfolioSolution(ShownInNotebooks):
    """The cheapest plan for a portfolio.

    Attributes:
        items: the portfolio's table with each item's status, cost and policy, as from `solve_many`.
        cycles: each item's `Cycle`, by name; an item that never stops has none.
        shadow_prices, use: by resource, d(total cost)/d(capacity) and the amount used.
        line_price: with `one_line`, d(total cost)/d(time that the line has to spare in a cycle).
        schedule_saving: with `one_line`, the most that a schedule could save by running some items more often.
    """

    status: Status
    message: str
    solver: SolverInfo
    items: pd.DataFrame
    certificate: Certificate = field(default_factory=Certificate)
    cost: float | None = None
    cycles: _MadeOnDemand[dict[str, Cycle]] = _MadeOnDemand(dict)
    shadow_prices: dict[str, float] = field(default_factory=dict)
    use: dict[str, float] = field(default_factory=dict)
    line_price: float | None = None
    conflict: Conflict | None = None
    schedule_saving: float | None = field(default=None, kw_only=True)
    _build_model: Callable[[], Block] | None = field(default=None, repr=False, compare=False, kw_only=True)

    _units: Units | None = field(default=None, repr=False, compare=False, kw_only=True)

    @property
    def lower_bound(self) -> float | None:
        """No plan costs less. None where nothing is proved."""
        return self.certificate.lower_bound

    @cached_property
    def _model(self) -> Block:
        """The Pyomo model at the answer, with a block for each item that has a cycle."""
        return self._build_model and self._build_model()

    def to_dict(self) -> dict[str, Json]:
        """What `perishlot portfolio --json` prints."""
        parts = (
            "status",
            "message",
            "cost",
            "lower_bound",
            "items",
            "shadow_prices",
            "use",
            "line_price",
            "schedule_saving",
            "certificate",
            "conflict",
            "solver",
        )
        return to_json_value({name: getattr(self, name) for name in parts})
