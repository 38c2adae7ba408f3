"""The units in which a solver sees a model."""

from typing import NamedTuple

import numpy as np

from perishlot.solvers.nlp.certificate.sizes import measure
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.problem import Nlp, Point
from perishlot.solvers.nlp.translation.suffixes import exported
from perishlot.solvers.nlp.translation.types import Model


class Scaling(NamedTuple):
    """What the variables, the constraints and the objective are divided by."""

    x: np.ndarray
    rows: np.ndarray
    objective: float

    @property
    def units(self) -> np.ndarray:
        """Of every row: the constraints, then the variables."""
        return np.concatenate((self.rows, self.x))

    @classmethod
    def at(cls, nlp: Nlp, data: Data, point: Point, is_answer: bool = False) -> "Scaling":
        """Read off the model at this point. At an answer, values that are all clear of zero are their own sizes."""
        if not point.is_finite():
            return cls.none(nlp)
        typical = abs(point.x)
        if not (is_answer and typical.min() > 1e-3 * typical.max()):
            sizes = measure(nlp, data, point)
            typical = np.where(sizes.guessed, 1.0, sizes.x)
        rows = nlp.jacobian.times(abs(point.jacobian), typical)[: nlp.m]
        stakes = np.sort(typical * (abs(point.gradient) + nlp.hessian.times(abs(point.hessian), typical)))
        stakes = stakes[stakes > 1e-14 * stakes[-1]]
        # Between the large parts of the objective and the small ones, so that both get resolved.
        objective = float(np.sqrt(stakes[-1] * stakes[len(stakes) // 8])) if len(stakes) else 1.0
        return cls(typical, np.where(rows > 0, rows, 1.0), objective)

    @classmethod
    def declared(cls, nlp: Nlp, model: Model) -> "Scaling":
        """What the model's `scaling_factor` suffixes ask for; none where it has none."""
        factors = abs(exported(model, "scaling_factor", [*nlp.variables, *nlp.constraints, nlp.objective]))
        units = 1 / np.where(factors > 0, factors, 1.0)
        return cls(units[: nlp.n], units[nlp.n : -1], float(units[-1]))

    @classmethod
    def none(cls, nlp: Nlp) -> "Scaling":
        return cls(np.ones(nlp.n), np.ones(nlp.m), 1.0)
