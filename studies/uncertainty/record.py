"""The result of an uncertainty study."""

from dataclasses import dataclass, field

import pandas as pd

from perishlot.models.cycle.policy import POLICY_KEYS
from perishlot.models.display import ShownInNotebooks
from perishlot.models.inputs.units import Units
from perishlot.models.json_values import Json, to_json_value
from perishlot.studies.uncertainty.worst_case import WorstCase


@dataclass(frozen=True)
class Uncertainty(ShownInNotebooks):
    """The result of `uncertainty`.

    Attributes:
        extremes: the lowest and the highest optimal cost, with the parameters there and how each was found.
        nominal, robust: the policy that is best at the item's own values, and the one with the best worst case.
        draws: the Monte Carlo sample. `quantiles` and `regret` summarise it.
        sobol: None where `notes` says why.
    """

    extremes: pd.DataFrame
    nominal: WorstCase
    robust: WorstCase
    draws: pd.DataFrame
    quantiles: pd.DataFrame
    regret: pd.DataFrame
    sobol: pd.DataFrame | None
    seed: int
    notes: tuple[str, ...]
    _units: Units | None = field(default=None, repr=False, compare=False, kw_only=True)

    @property
    def optimal_cost_range(self) -> tuple[float, float]:
        low, high = self.extremes["cost"].tolist()
        return low, high

    @property
    def price_of_robustness(self) -> float | None:
        """What the robust policy costs extra at the nominal values."""
        if self.robust.nominal_cost is None or self.nominal.nominal_cost is None:
            return None
        return self.robust.nominal_cost - self.nominal.nominal_cost

    @property
    def policies(self) -> pd.DataFrame:
        """The nominal and the robust policy, one a row. There are `steps` too where the levels do not say it all."""
        rows = [
            {"policy": name}
            | {key: getattr(case.policy, key, None) for key in POLICY_KEYS}
            | {
                "nominal_cost": case.nominal_cost,
                "worst_cost": case.worst_cost,
                "breaks": ", ".join(case.broken_limits),
            }
            for name, case in (("nominal", self.nominal), ("robust", self.robust))
        ]
        steps = [getattr(case.policy, "steps", None) for case in (self.nominal, self.robust)]
        listed = [each and [list(step) for step in each] for each in steps]
        return pd.DataFrame(rows).assign(**{"steps": listed} if any(steps) else {})

    def to_dict(self) -> dict[str, Json]:
        """What `perishlot uncertainty --json` prints."""
        parts = (
            "optimal_cost_range",
            "extremes",
            "nominal",
            "robust",
            "price_of_robustness",
            "quantiles",
            "regret",
            "sobol",
            "seed",
            "notes",
        )
        return to_json_value({name: getattr(self, name) for name in parts} | {"draws": len(self.draws)})
