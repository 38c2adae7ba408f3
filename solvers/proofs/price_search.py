"""The prices at which a portfolio's items, each planned alone in the closed form, just use up the resources.

Each item has two unknowns, a trial cost λ and a cycle time τ (see charged_cycles.py). Its best path must last τ,
and cost λ; on a common cycle there is one τ, and only the sums of the costs must agree. Newton's method finds these
and the prices together. Nothing here needs to be trusted: the result is only a start for the solver.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perishlot.models.inputs.limits import CAPS, LIMIT_RULES
from perishlot.models.problems.members import Members
from perishlot.solvers.proofs.charged_cycles import (
    CHARGEABLE,
    PEAKS,
    SIZES,
    ChargedItems,
    Charges,
    Cycles,
    chunks,
    joined,
    paid,
)
from perishlot.solvers.proofs.line_items import SharedLimit
from perishlot.solvers.proofs.optima import Optima

_MOST_ROUNDS, _MOST_REPAIRS = 40, 30
_EXACT, _ROUGH = 1e-10, 1e-2
_NUDGE = 1e-6  # for differences, relative
_LONGEST_STRIDE = 3.0  # the factor by which a cycle time may change in one round
_TIME, _COST, _USES = (
    0,
    1,
    2,
)  # the rows of the residuals: T − τ, λ − cost, and then each quantity that is charged


class Found(NamedTuple):
    """The cycles at the prices.

    Attributes:
        levels: with NaN as the cycle time of an item for which the search did not settle.
        exact: the cycles keep every limit, and meet the first-order conditions to rounding.
    """

    levels: Optima
    prices: dict[str, float]  # by resource, 0 or more
    exact: bool


class _Part:
    """Some of the items, with their unknowns."""

    def __init__(self, members: Members, rows: np.ndarray, trial: np.ndarray, cycle_time: np.ndarray) -> None:
        self.rows, self.charged = rows, ChargedItems(members.take(rows))
        self.trial, self.tau, self.setup = trial[rows], cycle_time[rows], members.columns["setup_cost"][rows]
        self.pays_for_changes = members.given("rate_change_cost")[rows]
        self.allowed: np.ndarray | None = None

    def visit(self, charges: Charges, settle_rates: bool) -> None:
        """Find the cycles, moving λ wherever it is so far out that there is none, or an endless one."""
        self.charges = {name: charge[self.rows] for name, charge in charges.items()}
        self.plants = self.charged.plants(self.charges, self.tau)
        plants = self.plants if self.allowed is None else self.charged.limited(self.plants, self.allowed)
        low, high, step = -np.inf, np.inf, 0.25 * self.setup / self.tau
        for _ in range(_MOST_REPAIRS):
            self.cycles = self.charged.cycles(plants, self.trial)
            under = self.cycles.taken == 0
            over = ~under & ~(self.cycles.levels.cycle_time < 2 * _LONGEST_STRIDE**2 * self.tau)
            if not (lost := under | over).any():
                break
            low, high, step = np.where(under, self.trial, low), np.where(over, self.trial, high), 2 * step
            onward = np.where(
                np.isfinite(low + high), (low + high) / 2, self.trial + step * under - step * over
            )
            self.trial = np.where(lost, onward, self.trial)
        self.residuals = self._residuals(self.cycles, self.charges, self.trial)
        # Where two choices of rates all but tie, an item would swing between them. So in the end it may only drop one.
        if settle_rates and self.pays_for_changes.any():
            taken = np.nan_to_num(self.cycles.taken).astype(np.int64)
            self.allowed = np.where(self.pays_for_changes & (taken > 0), taken, -1)

    def _residuals(self, cycles: Cycles, charges: Charges, trial: np.ndarray) -> np.ndarray:
        found = cycles.quantities
        cost = found["cost"] + paid(charges, found)
        return np.array([found["cycle_time"] - self.tau, trial - cost, *(found[name] for name in charges)])

    def slopes(self, wanted: set[str]) -> np.ndarray:
        """Of the residuals: with λ, and then with each quantity's charge."""
        worth, found, taken = _NUDGE * self.setup / self.tau, self.cycles.quantities, self.cycles.taken
        slopes = np.zeros((1 + len(self.charges), *self.residuals.shape))
        trial = self.trial + worth
        moved = self._residuals(self.charged.cycles(self.plants, trial, taken), self.charges, trial)
        slopes[0] = (moved - self.residuals) / (trial - self.trial)
        for row, name in enumerate(self.charges, 1):
            if name in wanted:
                size = found["lot_size" if name in PEAKS else name]
                nudge = np.where(size > 0, worth / size, worth)
                charges = {**self.charges, name: self.charges[name] + nudge}
                cycles = self.charged.cycles(self.charged.plants(charges, self.tau), self.trial, taken)
                slopes[row] = (self._residuals(cycles, charges, self.trial) - self.residuals) / nudge
        return slopes


