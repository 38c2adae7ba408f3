"""Each item's stock by age, from the ledger."""

from math import ceil

import numpy as np

from perishlot.models.timetable.ledger import Day, ageing_of, keep_books, opening_days, whole_batch
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.wording import Wording, number
from perishlot.views.plans.tables import Listing, horizon_of, rounded, shelf_life, when

_OLDEST = 60  # periods; stock past this age is counted together
_BANDS = 6


def stock_by_age(plan: Plan) -> np.ndarray:
    """One item's stock at the end of each period, with a column for each age in periods."""
    horizon = horizon_of(plan)
    days = [Day(*row) for row in keep_books(horizon, plan.periods["made"].to_numpy()).tolist()]
    item, held = ageing_of(horizon), np.zeros((len(days), _OLDEST + 1))
    days += opening_days(horizon)
    for t, (day, ages) in enumerate(zip(days, held, strict=False)):
        if day.stock:
            for batch in range(max(day.oldest + 1, t - _OLDEST), t + 1):
                ages[min(t - days[batch].born, _OLDEST)] += whole_batch(item, days, batch, t)
            ages[min(t - days[day.oldest].born, _OLDEST)] += day.stock - ages.sum()
    return held


class Ages:
    """The stock of several items, in the same few bands of age."""

    def __init__(self, plans: dict[str, Plan], words: Wording) -> None:
        self.plans, self.words = plans, words
        held = {name: stock_by_age(own) for name, own in plans.items()}
        count = 1 + max(
            (np.flatnonzero(each.any(axis=0)).max(initial=0) for each in held.values()), default=0
        )
        starts = np.arange(0, count, ceil(count / _BANDS))
        self._held = {name: np.add.reduceat(each, starts, axis=1) for name, each in held.items()}
        period = next((horizon_of(own).period for own in plans.values()), 1.0)
        self._bands = [
            number(first * period, 4)
            + ("+" if last == _OLDEST else f"-{number(last * period, 4)}" * int(last > first))
            for first, last in zip(starts, [*starts[1:] - 1, count - 1], strict=True)
        ]
        self._bands[0] = f"age {self._bands[0]}"

    def _amounts(self, name: str, values: np.ndarray) -> list[float | None]:
        size = max(horizon_of(self.plans[name]).demand.max(), 0.0) or self._held[name].max()
        return [rounded(value, size, 2) or None for value in values.tolist()]

    def title(self, text: str) -> str:
        return f"{self.words.label(text, 'quantity')} by {self.words.label('age', 'time')}"

    def means(self) -> Listing:
        rows = [
            (
                name,
                *self._amounts(name, self._held[name].mean(axis=0)),
                own.oldest_age,
                shelf_life(horizon_of(own)),
            )
            for name, own in self.plans.items()
        ]
        return Listing(["item", *self._bands, "oldest stock", "shelf life"], rows).without_blanks()

    def by_period(self, name: str) -> Listing:
        horizon = horizon_of(self.plans[name])
        rows = [
            (when(horizon, t), *self._amounts(name, row), self._amounts(name, row.sum(keepdims=True))[0] or 0)
            for t, row in enumerate(self._held[name], 1)
        ]
        return Listing(["at the end of", *self._bands, "in all"], rows)
