"""The answer for any Pyomo NLP."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from perishlot.solvers.nlp.certificate.checks import judge_model
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.translation.problem import Nlp
from perishlot.solvers.status import Status

CERTIFIED = "KKT and second-order conditions hold"


class SolverInfo(NamedTuple):
    """The route that ran, its version, its own last message, and its iterations over all attempts."""

    name: str
    version: str
    message: str = ""
    iterations: int | None = None


@dataclass(frozen=True)
class Result:
    """The outcome of `solve_model`.

    Attributes:
        objective: in the model's own sense; None unless a point came back.
        conflict: for an infeasible model, the constraints that cannot all hold.
    """

    status: Status
    message: str
    solver: SolverInfo
    objective: float | None = None
    certificate: Certificate = field(default_factory=Certificate)
    conflict: Conflict | None = None
    # The model is held so that its components can still name themselves.
    _model: Any = field(default=None, repr=False, compare=False)
    _prices: tuple[Any, Any] = field(default=((), ()), repr=False, compare=False)

    @cached_property
    def shadow_prices(self) -> dict[str, float]:
        """d(optimal objective)/d(right-hand side) of each constraint, by name. Empty without a certified point."""
        return {constraint.name: price for constraint, price in zip(*self._prices, strict=True)}

    @classmethod
    def of_values(cls, model: Any) -> "Result":
        """The verdict on the values now in a model, whoever put them there."""
        nlp, (certificate, refined) = judge_model(model)
        status = Status.LOCALLY_OPTIMAL if certificate else Status.UNCERTIFIED
        prices = prices_at(nlp, refined.point.y) if certificate and refined else ((), ())
        objective = pyo.value(nlp.objective, exception=False)
        return cls(
            status,
            certificate.message or CERTIFIED,
            SolverInfo("none", ""),
            objective,
            certificate,
            None,
            model,
            prices,
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status.value,
            "message": self.message,
            "objective": self.objective,
            "certificate": self.certificate.to_dict(),
            "shadow_prices": self.shadow_prices,
            "conflict": self.conflict and self.conflict.to_dict(),
            "solver": self.solver._asdict(),
        }


def prices_at(nlp: Nlp, y: np.ndarray) -> tuple[Any, list[float]]:
    return nlp.constraints, (0.0 - nlp.sign * y[: nlp.m]).tolist()