class PriceSearch:
    """`limits` are what is left of the resources for these items, the line's time among them if it is shared."""

    def __init__(
        self, members: Members, limits: list[SharedLimit], alone: Optima, common_cycle: bool
    ) -> None:
        self._members, self._all_limits, self._common = members, limits, common_cycle
        self._limits = [each for each in limits if each.quantity in CHARGEABLE]
        self._names = list(dict.fromkeys(each.quantity for each in self._limits))
        self._places = [self._names.index(each.quantity) for each in self._limits]
        self._weights = np.array([each.weights for each in self._limits]).reshape(-1, len(members))
        self._capacities = np.array([each.capacity for each in self._limits])
        self._prices, self._setups = np.zeros(len(self._limits)), members.columns["setup_cost"]
        tau = _first_cycle_times(members, alone, common_cycle)
        trial = alone.cost - np.where(np.isnan(alone.cycle_time), self._setups / tau, 0.0)
        self._parts = [_Part(members, rows, trial, tau) for rows in chunks(members)]

    @np.errstate(all="ignore")
    def run(self, out_of_time: Callable[[], bool]) -> Found | None:
        """None if it does not come near."""
        slopes, error, least, since = None, np.inf, np.inf, 0
        for _ in range(_MOST_ROUNDS):
            charges = self._charges(self._prices)
            for part in self._parts:
                part.visit(charges, settle_rates=least < _ROUGH or since > 3)
            residuals, tau = self._joined("residuals"), self._joined("tau")
            own, shared = self._errors(residuals, tau)
            last, error = error, max(np.nanmax(own, initial=0.0), shared)
            least, since = (error, 0) if error < 0.9 * least else (least, since + 1)
            if error < _EXACT or since > (1 if least < 1e-7 else 10) or out_of_time():
                break
            if slopes is None or error > min(
                1e-5, 0.01 * last
            ):  # close to the answer, the slopes hardly change
                wanted = self._binding(residuals)
                slopes = np.concatenate([part.slopes(wanted) for part in self._parts], axis=-1)
            if not self._step(residuals, slopes, tau):
                break
        settled = own < _ROUGH
        if not shared < _ROUGH or (self._common and not settled.all()):
            return None
        prices = {each.name: price for each, price in zip(self._limits, self._prices.tolist(), strict=True)}
        levels = joined([part.cycles.levels for part in self._parts])
        levels = levels._replace(cycle_time=np.where(settled, levels.cycle_time, np.nan))
        return Found(levels, prices, bool(error < 1e-7 and settled.all() and self._keeps_the_rest()))

    def _joined(self, name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in self._parts], axis=-1)

    def _quantity(self, name: str) -> np.ndarray:
        return np.concatenate([part.cycles.quantities[name] for part in self._parts])

    def _charges(self, prices: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: (prices * np.equal(self._places, place)) @ self._weights
            for place, name in enumerate(self._names)
        }

    def _uses(self, rows: np.ndarray) -> np.ndarray:
        """For each resource, the weighted sum of its quantity's row."""
        return np.nansum(self._weights * rows[_USES:][self._places], axis=1)

    def _binding(self, residuals: np.ndarray) -> set[str]:
        near = (self._prices > 0) | (self._uses(residuals) > 0.5 * self._capacities)
        return {each.quantity for each, binds in zip(self._limits, near, strict=True) if binds}

    def _errors(self, residuals: np.ndarray, tau: np.ndarray) -> tuple[np.ndarray, float]:
        """Relative: each item's own, and the largest of those that they share."""
        late, dear = abs(residuals[_TIME] / tau), residuals[_COST] * tau
        uses = self._uses(residuals)
        excess = (uses - self._capacities) / np.maximum(np.maximum(uses, self._capacities), 1e-300)
        shared = np.where(self._prices > 0, abs(excess), excess).max(initial=0.0)
        if self._common:
            return late, max(shared, abs(dear.sum() / self._setups.sum()))
        return np.maximum(late, abs(dear / self._setups)), shared

    def _step(self, residuals: np.ndarray, slopes: np.ndarray, tau: np.ndarray) -> bool:
        """Eliminate each λ and then each τ, which leaves a small problem in the prices. False if there is no way on."""
        charges, by_trial, by_charge = self._charges(self._prices), slopes[0], slopes[1:]
        is_size = np.array([name in SIZES for name in self._names], dtype=bool)
        held = np.array(list(charges.values())).reshape(-1, len(tau))
        by_tau = (by_charge * held[:, None])[is_size].sum(axis=0)  # with ln τ
        by_tau[_TIME] -= tau

        def at_own_length(rows: np.ndarray) -> np.ndarray:
            return rows - by_trial * (rows[..., _TIME : _TIME + 1, :] / by_trial[_TIME])

        now, stretched, charged = map(at_own_length, (residuals, by_tau, by_charge))
        # An item that its caps hold fast does not answer to λ. It takes the length and the cost that it has.
        free = (by_trial[_TIME] * self._setups > 1e-7 * tau**2) & np.isfinite(now + charged.sum(axis=0)).all(
            axis=0
        )
        free &= self._common | (stretched[_COST] > 0)
        if self._common and not free.all():
            return False
        now, stretched, charged = (
            np.where(free, now, residuals),
            *(np.where(free, a, 0.0) for a in (stretched, charged)),
        )
        priced = charged[self._places] * self._weights[:, None]
        stretch, stretches = (
            self._stretch(each[..., _COST, :], stretched[_COST], free) for each in (now, priced)
        )
        excess = self._uses(now + stretched * stretch) - self._capacities
        response = np.array(
            [self._uses(each + stretched * by) for each, by in zip(priced, stretches, strict=True)]
        )
        usual = 0.1 * (self._weights > 0) @ (self._setups / tau) / np.maximum(self._uses(residuals), 1e-300)
        prices = _next_prices(self._prices, excess, response.reshape(len(excess), len(excess)), usual)

        # This form is exact for the textbook lot, whose τ² is a setup cost over a holding cost.
        most = _LONGEST_STRIDE**2
        rise, fall = (
            np.clip(1 + 2 * each, 1 / most, most) for each in (stretch, (self._prices - prices) @ stretches)
        )
        factor = np.where(free, np.sqrt(np.clip(rise / fall, 1 / most, most)), 1 + residuals[_TIME] / tau)
        factor = np.where(factor > 0, factor, 1.0)
        new = np.array(list(self._charges(prices).values())).reshape(held.shape)
        felt = (by_charge[:, _TIME] * (new * np.where(is_size[:, None], factor, 1.0) - held)).sum(axis=0)
        move = np.where(
            free, (tau * (factor - 1) - residuals[_TIME] - felt) / by_trial[_TIME], -residuals[_COST]
        )
        for part in self._parts:
            part.tau, part.trial = part.tau * factor[part.rows], part.trial + np.nan_to_num(move[part.rows])
        self._prices = prices
        return True

    def _stretch(self, dear: np.ndarray, slope: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The change in ln τ that cancels this difference between λ and the cost."""
        if self._common:
            return -dear.sum(axis=-1, keepdims=True) / slope.sum() + 0 * slope
        return np.where(free, -dear / slope, 0.0)

    def _keeps_the_rest(self) -> bool:
        """Whether the limits that have no price here hold as well."""
        for name in self._members.columns.keys() & LIMIT_RULES.keys() - set(CAPS):
            rule, given = LIMIT_RULES[name], self._members.given(name)
            if not rule.nearly_holds(self._quantity(rule.quantity), self._members.columns[name])[given].all():
                return False
        others = (each for each in self._all_limits if each.quantity not in CHARGEABLE)
        return all(each.weights @ self._quantity(each.quantity) <= each.capacity for each in others)


def _first_cycle_times(members: Members, alone: Optima, common_cycle: bool) -> np.ndarray:
    """Each item's own, or the textbook's if it would never stop; or the one that suits them all."""
    columns = members.columns
    A, a = columns["setup_cost"], columns["demand_rate"]
    holding = columns["holding_cost"] + columns["deterioration_rate"] * (
        columns["deterioration_cost"] + columns["fast_unit_cost"]
    )
    with np.errstate(all="ignore"):
        T = np.where(np.isnan(alone.cycle_time), np.sqrt(2 * A / (holding * a)), alone.cycle_time)
        return np.full(len(T), np.sqrt(A.sum() / (A / T**2).sum())) if common_cycle else T


def _next_prices(
    prices: np.ndarray, excess: np.ndarray, response: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Prices of 0 or more that leave no excess, if the uses respond in a straight line. None rises without bound."""
    falls = np.nan_to_num(-np.diag(response))
    answers = np.flatnonzero((falls > 0) & ((prices > 0) | (excess > 0)))
    new = np.where(excess > 0, 2 * prices + usual, 0.25 * prices * (prices > 1e-3 * usual))
    if len(answers) == 1:
        new[answers] = np.maximum(prices[answers] + excess[answers] / falls[answers], 0.0)
    elif len(answers):
        from scipy.optimize import nnls

        unit, response = 1 / np.sqrt(falls[answers]), np.nan_to_num(response[np.ix_(answers, answers)])
        sizes, axes = np.linalg.eigh(-(response + response.T) / 2 * unit * unit[:, None])
        roots = np.sqrt(np.maximum(sizes, 1e-9))
        target = roots * (axes.T @ (prices[answers] / unit)) + axes.T @ (excess[answers] * unit) / roots
        new[answers] = unit * nnls(roots[:, None] * axes.T, np.nan_to_num(target))[0]
    rise = np.max((new - prices) / (10 * (prices + 3 * usual)), initial=1.0, where=new > prices)
    return prices + (new - prices) / rise
