"""What a policy does in a plant, as results show it."""

from dataclasses import asdict, dataclass
from itertools import accumulate
from typing import Any

from perishlot.models.cycle.policy import LEVELS, REGIMES, Policy, regime_code
from perishlot.models.cycle.steps import Steps
from perishlot.models.cycle.totals import Totals, costs_by_part, quantities
from perishlot.models.inputs.item import Item


@dataclass(frozen=True)
class Cycle:
    """What a policy does in a plant. Costs are per unit time.

    Attributes:
        costs: by part: setup, holding, shortage, deterioration and production.
        times: t1 to t4, the ends of the slow build, fast build, run down and growing backlog.
        durations: of each phase, in order.
        lot_size, units_lost, production_time: per cycle.
        regime: the rates in use and whether there is a backlog, in words.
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

    def quantity(self, name: str) -> float:
        """The value of one of a block's quantities, levels included."""
        return getattr(self.policy if name in LEVELS else self, name)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "policy": self.policy.to_dict()}


def cycle_from_totals(item: Item, steps: Steps, totals: Totals) -> Cycle:
    durations = {name: max(0.0, float(time)) for name, time in totals.durations.items()}
    T, levels = sum(durations.values()), {key: getattr(steps, key) for key in LEVELS}
    costs = {part: float(cost / T) for part, cost in costs_by_part(item, totals).items()}
    ends = accumulate(
        durations.get(name, 0.0) for name in ("slow_build", "fast_build", "run_down", "backlog_grows")
    )
    return Cycle(
        policy=Policy(**levels).model_copy(update={"cycle_time": T}),
        cost=sum(costs.values()),
        costs=costs,
        times=dict(zip(("t1", "t2", "t3", "t4"), ends, strict=True)),
        durations=durations,
        cycle_time=T,
        units_lost=float(totals.units_lost),
        regime=REGIMES[regime_code(*levels.values())],
        **{name: float(value) for name, value in quantities(totals, T).items()},
    )
