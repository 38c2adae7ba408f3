"""The paper's figures recomputed, and what the other formulations make of its examples."""

from collections.abc import Mapping

import pandas as pd

from perishlot.models.cycle.policy import POLICY_KEYS
from perishlot.models.inputs.item import Item
from perishlot.solvers.inventory.item import solve
from perishlot.studies.sensitivity.elasticities import elasticities

_OUTPUTS = ("switch_level", "peak_stock", "peak_backlog", "cycle_time", "cost")
# Bhowmick and Samanta (2011), section 4, in the order above.
_PRINTED = {
    "4.1": (6.2681, 13.9149, 10.8676, 20.7353, 60.7351),
    "4.2": (8.2123, 14.5851, 11.3927, 20.4743, 61.7855),
    "4.3": (8.9252, 14.875, 11.62, 20.3248, 62.2401),
}
EXAMPLES = tuple(_PRINTED)
_DECAY_RATES = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)


def _optimum(item: Item, formulation: str) -> dict[str, float]:
    solution = solve(item, formulation)
    if not solution.status.ok or solution.cycle is None:
        raise RuntimeError(f"{formulation}: {solution.status}: {solution.message}")
    return {key: solution.cycle.quantity(key) for key in (*POLICY_KEYS, "cost")} | {
        "exact_cost": solution.exact_cost or float("nan")
    }


def printed_against_computed(items: Mapping[str, Item]) -> pd.DataFrame:
    rows = []
    for example, item in items.items():
        computed = _optimum(item, "series")
        rows += [
            (example, key, printed, computed[key])
            for key, printed in zip(_OUTPUTS, _PRINTED[example], strict=True)
        ]
    table = pd.DataFrame(rows, columns=["example", "figure", "printed", "computed"])
    return table.assign(difference=(table["computed"] - table["printed"]).round(7))


def formulations(items: Mapping[str, Item]) -> pd.DataFrame:
    table = pd.DataFrame(
        [
            {"example": example, "formulation": name, **_optimum(item, name)}
            for example, item in items.items()
            for name in ("series", "exact", "tapered")
        ]
    )
    exact = table["example"].map(table[table["formulation"] == "exact"].set_index("example")["cost"])
    return table.assign(saving_percent=(100 * (1 - table["exact_cost"] / exact)).round(3) + 0.0)


def series_error(item: Item) -> pd.DataFrame:
    """`excess_cost_percent` is what following the series costs in a plant with exact decay."""
    rows = []
    for theta in _DECAY_RATES:
        series, exact = (
            _optimum(item.replace(deterioration_rate=theta), name) for name in ("series", "exact")
        )
        errors = {f"{key}_error_percent": series[key] / exact[key] for key in _OUTPUTS}
        errors["excess_cost_percent"] = series["exact_cost"] / exact["cost"]
        rows.append(
            {"deterioration_rate": theta}
            | {key: round(100 * (ratio - 1), 7) for key, ratio in errors.items()}
        )
    return pd.DataFrame(rows)


def classes(items: Mapping[str, Item], stated: pd.DataFrame) -> pd.DataFrame:
    """Our elasticities and classes beside the classes that the paper's section 5 states in words."""
    ours = pd.concat(elasticities(item, "series").assign(example=example) for example, item in items.items())
    table = stated.merge(
        ours[["example", "output", "parameter", "elasticity", "class"]], validate="one_to_one"
    )
    return table.assign(agrees=table["class"] == table["paper_class"])
