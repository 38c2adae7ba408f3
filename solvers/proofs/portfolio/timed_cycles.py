"""Items that share a cycle, or that pay for any size, such as their lot.

Each has two unknowns, a trial cost λ and a cycle time τ (see charged_cycles.py). Its best path must last τ, and cost
λ. On a common cycle there is one τ, and only the sums of the costs must agree.
"""

import numpy as np

from perishlot.models.inputs.columns import plants_in
from perishlot.models.plant import FAST, net_holding_cost
from perishlot.models.problems.members import Members
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.portfolio.charged_cycles import (
    PEAKS,
    SIZES,
    ChargedItems,
    Charges,
    Cycles,
    chunks,
    paid,
)
from perishlot.solvers.proofs.portfolio.response import NUDGE, Market, Response, Strides

_MOST_REPAIRS = 30
_LONGEST_STRIDE = 3.0  # the factor by which a cycle time may change in one round
_TIME, _COST, _USES = 0, 1, 2  # the rows of the residuals: T − τ, λ − cost, and then the market's quantities


class _Chunk:
    def __init__(self, members: Members, positions: np.ndarray, market: Market) -> None:
        self.positions, self._names = positions, market.quantities
        self._items, self._setups = (
            ChargedItems(members.take(positions)),
            members.columns["setup_cost"][positions],
        )
        self._pays_for_changes = members.given("rate_change_cost")[positions]
        self._allowed: np.ndarray | None = None
        # The items for which no trial cost gives a cycle of length τ, as the length jumps over it. IPOPT places them.
        self.jumps = np.zeros(len(positions), dtype=bool)

    def visit(self, charges: np.ndarray, trial: np.ndarray, tau: np.ndarray) -> None:
        """Find the cycles, moving λ wherever it is so far out that there is none, or an endless one."""
        self._charges, self._tau = dict(zip(self._names, charges, strict=True)), tau
        self._plants = plants = self._items.plants(self._charges, tau)
        plants = plants if self._allowed is None else self._items.limited(plants, self._allowed)
        low, high, step = np.full(len(tau), -np.inf), np.full(len(tau), np.inf), 0.25 * self._setups / tau
        for _ in range(_MOST_REPAIRS):
            self.trial, self.cycles = trial, self._items.cycles(plants, trial)
            length = self.cycles.levels.cycle_time / tau
            under = (self.cycles.taken == 0) | ((length < 0.7) & (high < np.inf))
            over = ~under & ~(length < 1.5)
            self.jumps |= (under | over) & (high - low < 1e-3 * self._setups / tau)
            if not (lost := (under | over) & ~self.jumps).any():
                break
            low, high, step = np.where(under, trial, low), np.where(over, trial, high), 2 * step
            onward = np.where(np.isfinite(low + high), (low + high) / 2, trial + step * under - step * over)
            trial = np.where(lost, onward, trial)
        self.residuals = self._residuals(self.cycles, self._charges, self.trial)

    def settle_rates(self) -> None:
        """Where two choices of rates all but tie, an item would swing between them. From now it may only drop one."""
        if self._pays_for_changes.any():
            taken = np.nan_to_num(self.cycles.taken).astype(np.int64)
            self._allowed = np.where(self._pays_for_changes & (taken > 0), taken, -1)

    def _residuals(self, cycles: Cycles, charges: Charges, trial: np.ndarray) -> np.ndarray:
        found = cycles.quantities
        cost = found["cost"] + paid(charges, found)
        return np.array([found["cycle_time"] - self._tau, trial - cost, *(found[name] for name in charges)])

    def slopes(self, wanted: set[str]) -> np.ndarray:
        """Of the residuals: with λ, and then with each quantity's charge."""
        worth, found, taken = NUDGE * self._setups / self._tau, self.cycles.quantities, self.cycles.taken
        slopes, trial = np.zeros((1 + len(self._names), *self.residuals.shape)), self.trial + worth
        moved = self._residuals(self._items.cycles(self._plants, trial, taken), self._charges, trial)
        slopes[0] = (moved - self.residuals) / (trial - self.trial)
        for row, name in enumerate(self._names, 1):
            if name in wanted:
                size = found["lot_size" if name in PEAKS else name]
                step = np.where(size > 0, worth / size, worth)
                charges = {**self._charges, name: self._charges[name] + step}
                cycles = self._items.cycles(self._items.plants(charges, self._tau), self.trial, taken)
                slopes[row] = (self._residuals(cycles, charges, self.trial) - self.residuals) / step
        return slopes


