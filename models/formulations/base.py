"""What a formulation supplies, and what it gets by default."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, sqrt
from typing import ClassVar, NamedTuple

from perishlot.models.cycle.steps import Steps, two_rate_steps
from perishlot.models.cycle.totals import Totals
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.inputs.rates import FAST, SLOW, Rate, rates_of, usable_rates
from perishlot.models.notation import Block, Expression, Plant, Value


class Ceiling(NamedTuple):
    """While the line builds stock at `rate`, θ times the stock must stay below `net_rate`."""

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
        tapers: the line may clear the last of the backlog at the slow rate, from `backlog_switch_level`.
        approximates_exact: answers are priced again with exact decay, and get a warning where they drift.
    """

    name: str
    proved_by_closed_form: bool = False
    tapers: bool = False
    approximates_exact: bool = False

    # The constraints that only keep the model where it is valid. Its others define the cycle.
    validity_bounds: ClassVar[tuple[str, ...]] = ()
    # Whether it holds at a demand that reaches the slow rate, given that nothing is then made at that rate.
    can_leave_out_rates: ClassVar[bool] = False

    @property
    def comparable_with_exact(self) -> bool:
        """Whether it models the same plant as `exact`, so that the tapered cycle's saving applies to it."""
        return self.proved_by_closed_form or self.approximates_exact

    def check(self, item: Item) -> None:
        """Refuse an item that this formulation cannot describe."""
        if not self.can_leave_out_rates and usable_rates(item) != rates_of(item):
            raise InputError(
                f"slow_rate = {item.slow_rate:.15g}: must be greater than demand_rate = {item.demand_rate:.15g} "
                f"in the {self.name} formulation; use exact or tapered"
            )

    @abstractmethod
    def add_model(self, block: Block, item: Item) -> Totals:
        """Add the variables, the constraints and `cost` to a block that has the item's parameters.

        `item` gives the structure: which rates there are, and whether shortages are allowed.
        """

    @abstractmethod
    def totals(self, plant: Plant, steps: Steps) -> Totals:
        """The cycle that these steps produce, for numbers or arrays."""

    def steps(self, plant: Plant, Q1: Value, S: Value, Q2: Value, Q3: Value = 0.0) -> Steps:
        """The order in which the line takes its rates."""
        return two_rate_steps(plant, Q1, S, Q2, Q3 if self.tapers else None)

    def ceilings(self, plant: Plant) -> list[Ceiling]:
        """What limits the stock that can be reached."""
        reason = "cannot be reached; at the {} rate decay holds stock below"
        return [
            Ceiling(rate, rate.of(plant) - plant.demand_rate, reason.format(rate.name))
            for rate in rates_of(plant)
        ]

    def reaches(self, plant: Plant, steps: Steps) -> Value:
        """Whether the steps stay under every ceiling, for numbers or arrays."""
        within = (steps.backlog_switch_level == 0) | (rates_of(plant)[0].of(plant) > plant.demand_rate)
        for rate, net_rate, _ in self.ceilings(plant):
            top = steps.top_of(rate)
            within = within & ((top == 0) | (plant.deterioration_rate * top < net_rate))
        return within

    def refusals(self, item: Item, steps: Steps) -> Iterator[tuple[str, str]]:
        """Each level of a user's policy that cannot be priced, with the reason."""
        theta = item.deterioration_rate
        for rate, net_rate, reason in self.ceilings(item):
            if 0 < net_rate <= theta * steps.top_of(rate):
                yield "switch_level" if rate == SLOW else "peak_stock", f"{reason} {net_rate / theta:.6g}"

    def start(self, item: Item, limits: Limits) -> Steps:
        """Levels of the right size: the textbook lot at the fast rate, kept well within reach and the caps."""
        a, theta = item.demand_rate, item.deterioration_rate
        holding = item.holding_cost + theta * (item.deterioration_cost + item.fast_unit_cost)
        stock_share = 1 / (1 + holding / item.shortage_cost)
        swing = sqrt(2 * item.setup_cost * a * (1 - a / item.fast_rate) / (holding * stock_share))
        ceilings = self.ceilings(item) if theta else []

        def within_reach(level: float, rate: Rate) -> float:
            return min([level, *(0.5 * each.net_rate / theta for each in ceilings if each.rate == rate)])

        S = min(within_reach(swing * stock_share, FAST), 0.9 * (limits.max_stock or inf))
        Q2 = min(swing * holding / (holding + item.shortage_cost), 0.9 * (limits.max_backlog or inf))
        Q1 = within_reach(S / 2, SLOW) / 2 if SLOW in usable_rates(item) else 0.0
        return self.steps(item, Q1, S, Q2, min(Q2 / 4, Q1))

    def variable_values(self, item: Item, steps: Steps) -> dict[str, float]:
        """The values that the block's other variables have in the cycle of these steps."""
        return {"cycle_time": self.totals(item, steps).cycle_time}

    def read(self, block: Block, item: Item, steps: Steps) -> tuple[Steps, Totals]:
        """The cycle that a solved block holds. `steps` has the values of its levels."""
        return steps, self.totals(item, steps)

    def artefact(self, block: Block) -> str | None:
        """Why a solved block's answer says nothing about the plant, if it does not."""
        return None

    def hessian_elimination(self, block: Block) -> tuple[Expression, Expression] | None:
        """A variable and the constraint that gives it, if results are to show the Hessian without that variable."""
        return None
