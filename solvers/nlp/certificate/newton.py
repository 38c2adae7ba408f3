"""Newton's method on the KKT equations, which carries an approximate answer to the exact one beside it.

Nothing here needs to be trusted: the certificate judges the result.
"""

import numpy as np

from perishlot.solvers.nlp.certificate.kkt import (
    Refined,
    Resolution,
    System,
    at_most_unit,
    lagrangian_gradient,
    nearer_sides,
)
from perishlot.solvers.nlp.certificate.multipliers import fewest_multipliers
from perishlot.solvers.nlp.certificate.saddle import Curvature
from perishlot.solvers.nlp.certificate.sizes import Sizes, measure, relative
from perishlot.solvers.nlp.translation.data import Data
from perishlot.solvers.nlp.translation.problem import Nlp, Point
from perishlot.solvers.nlp.translation.types import Mask, Vector

_EXACT = 1e-11  # Newton stops here
_MAX_ROUNDS = 15
_MAX_SLIDES = 30
_MAX_STALLS = 4  # steps that gain nothing


def refine(
    nlp: Nlp, data: Data, x: Vector, y: Vector, active: Mask, resolution: Resolution
) -> Refined | None:
    """Newton steps from (x, y), adding the rows that get violated and releasing those that pull the wrong way.

    None if the model is undefined on the way.
    """
    return _Newton(nlp, data, x, y, active, resolution).run()


