"""The answer for a portfolio."""

from dataclasses import dataclass, field

import pandas as pd

from perishlot.models.cycle.record import Cycle
from perishlot.models.display import ShownInNotebooks
from perishlot.models.json_values import Json, to_json_value
from perishlot.models.notation import Block
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.result import SolverInfo
from perishlot.solvers.status import Status


@dataclass(frozen=True)
class PortfolioSolution(ShownInNotebooks):
    """The cheapest plan for a portfolio.

    Attributes:
        items: the portfolio's table with each item's status, cost and policy, as from `solve_many`.
        cycles: each item's `Cycle`, by name; an item that never stops has none.
        shadow_prices, use: by resource, d(total cost)/d(capacity) and the amount used.
        line_price: with `one_line`, d(total cost)/d(time that the line has to spare in a cycle).
    """

    status: Status
    message: str
    solver: SolverInfo
    items: pd.DataFrame
    certificate: Certificate = field(default_factory=Certificate)
    cost: float | None = None
    cycles: dict[str, Cycle] = field(default_factory=dict)
    shadow_prices: dict[str, float] = field(default_factory=dict)
    use: dict[str, float] = field(default_factory=dict)
    line_price: float | None = None
    conflict: Conflict | None = None
    _model: Block = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Json]:
        """What `perishlot portfolio --json` prints."""
        parts = (
            "status",
            "message",
            "cost",
            "items",
            "shadow_prices",
            "use",
            "line_price",
            "certificate",
            "conflict",
            "solver",
        )
        return to_json_value({name: getattr(self, name) for name in parts})
