"""The result of a simulation."""

from dataclasses import dataclass, field

import pandas as pd

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.record import Cycle
from perishlot.models.display import ShownInNotebooks
from perishlot.models.inputs.units import Units
from perishlot.models.json_values import Json, to_json_value


@dataclass(frozen=True, kw_only=True)
class Simulation(ShownInNotebooks):
    """The result of `simulate`.

    Attributes:
        cost, promised_cost: per unit time; the second at steady demand.
        fill_rate: the share of demand that is met at once from stock.
        highest_stock, deepest_backlog, oldest_stock: the worst seen in any replication. The last is an age.
        broken_limits: for each limit that breaks, the share of cycles in which it does.
        figures: a row for each of the above, each part of the cost and more: promised, simulated, and a 95% margin.
        limits: a row for each limit: its value, the worst seen, and the shares of cycles and periods that break it.
        history: the first replication, with a row for each period: demand, made, and the level at its end.
        path: the same, with a row for each event: time, level, and the rate that led there.
        promise: the policy, and what it does at steady demand.
        demand_rate, cv: the mean of the demand, and its coefficient of variation from one period to the next.
        seed: None for recorded demand.
    """

    cost: float
    promised_cost: float
    fill_rate: float
    waste_fraction: float
    highest_stock: float
    deepest_backlog: float
    oldest_stock: float
    broken_limits: dict[str, float]
    figures: pd.DataFrame
    limits: pd.DataFrame
    history: pd.DataFrame = field(repr=False)
    path: pd.DataFrame = field(repr=False)
    promise: Cycle | NeverStop = field(repr=False)
    demand_rate: float
    cv: float
    review: float
    period: float
    periods: int
    replications: int
    cycles: int
    seed: int | None
    notes: tuple[str, ...]
    _units: Units | None = field(default=None, repr=False, compare=False)

    @property
    def promised(self) -> dict[str, float]:
        """What the policy gives at steady demand, by figure."""
        return dict(zip(self.figures["figure"], self.figures["promised"], strict=True))

    @property
    def margins(self) -> dict[str, float]:
        """Half the width of a 95% confidence interval, by figure. It is NaN for a worst value, or for one cycle."""
        return dict(zip(self.figures["figure"], self.figures["margin"], strict=True))

    def to_dict(self) -> dict[str, Json]:
        """What `perishlot simulate --json` prints."""
        parts = {
            name: value
            for name, value in vars(self).items()
            if name not in ("history", "path", "promise", "_units")
        }
        if isinstance(self.promise, Cycle):
            parts |= {"policy": self.promise.policy, "steps": self.promise.steps, "never_stop": None}
        else:
            parts |= {"policy": None, "steps": None, "never_stop": vars(self.promise)}
        return to_json_value(parts | {"promised": self.promised, "margins": self.margins})
