"""How many rates are worth using, as a change of rate gets dearer."""

from collections.abc import Iterator
from math import inf

import pandas as pd

from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.solvers.proofs.item_bound import ClosedForm

_HALVINGS = 30


def best_rates(item: Item, most: float) -> pd.DataFrame:
    """A row for each range of the change cost, up to `most`, in which the `tapered` optimum keeps its rates."""
    starts = [0.0, *_turning_points(item, 0.0, most, _HALVINGS)]
    rows = [
        {
            "change_cost_from": round(low, 3),
            "change_cost_to": round(high, 3),
            "rates_used": len(set(rates := _rates(item, (low + min(high, most)) / 2))),
            "changes": len(rates) - 1,
            "sequence": " → ".join(f"{p:g}" for p in rates),
            "cost_from": _form(item, low).optimum(TAPERED).cost,
        }
        for low, high in zip(starts, [*starts[1:], inf], strict=True)
    ]
    return pd.DataFrame(rows)


def _turning_points(item: Item, low: float, high: float, halvings: int) -> Iterator[float]:
    if _rates(item, low) == _rates(item, high):
        return
    if not halvings:
        yield high
        return
    for ends in ((low, (low + high) / 2), ((low + high) / 2, high)):
        yield from _turning_points(item, *ends, halvings - 1)


def _form(item: Item, change_cost: float) -> ClosedForm:
    return ClosedForm(item.replace(rate_change_cost=change_cost), Limits())


def _rates(item: Item, change_cost: float) -> list[float]:
    steps = _form(item, change_cost).optimum(TAPERED).steps
    return [step.rate.of(item) for step in steps.run()] if steps else []
