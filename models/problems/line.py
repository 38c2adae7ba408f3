"""A portfolio whose items are made on one line, in runs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.errors import InputError
from perishlot.models.notation import Value
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.models.problems.members import Members
from perishlot.models.problems.portfolio import Portfolio, Resource

MOST_ITEMS = 300
ROOM = "peak_stock"  # a resource on this limits the stock at each moment
# A resource on one of these counts the item's value over the whole schedule. On any other, it counts its largest run.
AVERAGED = ("cost", "average_stock", "fill_rate", "waste_rate", "waste_fraction", "setup_rate", "sales_rate")


class Line(NamedTuple):
    """Each item's problem and setup time, and each resource's weights, by the item's name.

    Attributes:
        once_each: every item has one run a cycle.
        endless: the items that have no runs, because they are never made, or never stop.
    """

    problems: dict[str, ItemProblem]
    setup_times: dict[str, float]
    resources: tuple[Resource, ...]
    weights: dict[str, dict[str, float]]
    once_each: bool
    endless: dict[str, NeverStop]

    @classmethod
    def of(cls, portfolio: Portfolio, members: Members) -> Self:
        problems = dict(members.rows)
        if inexact := sorted({each.name for each in members.formulations if not each.proved_by_closed_form}):
            raise InputError(
                *(f"formulation = {name}: a schedule needs exact or tapered" for name in inexact)
            )

        def by_name(values: np.ndarray) -> dict[str, float]:
            return dict(zip(problems, values.tolist(), strict=True))

        weights = {name: by_name(values) for name, values in members.weights.items()}
        return cls(
            problems, by_name(members.setup_times), portfolio.resources, weights, portfolio.common_cycle, {}
        )


def check_size(portfolio: Portfolio) -> None:
    if len(portfolio.items) > MOST_ITEMS:
        raise InputError(
            f"items: a schedule takes at most {MOST_ITEMS} items, and the table has {len(portfolio.items):,}; "
            "`portfolio` gives a common cycle for any number"
        )


def over_all_runs(quantity: str, runs: Sequence[Callable[[str], Value]], T: Value) -> Value:
    """One of `AVERAGED` for an item. Each run is a function from the name of a quantity to its value."""
    if quantity == "waste_fraction":
        return sum(run("units_lost") for run in runs) / sum(run("lot_size") for run in runs)
    if quantity == "setup_rate":
        return len(runs) / T
    return sum(run(quantity) * run("cycle_time") / T for run in runs)