class TimedItems(Response):
    def __init__(self, members: Members, market: Market, alone: Optima, common_cycle: bool) -> None:
        self.market, self._common, self._setups = market, common_cycle, members.columns["setup_cost"]
        self._chunks = [_Chunk(members, positions, market) for positions in chunks(members)]
        self._is_size = np.array([name in SIZES for name in market.quantities], dtype=bool)
        self._tau, self._strides = _first_cycle_times(members, alone, common_cycle), Strides(len(members))
        self._trial = alone.cost - np.where(np.isnan(alone.cycle_time), self._setups / self._tau, 0.0)

    def _joined(self, name: str) -> np.ndarray:
        return np.concatenate([getattr(chunk, name) for chunk in self._chunks], axis=-1)

    def visit(self, prices: np.ndarray, stalling: bool) -> tuple[np.ndarray, float]:
        self._prices, self._charges = prices, self.market.charges(prices)
        for chunk in self._chunks:
            chunk.visit(*(each[..., chunk.positions] for each in (self._charges, self._trial, self._tau)))
            if stalling:
                chunk.settle_rates()
        self.cycles, self._residuals = [chunk.cycles for chunk in self._chunks], self._joined("residuals")
        self._jumps = self._joined("jumps")
        self._residuals[:_USES, self._jumps] = 0.0
        late, dear = abs(self._residuals[_TIME] / self._tau), self._residuals[_COST] * self._tau
        late[self._jumps] = np.nan
        if self._common:
            return late, abs(dear.sum() / self._setups.sum())
        return np.maximum(late, abs(dear / self._setups)), 0.0

    def linearised(self, wanted: set[str]) -> tuple[np.ndarray, np.ndarray] | None:
        """Each λ is eliminated, and then each τ."""
        slopes = np.concatenate([chunk.slopes(wanted) for chunk in self._chunks], axis=-1)
        by_trial, by_charge, tau = slopes[0], slopes[1:], self._tau
        by_tau = (by_charge * self._charges[:, None])[self._is_size].sum(axis=0)  # with ln τ
        by_tau[_TIME] -= tau
        self._time_by_trial, self._time_by_charge = by_trial[_TIME], by_charge[:, _TIME]
        now, stretched, charged = (
            rows - by_trial * (rows[..., _TIME : _TIME + 1, :] / by_trial[_TIME])
            for rows in (self._residuals, by_tau, by_charge)
        )
        # An item that its caps hold fast does not answer to λ. It takes the length and the cost that it has.
        free = (by_trial[_TIME] * self._setups > 1e-7 * tau**2) & np.isfinite(now + charged.sum(axis=0)).all(
            axis=0
        )
        self._free = free = free & (self._common | (stretched[_COST] > 0)) & ~self._jumps
        if self._common and not (free | self._jumps).all():
            return None
        now, stretched = np.where(free, now, self._residuals), np.where(free, stretched, 0.0)
        priced = self.market.by_price(np.where(free, charged, 0.0))
        self._stretch, self._stretches = (
            self._closing(each[..., _COST, :], stretched[_COST]) for each in (now, priced)
        )
        response = [(each + stretched * by)[_USES:] for each, by in zip(priced, self._stretches, strict=True)]
        uses = self.market.uses((now + stretched * self._stretch)[_USES:])
        return uses, np.array(list(map(self.market.uses, response)))

    def _closing(self, dear: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The change in ln τ that closes this gap between λ and the cost."""
        if self._common:
            return -dear.sum(axis=-1, keepdims=True) / slope.sum() + np.zeros(len(slope))
        return np.where(self._free, -dear / slope, 0.0)

    def advance(self, prices: np.ndarray) -> None:
        # This form is exact for the textbook lot, whose τ² is a setup cost over a holding cost.
        most, (late, dear) = _LONGEST_STRIDE**2, self._residuals[:_USES]
        changes = self._stretch, (self._prices - prices) @ self._stretches
        rise, fall = (np.clip(1 + 2 * each, 1 / most, most) for each in changes)
        factor = _LONGEST_STRIDE ** self._strides.limited(np.log(rise / fall) / np.log(most))
        factor = np.where(self._free | self._common, factor, 1 + np.nan_to_num(late) / self._tau)
        felt = self.market.charges(prices) * np.where(self._is_size[:, None], factor, 1.0) - self._charges
        missing = self._tau * (factor - 1) - late - (self._time_by_charge * felt).sum(axis=0)
        move = np.where(self._free, missing / self._time_by_trial, -dear)
        self._tau, self._trial = self._tau * factor, self._joined("trial") + np.nan_to_num(move)


def _first_cycle_times(members: Members, alone: Optima, common_cycle: bool) -> np.ndarray:
    """Each item's own, or the textbook's if it would never stop; or the one that suits them all."""
    plant = plants_in(members.columns)
    A, a, holding = plant.setup_cost, plant.demand_rate, net_holding_cost(plant, FAST.unit_cost(plant))
    with np.errstate(all="ignore"):
        T = np.where(np.isnan(alone.cycle_time), np.sqrt(2 * A / (holding * a)), alone.cycle_time)
        return np.full(len(T), np.sqrt(A.sum() / (A / T**2).sum())) if common_cycle else T