class _Newton:
    def __init__(
        self, nlp: Nlp, data: Data, x: Vector, y: Vector, active: Mask, resolution: Resolution
    ) -> None:
        self.nlp, self.data, self.resolution = nlp, data, resolution
        self.x, self.y, self.active = x, y * active, active
        self.equality, self.own = data.lower == data.upper, slice(nlp.m, None)
        self.side = np.sign(y) * ~self.equality  # +1 at the upper bound, −1 at the lower
        if (unsigned := active & ~self.equality & (y == 0)).any():
            self.side[unsigned] = nearer_sides(data, nlp.at(data, x).values)[unsigned]
        self.system: System | None = None  # kept for as long as one factorisation serves
        self.last_error, self.thinned, self.slides, self.stalls = np.inf, False, 0, 0
        self.met_faint_curvature = False

    @property
    def targets(self) -> Vector:
        return np.where(self.side > 0, self.data.upper, self.data.lower)

    def run(self) -> Refined | None:
        rounds = 0
        while True:
            self.nlp.deadline.check()
            x = np.where(self.active[self.own], self.targets[self.own], self.x)
            if not (point := self.nlp.at(self.data, x, self.y)).is_finite():
                return None
            system = self._linearised(point)
            gradient = lagrangian_gradient(self.nlp, point)
            gaps = np.where(self.active, point.values - self.targets, 0.0)
            dx, dy = system.solve(gradient, gaps)
            rounds += 1
            if rounds > _MAX_ROUNDS + self.slides or not self._advance(point, system, gradient, gaps, dx, dy):
                strong = system.active & (self.equality | (self.side * point.y > system.multiplier_noise))
                return Refined(point, system, dx, strong, self.met_faint_curvature)

    def _linearised(self, point: Point) -> System:
        sizes = (
            self.system.sizes
            if self.system
            else measure(self.nlp, self.data, point, self.resolution.least_sizes)
        )
        excess = np.maximum(self.data.lower - point.values, point.values - self.data.upper)
        self._hold(excess > _EXACT * sizes.rows, np.sign(point.values - self.data.upper))
        self.system = self.system or System(self.nlp, point, sizes, self.active, self.resolution.flat_below)
        self.met_faint_curvature |= self.system.saddle.is_faint
        return self.system

    def _hold(self, rows: Mask, sides: Vector) -> None:
        if (rows := rows & ~self.active).any():
            self.active, self.side, self.system = self.active | rows, np.where(rows, sides, self.side), None

    def _release(self, rows: Mask) -> None:
        self.active, self.system, self.last_error = self.active & ~rows, None, np.inf
        self.y = self.y * self.active

    def _advance(
        self, point: Point, system: System, gradient: Vector, gaps: Vector, dx: Vector, dy: Vector
    ) -> bool:
        """Take the step, or change the active rows. False if there is nothing left to do."""
        sizes, noise = system.sizes, system.multiplier_noise
        step = float(relative(dx, sizes.x).max(initial=0.0))
        gap = float(relative(gaps, sizes.rows).max(initial=0.0))
        error = max(step, gap, relative(gradient, sizes.gradient).max(initial=0.0))
        self.y = np.where(abs(self.y + dy) > 0.01 * noise, self.y + dy, 0.0)
        wrong = self.side * self.y < -noise
        if (
            error > _EXACT
            and step < 1e-4
            and not wrong.any()
            and self._slide(point, system, gradient, dx, dy)
        ):
            return True
        settled = error <= _EXACT or (0.9 * self.last_error < error < 1e-7)
        if (wrong.any() or settled) and not self.thinned and self.side[self.active].any():
            self.thinned = True
            if not system.saddle.rows_independent():
                self.y = fewest_multipliers(system, self.y, self.side)
                self._release(~self.equality & (self.y == 0))
                return True
        if gap > max(1e3 * step, 100 * _EXACT) and self.side[self.active].any():
            # The active rows cannot all hold as equalities. Keep the violated ones, and release those with slack.
            self.y = fewest_multipliers(system, self.y, self.side, slack=-self.side * gaps)
            wrong = self.active & ~self.equality & (self.y == 0)
        if wrong.any():
            self._release(wrong)
            return True
        self.stalls += error > 0.9 * self.last_error
        if settled or self.stalls == _MAX_STALLS:
            return False
        # One factorisation serves for as long as the steps are tiny and shrink fast.
        self.system = system if error < min(1e-5, 1e-3 * self.last_error) and step < 1e-6 else None
        self.last_error = error
        self._move(point.x, dx, sizes)
        return True

    def _move(self, x: Vector, dx: Vector, sizes: Sizes) -> None:
        # A variable that a step all but wipes out is taken to be zero; the next step undoes a wrong guess.
        self.x = x + dx
        self.x[abs(self.x) <= np.maximum(1e-7 * abs(x), 1e-14 * sizes.x)] = 0.0
        lower, upper = self.data.lower[self.own], self.data.upper[self.own]
        if (outside := (self.x < lower) | (self.x > upper)).any():
            rest = np.zeros(self.nlp.m, dtype=bool)
            self._hold(np.r_[rest, outside], np.r_[rest, np.sign(self.x - upper)])

    def _slide(self, point: Point, system: System, gradient: Vector, dx: Vector, dy: Vector) -> bool:
        """Where two routes all but tie, a solver stops between them. Slide down the slope until a row stops it."""
        if system.curvature is Curvature.POSITIVE or self.slides == _MAX_SLIDES:
            return False
        sizes, left = system.sizes, gradient + system.gradient_change(dx, dy)
        left[relative(left, sizes.gradient) < _EXACT] = 0.0
        direction = at_most_unit(system.flat_descent(left), sizes.x)
        changes = system.row_changes(direction)
        moving = ~self.active & (abs(changes) > 1e-9 * sizes.rows)
        room = np.where(changes > 0, self.data.upper, self.data.lower) - point.values
        distances = np.where(moving, np.maximum(room / changes, 0.0), np.inf)
        if not (left @ direction < 0 and distances.min() < 1e6):
            return False
        self.x, self.slides, self.last_error = (
            point.x + dx + distances.min() * direction,
            self.slides + 1,
            np.inf,
        )
        # Rows that would stop it soon after are held too. A wrong guess shows in its multiplier, and is released.
        self._hold(distances <= max(distances.min() * (1 + 1e-9), 0.05), np.sign(changes))
        return True
