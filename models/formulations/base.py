"""What a formulation supplies, and what it gets by default."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import ClassVar, NamedTuple

import numpy as np

from perishlot.models.cycle.law import deepest_backlog
from perishlot.models.cycle.phases import phases
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.cycle.totals import Totals
from perishlot.models.engines import Engine
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item, can_have_backlog
from perishlot.models.inputs.limits import Limits, highest_stock
from perishlot.models.notation import Block, Expression, Plant, Value
from perishlot.models.plant import (
    FAST,
    RATES,
    SLOW,
    Rate,
    charges,
    net_holding_cost,
    rates_of,
    stock_drain,
    usable_rates,
)

_HELD_BELOW = {
    rate: f"cannot be reached; at the {name.replace('_', ' ')} rate decay holds stock below"
    for name, rate in RATES.items()
}


class Ceiling(NamedTuple):
    """While the line builds stock at `rate`, θ + b times the stock must stay below `net_rate`."""

    rate: Rate
    net_rate: Value
    reason: str  # the height is put after it


@dataclass(frozen=True)
class Formulation(ABC):
    """One way to write the cycle. Everything in which formulations differ is here.

    The three facts are given to the object, not the class, so that a subclass cannot inherit a proof.

    Attributes:
        proved_by_closed_form: the closed form's bound and its test for never stopping hold for this model.
            Without that, no answer is ever called `optimal`.
        tapers: the line may clear the backlog at any rate, and not only at the fast one.
        approximates_exact: answers are priced again with exact decay, and get a warning where they drift.
    """

    name: str
    proved_by_closed_form: bool = False
    tapers: bool = False
    approximates_exact: bool = False

    # The item's keys that it models, as in engines.py. Any other is refused.
    keys: ClassVar[tuple[str, ...]] = ()
    # The constraints that only keep the model where it is valid. Its others define the cycle.
    validity_bounds: ClassVar[tuple[str, ...]] = ()
    # Whether it holds at a demand that reaches the slow rate, given that nothing is then made at that rate.
    can_leave_out_rates: ClassVar[bool] = False

    @property
    def comparable_with_exact(self) -> bool:
        """Whether it models the same plant as `exact`, so that the tapered cycle's saving applies to it."""
        return self.proved_by_closed_form or self.approximates_exact

    @cached_property
    def engine(self) -> Engine:
        return Engine(f"the {self.name} formulation", keys=self.keys)

    def check(self, item: Item) -> None:
        """Refuse an item that this formulation cannot describe."""
        self.engine.check(item.to_dict())
        if not self.can_leave_out_rates and item.slow_rate and SLOW.of(item) <= item.demand_rate:
            raise InputError(
                f"slow_rate = {item.slow_rate:.15g}: must be greater than demand_rate = {item.demand_rate:.15g} "
                f"{'after scrap ' * bool(item.scrap_fraction)}in the {self.name} formulation; use exact or tapered"
            )

    @abstractmethod
    def add_model(self, block: Block, item: Item, sequence: RateSequence) -> Totals:
        """Add the variables, the constraints and `cost` to a block that has the item's parameters.

        `sequence` gives the order of the rates, and names the variables for its levels.
        """

    @abstractmethod
    def totals(self, plant: Plant, steps: Steps) -> Totals:
        """The cycle that these steps produce, for numbers or arrays."""

    def full_sequence(self, item: Item) -> RateSequence:
        """Every rate, the slowest nearest to level zero. A phase may have no length, so it holds shorter runs too."""
        rates = tuple(rates_of(item))
        return RateSequence(rates[::-1] if self.tapers else (FAST,), rates, can_have_backlog(item))

    def some_wait(self, item: Item) -> bool:
        """If no customer does, the level rests at zero while the stock is out."""
        return item.backlog_fraction > 0

    def sequence_for(self, item: Item, steps: Steps) -> RateSequence:
        """One that holds these steps and pays for no other change of rate."""
        full = self.full_sequence(item)
        if not item.rate_change_cost and full.holds(steps):
            return full
        depths, tops = steps.extents()
        # A side of zero that the steps do not visit stays open to the solver, where that needs no change.
        in_stock = tuple(tops) or tuple(depths)[-1:]
        if depths or (in_stock[0] in full.in_backlog and full.has_backlog):
            return RateSequence(tuple(depths) or in_stock[:1], in_stock)
        return RateSequence((FAST,), in_stock, has_backlog=False)

    def ceilings(self, plant: Plant) -> list[Ceiling]:
        """What limits the stock that can be reached."""
        return [
            Ceiling(rate, rate.of(plant) - plant.demand_rate, _HELD_BELOW[rate]) for rate in rates_of(plant)
        ]

    def reaches(self, plant: Plant, steps: Steps) -> Value:
        """Whether the line can follow the steps, for numbers or arrays."""
        within = (steps.peak_backlog == 0) | (steps.peak_backlog < deepest_backlog(plant))
        ceilings, drain = self.ceilings(plant), stock_drain(plant)
        for phase in phases(steps):
            for rate, net_rate, _ in ceilings:
                if rate == phase.rate:
                    within = within & (
                        (phase.start == phase.end) | (drain * (phase.end > 0) * phase.end < net_rate)
                    )
        return within

    def refusals(self, item: Item, steps: Steps) -> Iterator[tuple[str, float, str]]:
        """Each level of a user's policy that cannot be priced: its name, its value and the reason."""
        drain = stock_drain(item)
        for rate, net_rate, reason in self.ceilings(item):
            for step, top in zip(steps.in_stock, steps.tops, strict=True):
                if step.rate == rate and top > step.level and 0 < net_rate <= drain * top:
                    name = (
                        "switch_level"
                        if rate == SLOW
                        else "peak_stock"
                        if top == steps.peak_stock
                        else "steps"
                    )
                    yield name, top, f"{reason} {net_rate / drain:.6g}"
        if 0 < (deepest := deepest_backlog(item)) <= steps.peak_backlog:
            yield (
                "peak_backlog",
                steps.peak_backlog,
                f"cannot be reached; cancellations hold it below {deepest:.6g}",
            )

    def start(self, item: Item, limits: Limits, sequence: RateSequence) -> Steps:
        """Levels of the right size: the textbook lot at the fast rate, kept well within reach and the caps."""
        a, drain, holding = item.demand_rate, stock_drain(item), net_holding_cost(item, FAST.unit_cost(item))
        shortage = item.shortage_cost if sequence.has_backlog else inf
        stock_share = 1 / (1 + holding / shortage)
        swing = sqrt(2 * item.setup_cost * a * (1 - a * FAST.slowness(item)) / (holding * stock_share))
        last = (
            each for each in self.ceilings(item) if each.rate == sequence.in_stock[-1] and each.net_rate > 0
        )
        reach = [0.5 * each.net_rate / drain for each in last if drain]
        S = min([swing * stock_share, 0.9 * (highest_stock(item, limits.to_dict()) or inf), *reach])
        Q2 = min(
            swing * holding / (holding + shortage),
            0.9 * (limits.max_backlog or inf),
            deepest_backlog(item) / 2,
        )
        steps = spread_steps(item, sequence, S, Q2, 0.25)
        if len(sequence.in_backlog) == 1:
            return steps
        # A rate that is barely above demand gets as little of the backlog as it gets of the stock.
        most = dict(zip(sequence.in_stock[:-1], steps.tops, strict=False))
        depths = map(min, steps.depths[1:], (most.get(rate, inf) for rate in sequence.in_backlog[1:]))
        return sequence.steps([Q2, *depths], steps.tops)

    def typical_lot(self, item: Item) -> float:
        return float(self.totals(item, self.start(item, Limits(), self.full_sequence(item))).units_made)

    def variable_values(self, item: Item, steps: Steps) -> dict[str, float]:
        """The values that a block's other variables, of those that it may have, take in the cycle of these steps."""
        return {"cycle_time": self.totals(item, steps).cycle_time}

    def fill_in(self, block: Block, steps: Steps) -> None:  # noqa: B027
        """Give a start to variables that `variable_values` cannot name, such as indexed ones."""

    def read(self, block: Block, item: Item, steps: Steps) -> tuple[Steps, Totals]:
        """The cycle that a solved block holds. `steps` has the values of its levels."""
        return steps, self.totals(item, steps)

    def artefact(self, block: Block) -> str | None:
        """Why a solved block's answer says nothing about the plant, if it does not."""
        return None

    def hessian_elimination(self, block: Block) -> tuple[Expression, Expression] | None:
        """A variable and the constraint that gives it, if results are to show the Hessian without that variable."""
        return None


def spread_steps(item: Item, sequence: RateSequence, S: Value, Q2: Value, share: float) -> Steps:
    """Steps with these peaks, which may be arrays. The outermost rates leave this share of each to the others."""
    inner, tapering = sequence.in_stock[:-1], sequence.in_backlog[:0:-1]
    tops, depths = [0.0], [0.0]
    least, most = (np.minimum, np.maximum) if isinstance(S, np.ndarray) else (min, max)
    for n, rate in enumerate(inner, 1):
        tops.append(most(tops[-1], share * least(S * n / len(inner), rate.ceiling(item))))
    for n, rate in enumerate(tapering, 1):
        depths.append(share * Q2 * n / len(tapering) if rate in usable_rates(item) else depths[-1])
    return sequence.steps([Q2, *depths[:0:-1]], [*tops[1:], S])


def charged(block: Block, totals: Totals, sequence: RateSequence, **instead: Expression) -> Expression:
    """What a block's cycle pays beside production, by the plant's `CHARGES`. `instead` replaces a part."""
    # Without a backlog its price may be infinite, which no solver may see.
    amounts = totals._asdict() | ({} if sequence.has_backlog else {"backlog_area": 0})
    return sum((charges(block, amounts) | instead).values())
