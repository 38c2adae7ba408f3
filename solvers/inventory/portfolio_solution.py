"""The answer for a portfolio."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from perishlot.models.blocks.cycle import read_cycle
from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.evaluation import NEVER_STOP, POLICY_KEYS, REGIMES, Cycle
from perishlot.models.json_values import to_json_value
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.models.problems.table import with_results
from perishlot.solvers.inventory.readback import artefact
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.result import Result, SolverInfo
from perishlot.solvers.status import Status


@dataclass(frozen=True)
class PortfolioSolution:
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
    _model: Any = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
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

    def _repr_html_(self) -> str:
        shown = [name for name in ("name", "status", "cost", *POLICY_KEYS, "regime") if name in self.items]
        return self.items[shown].to_html(max_rows=60)


def read_plan(
    portfolio: Portfolio, members: Members, model: Any, result: Result, endless: Mapping[str, NeverStop]
) -> PortfolioSolution:
    status, message = result.status, result.message
    if not status.ok:
        table = _table(portfolio, members, status, {}, {})
        return PortfolioSolution(
            status, message, result.solver, table, result.certificate, conflict=result.conflict
        )
    cycles = {name: read_cycle(block, members.rows[name].item) for name, block in model.item.items()}
    prices = {name: result.shadow_prices[constraint.name] for name, constraint in model.resource.items()}
    for name, block in model.item.items():
        if reason := artefact(block):
            status, message = Status.UNCERTIFIED, f"{name}: {reason}"
    return PortfolioSolution(
        status,
        message,
        result.solver,
        _table(portfolio, members, status, cycles, endless),
        result.certificate,
        result.objective,
        cycles,
        prices,
        {name: float(pyo.value(use)) for name, use in model.use.items()},
        result.shadow_prices.get("one_line"),
        _model=model,
    )


def _table(
    portfolio: Portfolio,
    members: Members,
    status: Status,
    cycles: Mapping[str, Cycle],
    endless: Mapping[str, NeverStop],
) -> pd.DataFrame:
    names = list(members.rows)
    results = {
        "status": np.array(
            [(Status.NO_CYCLE if name in endless else status).value for name in names], dtype=object
        )
    }
    for key in ("cost", *POLICY_KEYS, "lot_size"):
        results[key] = np.array([cycles[name].quantity(key) if name in cycles else np.nan for name in names])
    regimes = {name: cycle.regime for name, cycle in cycles.items()} | dict.fromkeys(
        endless, REGIMES[NEVER_STOP]
    )
    for name, run in endless.items():
        results["cost"][names.index(name)] = run.cost
    results["regime"] = np.array([regimes.get(name) for name in names], dtype=object)
    results["message"] = np.array([str(endless.get(name, "")) for name in names], dtype=object)
    table = with_results(portfolio.items, results)
    return table if "name" in table else table.assign(name=names)
