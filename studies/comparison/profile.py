"""Which runs count as solved, and how the solvers rank."""

import pandas as pd

from perishlot.solvers.status import OK_VALUES

SOLVED_WITHIN = 1e-6  # of the best known cost, for a performance profile


def solved(comparison: pd.DataFrame) -> pd.Series:
    """The rows that are certified, at the best known cost."""
    return comparison["status"].isin(OK_VALUES) & (comparison["gap"] <= SOLVED_WITHIN)


def performance_profile(comparison: pd.DataFrame, measure: str = "seconds") -> pd.DataFrame:
    """Dolan and Moré's profile: the share of cases that each solver solves within a ratio of the best effort."""
    effort = comparison[measure].astype(float).where(solved(comparison)).clip(lower=1e-9)
    ratios = effort / effort.groupby(comparison["case"]).transform("min")
    cases = comparison["case"].nunique()
    rows = [
        (solver, ratio, rank / cases)
        for solver, own in ratios.groupby(comparison["solver"], sort=False)
        for rank, ratio in enumerate(sorted(own.dropna()), 1)
    ]
    return pd.DataFrame(rows, columns=["solver", "ratio", "share"])
