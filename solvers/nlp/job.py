"""What a solver is given, and what it hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from perishlot.solvers.nlp.scaling import Scaling
from perishlot.solvers.nlp.translation.problem import Data, Nlp


class Outcome(Enum):
    """A solver's own account. At best it earns its point a look from the certificate."""

    CONVERGED = auto()
    INFEASIBLE = auto()
    ITERATION_LIMIT = auto()
    TIME_LIMIT = auto()
    FAILED = auto()


class Run(NamedTuple):
    outcome: Outcome
    message: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None  # of the Lagrangian f + y·values, where the solver has them
    iterations: int | None = None
    bound: float | None = None  # a global solver's bound on the objective


@dataclass(frozen=True)
class Job:
    """One run of one solver. With multipliers `y`, the start is close to the answer."""

    model: Any
    nlp: Nlp
    data: Data
    x: np.ndarray
    scaling: Scaling
    y: np.ndarray | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    time_limit: float | None = None
    tee: bool = False
