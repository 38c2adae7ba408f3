"""One solve of a portfolio's model, for one choice of sequences."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

import numpy as np
import pyomo.core as pyo

from perishlot.models.blocks.constraints import constraint_for
from perishlot.models.blocks.portfolio import Alike, build_portfolio
from perishlot.models.inputs.limits import LIMIT_RULES, MULTIPLES
from perishlot.models.notation import Block
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.portfolio.choice import Choice
from perishlot.solvers.inventory.portfolio.readback import Readings
from perishlot.solvers.inventory.portfolio.start import set_portfolio_start
from perishlot.solvers.inventory.settings import SolverSettings
from perishlot.solvers.nlp.job import Outcome
from perishlot.solvers.nlp.search.driver import Search, unsolved
from perishlot.solvers.nlp.search.result import Result
from perishlot.solvers.nlp.translation.copies.problem import CopiedNlp
from perishlot.solvers.nlp.translation.deadline import OutOfTime
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.status import Status

FEWEST_COPIES = 20  # fewer items of one structure are as quickly given a block each


@dataclass
class Plan:
    """What came of one solve.

    Attributes:
        prices: by resource. Short of a certified answer they are the solver's own, which are still telling.
        own_prices: by name, each item's price for one of its limits or for `common_cycle`; 0 where it has none.
        stopped: by a limit that the user set.
    """

    choice: Choice
    result: Result
    stopped: bool = False
    model: Block = None
    alike: list[Alike] = field(default_factory=list)
    readings: Readings | None = None
    prices: dict[str, float] = field(default_factory=dict)
    use: dict[str, float] = field(default_factory=dict)
    line_price: float | None = None
    own_prices: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def cost(self) -> float:
        return inf if self.readings is None or self.result.objective is None else self.result.objective

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.result.status.ok, self.cost

    def judge(self, status: Status, message: str) -> None:
        self.result = replace(self.result, status=status, message=message)


@dataclass(frozen=True)
class Planner:
    portfolio: Portfolio
    members: Members
    settings: SolverSettings

    def can_share(self) -> bool:
        """Whether items of one structure may share a block: not for a solver that reads the Pyomo model itself."""
        return self.settings.route.takes_copies and self.members.columns.keys().isdisjoint(MULTIPLES)

    def solve(
        self,
        choice: Choice,
        groups: list[Alike],
        start: Optima,
        *,
        at_answer: bool,
        share: bool,
        one_try: bool,
    ) -> Plan:
        portfolio, members = self.portfolio, self.members
        groups = sorted(groups, key=lambda group: -len(group.positions))
        alike = [group for group in groups if share and len(group.positions) >= FEWEST_COPIES]
        singly = sorted(at for group in groups[len(alike) :] for at in group.positions.tolist())
        sequences = {members.names[at]: choice.sequences[at] for at in singly}
        model = build_portfolio(portfolio, members, sequences, choice.endless, alike)
        set_portfolio_start(model, portfolio, members, groups, start)
        try:
            search = self.settings.search(model, limit_translation=True)
        except OutOfTime as error:
            return Plan(choice, unsolved(self.settings.route, error), stopped=True)
        if one_try := one_try and not search.evident_conflict:
            search.attempt(finish_by_newton=True)
        result = search.conclude() if one_try else search.solve(at_answer or None)
        plan = Plan(choice, result, search.stopped, model, alike)
        if plan.result.status.ok:
            self._read(plan, search)
        elif search.run.y is not None and search.run.outcome is Outcome.CONVERGED:
            rows = _Rows(search)
            plan.prices = {name: -float(search.run.y[rows.of(each)]) for name, each in model.resource.items()}
        return plan

    def _read(self, plan: Plan, search: Search) -> None:
        model, members, rows = plan.model, self.members, _Rows(search)
        assert search.verdict.refined
        point = search.verdict.refined.point
        prices = 0.0 - point.y
        plan.prices = {name: float(prices[rows.of(each)]) for name, each in model.resource.items()}
        plan.use = {name: float(point.values[rows.of(each)]) for name, each in model.resource.items()}
        if self.portfolio.one_line:
            plan.line_price = float(prices[rows.of(model.one_line)])
        for key in (
            *(members.columns.keys() & LIMIT_RULES.keys()),
            *["common_cycle"] * self.portfolio.shares_a_cycle,
        ):
            plan.own_prices[key] = column = np.zeros(len(members))
            for name, block in model.item.items():
                if (
                    each := model.common_cycle[name] if key == "common_cycle" else constraint_for(block, key)
                ) is not None:
                    column[members.positions[name]] = prices[rows.of(each)]
            for copies, group in zip(model.copies, plan.alike, strict=True):
                if (each := constraint_for(copies.block, key)) is not None:
                    column[group.positions] = prices[rows.of(each)]
        plan.readings = Readings(self.portfolio, members)
        plan.readings.read(model, plan.alike)
        if plan.readings.artefact:
            plan.judge(Status.UNCERTIFIED, plan.readings.artefact)


class _Rows:
    """Where the constraints are among the rows of the NLP."""

    def __init__(self, search: Search) -> None:
        self._nlp = nlp = search.nlp
        own = nlp.outer.constraints if isinstance(nlp, CopiedNlp) else nlp.constraints
        self._own = {id(each): row for row, each in enumerate(own)}

    def of(self, constraint: pyo.Constraint) -> int | np.ndarray:
        if isinstance(self._nlp, CopiedNlp) and id(constraint) not in self._own:
            return self._nlp.rows_of(constraint)
        return self._own[id(constraint)]
