"""The tables of a simulation: long-run averages with their margins, the limits, and one replication's history."""

from collections.abc import Mapping, Sequence
from math import isfinite, nan

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.studies.simulation.path import Path
from perishlot.studies.simulation.replication import PEAKS, Outcome
from perishlot.studies.simulation.trial import Trial

# Each figure is one sum over the cycles, divided by another.
_RATIOS = {
    "fill_rate": ("met", "demand"),
    "waste_fraction": ("decayed", "made"),
    "lost_sales_rate": ("lost_sales", "time"),
    "average_stock": ("stock_area", "time"),
    "cycle_time": ("time", "cycles"),
    "lot_size": ("made", "cycles"),
}
_EXTREMES = dict(zip(("highest_stock", "deepest_backlog", "oldest_stock"), PEAKS, strict=True))
_LIMIT_COLUMNS = ["limit", "value", "worst", "share_of_cycles", "margin", "share_of_periods"]


def _pooled(outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([each.sums[name] for each in outcomes]) for name in outcomes[0].sums}


def ratio(above: np.ndarray, below: np.ndarray) -> tuple[float, float]:
    """The ratio of two totals, and its 95% margin from the scatter of their batches."""
    if not (total := below.sum()):
        return nan, nan
    value, count = above.sum() / total, len(below)
    if count < 2:
        return float(value), nan
    margin = stdtrit(count - 1, 0.975) * np.std(above - value * below, ddof=1) * count**0.5 / total
    return float(value), float(margin) if margin > 1e-9 * abs(value) else 0.0


def figure_table(trial: Trial, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    sums, promise, promised = _pooled(outcomes), trial.promise, _promised(trial)
    ratios = {name: (name, "time") for name in sums if name.endswith("cost")} | _RATIOS
    rows = [
        (name, promised.get(name, nan), *ratio(sums[above], sums[below]))
        for name, (above, below) in ratios.items()
        if trial.rule.stops or below != "cycles"
    ]
    rows += [
        (name, promise.quantity(quantity), max(each.worst[quantity] for each in outcomes), nan)
        for name, quantity in _EXTREMES.items()
    ]
    return pd.DataFrame(rows, columns=["figure", "promised", "simulated", "margin"])


def _promised(trial: Trial) -> dict[str, float]:
    promise = trial.promise
    figures = {name: promise.quantity(name) for name in ("cost", *_RATIOS) if name != "lost_sales_rate"}
    if isinstance(promise, NeverStop):
        return figures | {"lost_sales_rate": 0.0 if promise.rate else trial.item.demand_rate}
    figures["lost_sales_rate"] = promise.lost_sales / promise.cycle_time
    return figures | {f"{part}_cost": cost for part, cost in promise.costs.items()}


def limit_table(trial: Trial, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    sums, rows = _pooled(outcomes), []
    for name, (rule, value) in trial.limits.items():
        seen = [each.worst[name] for each in outcomes if isfinite(each.worst[name])]
        worst = (max if rule.is_maximum else min)(seen, default=nan)
        periods = sums.get(f"{name}_periods", np.array(nan)).sum() / sums["periods"].sum()
        rows.append((name, value, worst, *ratio(sums[f"{name}_cycles"], sums["cycles"]), periods))
    return pd.DataFrame(rows, columns=_LIMIT_COLUMNS)


def path_table(trial: Trial, path: Path) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "time": np.r_[0.0, path.end_time],
            "level": np.r_[path.start_level[0], path.end_level],
            "rate": np.r_[0.0, np.take(trial.given_rates, path.step)],
        }
    )


def history_table(trial: Trial, path: Path, labels: Mapping[str, Sequence[object]]) -> pd.DataFrame:
    """Without the periods past the horizon, in which the last cycle ends."""
    ends = np.array([path.start_level, path.end_level])
    stretches = pd.DataFrame(
        {
            "period": path.periods(trial.period) + 1,
            "demand": path.demand * path.duration,
            "made": path.made,
            "level": path.end_level,
            "highest_level": ends.max(axis=0),
            "lowest_level": ends.min(axis=0),
        }
    )
    how = {"demand": "sum", "made": "sum", "level": "last", "highest_level": "max", "lowest_level": "min"}
    table = stretches.groupby("period", as_index=False).agg(how).head(trial.periods)
    for name, values in labels.items():
        table.insert(1, name, list(values)[: len(table)])
    return table
