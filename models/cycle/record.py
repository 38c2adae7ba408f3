"""What a policy does in a plant, as results show it."""

from dataclasses import KW_ONLY, asdict, dataclass, field
from itertools import accumulate
from math import nan
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.cycle.policy import LEVELS, Policy, listed_steps, policy_of
from perishlot.models.cycle.regime import REGIMES, regime_code
from perishlot.models.cycle.steps import Steps
from perishlot.models.cycle.totals import Totals, costs_by_part, quantities
from perishlot.models.inputs.item import Item
from perishlot.models.json_values import to_json_value
from perishlot.models.plant import Rate


class Arc(NamedTuple):
    """The level over one phase. Times run from the start of the cycle, and `rate` is None while the line is idle."""

    name: str
    rate: Rate | None
    times: np.ndarray
    levels: np.ndarray


@dataclass(frozen=True)
class Cycle:
    """What a policy does in a plant. Costs are per unit time.

    Attributes:
        costs: by part: setup, holding, shortage, deterioration and production; and where the plant has them,
            rate_changes, lost_sales and lost_revenue, which is negative if stock on show sells more than is lost.
        times: t1 to t4, the ends of the slow build, the whole build, the run down and the growing backlog.
        durations: of each phase, in order.
        lot_size, units_lost, lost_sales, production_time, idle_time: per cycle.
        steps: [level, rate] from the restart upward. The line takes that rate at that level.
        profit: `unit_revenue` × `demand_rate` − cost.
        regime: the rates in use and whether there is a backlog, in words.
        curve: under laws in time, the level over each phase that takes place.
    """

    policy: Policy
    cost: float
    costs: dict[str, float]
    times: dict[str, float]
    durations: dict[str, float]
    cycle_time: float
    lot_size: float
    units_lost: float
    production_time: float
    average_stock: float
    fill_rate: float
    waste_rate: float
    waste_fraction: float
    setup_rate: float
    regime: str
    _: KW_ONLY
    steps: list[list[float]] = field(default_factory=list)
    lost_sales: float = 0.0
    time_in_stock: float = nan
    max_age_sold: float = nan
    sales_rate: float = nan
    profit: float = nan
    idle_time: float = nan
    curve: tuple[Arc, ...] | None = field(default=None, repr=False, compare=False)

    def quantity(self, name: str) -> float:
        """The value of one of a block's quantities, levels included."""
        return getattr(self.policy if name in LEVELS else self, name)

    def to_dict(self) -> dict[str, Any]:
        values = {key: value for key, value in asdict(self).items() if key != "curve"}
        return values | to_json_value({"policy": self.policy, "steps": self.steps})


def cycle_from_totals(
    item: Item,
    steps: Steps,
    totals: Totals,
    parts: dict[str, float] | None = None,
    curve: tuple[Arc, ...] | None = None,
) -> Cycle:
    """`parts` is the cost of one cycle by part, where the totals alone do not tell it."""
    durations = {name: max(0.0, float(time)) for name, time in totals.durations.items()}
    T = sum(durations.values())
    costs = {part: float(cost / T) for part, cost in (parts or costs_by_part(item, totals)).items()}
    cost, ends = sum(costs.values()), dict(zip(durations, accumulate(durations.values()), strict=True))
    built = max((end for name, end in ends.items() if name.endswith("_build")), default=0.0)
    times = ends.get("slow_build", 0.0), built, ends["run_down"], ends["backlog_grows"]
    return Cycle(
        policy=policy_of(item, steps, T),
        cost=cost,
        costs=costs,
        times=dict(zip(("t1", "t2", "t3", "t4"), times, strict=True)),
        durations=durations,
        cycle_time=T,
        units_lost=float(totals.units_lost),
        regime=REGIMES[regime_code(*steps.extents())],
        steps=listed_steps(item, steps),
        lost_sales=float(totals.lost_sales),
        curve=curve,
        **{name: float(value) + 0.0 for name, value in quantities(item, totals, T, cost).items()},
    )
