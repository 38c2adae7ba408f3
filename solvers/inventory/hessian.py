"""The Hessian of an item's cost with one variable eliminated, as in the paper's condition (3.33)."""

import numpy as np

from perishlot.solvers.nlp.search.driver import Search
from perishlot.solvers.nlp.translation.types import Expression


def reduced_hessian_eigenvalues(
    search: Search, variable: Expression, constraint: Expression
) -> tuple[float, ...]:
    """At the search's answer, with `variable` given by the equality `constraint`."""
    nlp, refined = search.nlp, search.verdict.refined
    assert refined is not None
    point, J, H = refined.point, nlp.jacobian, nlp.hessian
    row = next(i for i, each in enumerate(nlp.constraints) if each is constraint)
    column = next(i for i, each in enumerate(nlp.variables) if each is variable)
    y = np.zeros(J.height)
    y[row] = 1.0
    normal = J.transposed_times(point.jacobian, y)
    multipliers = y * -point.gradient[column] / normal[column]
    hessian = np.zeros((nlp.n, nlp.n))
    hessian[H.rows, H.columns] = nlp.at(search.data, point.x, multipliers).hessian
    along = np.eye(nlp.n)
    along[column] = -normal / normal[column]
    along = along[:, np.arange(nlp.n) != column]
    return tuple(np.linalg.eigvalsh(along.T @ hessian @ along).tolist())
