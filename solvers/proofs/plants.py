"""Many plants as the closed form sees them: a setup cost, and two sides of level zero that meet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from perishlot.models.cycle.steps import RateSequence
from perishlot.models.engines import CLOSED_FORM
from perishlot.models.inputs.columns import Columns, plants_in
from perishlot.models.inputs.item import can_have_backlog, keys_set
from perishlot.models.inputs.limits import PerCycle, highest_stock
from perishlot.models.notation import Value
from perishlot.models.plant import FAST, Rate, law, prices, rates_of, running_cost
from perishlot.solvers.proofs.side import COST, VALUE, Side, Terms, cheapest, only_where

_IN_BACKLOG = 256  # shifts the bits of the rates used in backlog, so one integer holds both sides' rates


@dataclass(frozen=True)
class Plants:
    """Costs are held net of `steady`, which every policy pays per unit time, so that no digits are lost to it.

    With `changes_prepaid`, the setup cost already pays for the changes of rate within each side. Only a change at
    level zero is still charged, and a run avoids it by crossing zero at one rate, however briefly it holds that rate.
    """

    rates: tuple[Rate, ...]
    stock: Side
    backlog: Side
    setup_cost: np.ndarray
    steady: np.ndarray
    decay: np.ndarray
    change_cost: np.ndarray
    changes_prepaid: bool = False

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, columns: Columns, tapered: np.ndarray) -> Self:
        """From columns of valid items and their caps."""
        CLOSED_FORM.check(keys_set({key: columns[key] for key in columns.keys() - CLOSED_FORM.takes}))
        plant, zeros = plants_in(columns), np.zeros(len(tapered))
        a, rates, pays = plant.demand_rate, tuple(rates_of(plant)), prices(plant)
        p = np.array([rate.of(plant) for rate in rates], dtype=float)
        p[~(p > a)] = np.nan  # a rate at or below demand is left out
        c = np.where(p > 0, [rate.unit_cost(plant) for rate in rates], np.nan)
        # Every unit made is charged the lowest unit cost as it leaves, and its rate's premium as it is made.
        base, bits = np.fmin.reduce(c), 2.0 ** np.arange(len(rates))[:, None] + zeros
        holding, highest = running_cost(plant, True, base).slope, highest_stock(plant, columns)
        stock = Terms(*law(plant, in_stock=True), zeros, holding, highest + zeros, p, c - base, bits)

        (demand, drain), waits = law(plant, in_stock=False), can_have_backlog(plant)
        at_zero, slope = running_cost(plant, False, base)
        deepest = np.where(waits, np.fmin(columns.get("max_backlog", np.inf), np.inf), 0.0)
        clears = np.where(tapered | np.array([rate == FAST for rate in rates])[:, None], p, np.nan)
        backlog = Terms(
            demand,
            zeros - drain,
            at_zero + zeros,
            np.where(waits, slope, 1.0),
            deepest,
            clears,
            c - base,
            _IN_BACKLOG * bits,
        )
        A, K = pays.setups, pays.rate_changes + zeros
        return cls(rates, Side(stock), Side(backlog), A, base * a, plant.deterioration_rate, K)

    def __len__(self) -> int:
        return len(self.setup_cost)

    def take(self, rows: np.ndarray) -> Self:
        arrays = {name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, stock=self.stock.take(rows), backlog=self.backlog.take(rows), **arrays)

    @np.errstate(all="ignore")
    def priced(self, penalty: PerCycle) -> Self:
        """The plants with this added to the cost of each cycle."""
        steady = penalty.time_in_stock + penalty.units_made * self.stock.terms.demand

        def priced_side(terms: Terms, per_time: Value, per_area: Value) -> Side:
            return Side(
                terms._replace(
                    cost_at_zero=terms.cost_at_zero + (per_time + penalty.units_made * terms.demand - steady),
                    cost_slope=terms.cost_slope + per_area + penalty.units_made * terms.drain,
                    unit_cost=terms.unit_cost + penalty.production_time / terms.rate,
                )
            )

        return replace(
            self,
            stock=priced_side(self.stock.terms, penalty.time_in_stock, penalty.units_lost * self.decay),
            backlog=priced_side(self.backlog.terms, penalty.time_short, 0.0),
            setup_cost=self.setup_cost + penalty.constant,
            steady=self.steady + steady,
        )

    @np.errstate(all="ignore")
    def limited_to(self, taken: np.ndarray) -> Self:
        """The plants with only the rates whose bits are in `taken`, on each side."""

        def limited(terms: Terms) -> Side:
            return Side(terms._replace(rate=np.where(terms.bit.astype(np.int64) & taken, terms.rate, np.nan)))

        return replace(self, stock=limited(self.stock.terms), backlog=limited(self.backlog.terms))

    def within(self, sequence: RateSequence) -> Self:
        """The plants with only the rates that this sequence takes, on each side."""
        sides = (sequence.in_backlog if sequence.has_backlog else (), False), (sequence.in_stock, True)
        return self.limited_to(np.array(sum(self.bit(rate, side) for rates, side in sides for rate in rates)))

    def bit(self, rate: Rate, in_stock: bool) -> int:
        return 2 ** self.rates.index(rate) * (1 if in_stock else _IN_BACKLOG)

    @np.errstate(all="ignore")
    def endless_cost(self) -> np.ndarray:
        """The least net cost of never stopping, or of making nothing, within the caps; inf if neither can be done."""
        return np.minimum(self.stock.endless_cost(), self.backlog.endless_cost())

    @np.errstate(all="ignore")
    def best_path(self, trial: np.ndarray) -> np.ndarray:
        """The policy with the least cycle cost less the net trial cost times the cycle time, setup aside."""
        within = 0 * self.change_cost if self.changes_prepaid else self.change_cost
        stock, backlog = (
            side.paths(trial, within, self.changes_prepaid) for side in (self.stock, self.backlog)
        )
        above, below, nothing = cheapest(stock), cheapest(backlog), np.zeros_like(stock[0])
        if not self.change_cost.any():
            return cheapest((nothing, above)) + cheapest((nothing, below))
        changing = above + below
        changing[[VALUE, COST]] += self.change_cost
        ways = [nothing, above, below]
        for up, up_bit in zip(stock, self.stock.terms.bit, strict=True):
            for down, down_bit in zip(backlog, self.backlog.terms.bit, strict=True):
                if (same := up_bit * _IN_BACKLOG == down_bit).any():
                    ways.append(only_where(same, up + down))
        return cheapest((*ways, changing))

    @np.errstate(all="ignore")
    def extents(self, trial: np.ndarray, taken: np.ndarray) -> tuple[Mapping[Rate, np.ndarray], ...]:
        """The `depths` and `tops` of the path whose RATES are `taken`."""
        taken = np.nan_to_num(taken).astype(np.int64)
        return tuple(
            dict(
                zip(
                    self.rates,
                    side.extents(trial, taken, (self.bit(rate, in_stock) for rate in self.rates)),
                    strict=True,
                )
            )
            for side, in_stock in ((self.backlog, False), (self.stock, True))
        )
