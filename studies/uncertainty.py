"""What to do when parameters are known only within ranges."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from perishlot.models.case import DEFAULT_FORMULATION
from perishlot.models.cycle import POLICY_KEYS
from perishlot.models.inputs import InputError
from perishlot.models.item import Item
from perishlot.models.limits import CAPS, Limits
from perishlot.models.plain import plain
from perishlot.models.table import Row
from perishlot.solvers.routes import DEFAULT_SOLVER
from perishlot.solvers.single import solve
from perishlot.solvers.status import OK_VALUES
from perishlot.studies import monte_carlo
from perishlot.studies.batch import solve_variants
from perishlot.studies.box import Box, Columns
from perishlot.studies.robust import WorstCase, robust_case, worst_case

MAX_DRAWS = 5_000_000
_CLOSED_FORM_DRAWS, _IPOPT_DRAWS = 20_000, 500


@dataclass(frozen=True)
class Uncertainty:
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
        """The nominal and the robust policy, one a row."""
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
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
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
        return plain({name: getattr(self, name) for name in parts} | {"draws": len(self.draws)})

    def _repr_html_(self) -> str:
        return self.policies.to_html(index=False)


def uncertainty(
    item: Item,
    ranges: Mapping[str, Sequence[float]],
    formulation: str = DEFAULT_FORMULATION,
    limits: Limits | None = None,
    solver: Any = DEFAULT_SOLVER,
    *,
    draws: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Uncertainty:
    """The range of the optimal cost, the nominal and robust policies, and a Monte Carlo run.

    Args:
        ranges: [low, high] for each uncertain parameter. Draws are uniform and independent.
        draws: by default 20,000 where the closed form applies, and 500 where each needs IPOPT.
    """
    box, limits = Box(item, ranges), limits or Limits()
    closed_form = formulation != "series" and set(limits.to_dict()) <= set(CAPS)
    draws = (_CLOSED_FORM_DRAWS if closed_form else _IPOPT_DRAWS) if draws is None else draws
    if not 0 < draws <= MAX_DRAWS or seed < 0:
        raise InputError(
            f"draws = {draws}, seed = {seed}: take from 1 to {MAX_DRAWS:,} draws, and a seed of 0 or more"
        )
    unsolved: set[str] = set()

    def solve_all(columns: Columns) -> pd.DataFrame:
        table = solve_variants(Row(item, formulation, limits), columns, solver, executor, progress)
        bad = ~table["status"].isin(OK_VALUES)
        unsolved.update(table["status"][bad])
        table.loc[bad, ["cost", *POLICY_KEYS]] = np.nan
        return table

    extremes = []
    for name in ("lowest", "highest"):
        found = box.extreme(
            lambda columns: solve_all(columns)["cost"], name == "highest", 7 if closed_form else 3
        )
        extremes.append(
            {
                "extreme": name,
                "cost": found.value if np.isfinite(found.value) else np.nan,
                **found.at,
                "method": found.method,
            }
        )

    solution = solve(item, formulation, limits, solver)
    plan = (solution.policy or solution.never_stop) if solution.status.ok else None
    nominal = (
        worst_case(plan, box, formulation, limits)
        if plan
        else WorstCase(method=f"{solution.status}: {solution.message}")
    )
    robust = robust_case(box, formulation, limits, solver, nominal)

    plans = {name: case.plan for name, case in (("nominal", nominal), ("robust", robust)) if case.plan}
    sample = monte_carlo.sample(box, solve_all, plans, formulation, limits, draws, seed)
    indices = monte_carlo.sobol(box, solve_all, draws, seed)
    notes = [indices] if isinstance(indices, str) else []
    if unsolved:
        notes.append(
            f"Some plants in the ranges are {' or '.join(sorted(unsolved))}; costs and quantiles leave them out."
        )
    if outside := [key for key, (low, high) in box.ranges.items() if not low <= getattr(item, key) <= high]:
        notes.append(f"The nominal value of {', '.join(outside)} lies outside its range.")
    return Uncertainty(
        pd.DataFrame(extremes),
        nominal,
        robust,
        sample,
        monte_carlo.quantiles(sample),
        monte_carlo.regret(sample, list(plans)),
        None if isinstance(indices, str) else indices,
        seed,
        tuple(notes),
    )
