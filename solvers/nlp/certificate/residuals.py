"""How far a point is from the KKT conditions, and where."""

import numpy as np

from perishlot.solvers.nlp.certificate.kkt import lagrangian_gradient, touching
from perishlot.solvers.nlp.certificate.multipliers import multiplier_shares
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.certificate.sizes import Sizes, measure, relative
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.problem import Nlp, Point

RESIDUAL_TOLERANCE = 1e-9


def kkt_residuals(nlp: Nlp, data: Data, point: Point, sizes: Sizes) -> dict[str, np.ndarray]:
    above, below = point.values - data.upper, data.lower - point.values
    share = multiplier_shares(nlp, point, sizes) * (data.lower != data.upper)
    slack = np.minimum(abs(above), abs(below))
    wrong_way = np.where(point.y > 0, above < below, below < above)
    return {
        "feasibility": relative(np.maximum(np.maximum(above, below), 0.0), sizes.rows),
        "stationarity": relative(lagrangian_gradient(nlp, point), sizes.gradient),
        "multiplier_signs": share * wrong_way,
        "complementarity": np.minimum(share, relative(slack, sizes.rows)),
    }


def largest_of_each(residuals: dict[str, np.ndarray]) -> dict[str, float]:
    return {name: min(float(values.max(initial=0.0)), 1e300) for name, values in residuals.items()}


def refusal(nlp: Nlp, data: Data, point: Point) -> Certificate:
    """Say why there is no KKT point here."""
    sizes = measure(nlp, data, point)
    point = point._replace(y=point.y * (touching(data, point, sizes.rows, 1e-5) | (data.lower == data.upper)))
    residuals = kkt_residuals(nlp, data, point, sizes)
    largest = largest_of_each(residuals)
    check = "feasibility" if largest["feasibility"] > 1e-6 else max(largest, key=largest.__getitem__)
    if largest[check] <= RESIDUAL_TOLERANCE:
        message = "stationarity fails: the slope is small, but the objective is flat and its optimum lies further on"
    else:
        worst = int(residuals[check].argmax())
        where = nlp.variables[worst].name if check == "stationarity" else nlp.row_name(worst)
        message = f"{check.replace('_', ' ')} check fails at {where} (relative error {largest[check]:.1e})"
    return Certificate(residuals=largest, message=message)
