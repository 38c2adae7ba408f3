"""Reading a solved portfolio's model back."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyomo.core as pyo

from perishlot.models.blocks.values import read_cycle
from perishlot.models.cycle.alternation import ALTERNATING_IS_CHEAPER, alternation_advice
from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.policy import POLICY_KEYS
from perishlot.models.cycle.record import Cycle
from perishlot.models.notation import Block
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.models.problems.table import with_results
from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
from perishlot.solvers.inventory.readback import artefact
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.status import Status


def read_plan(
    portfolio: Portfolio, members: Members, model: Block, result: Result, endless: Mapping[str, NeverStop]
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
    regimes = {name: way.regime for ways in (cycles, endless) for name, way in ways.items()}
    for name, run in endless.items():
        results["cost"][names.index(name)] = run.cost
    results["regime"] = np.array([regimes.get(name) for name in names], dtype=object)
    messages = {name: str(run) for name, run in endless.items()}
    if not (portfolio.common_cycle or portfolio.one_line):
        for name, cycle in cycles.items():
            item, _, limits = members.rows[name]
            messages[name] = ALTERNATING_IS_CHEAPER if alternation_advice(item, limits, cycle.cost) else ""
    results["message"] = np.array([messages.get(name, "") for name in names], dtype=object)
    table = with_results(portfolio.items, results)
    return table if "name" in table else table.assign(name=names)
