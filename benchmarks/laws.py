"""One solve under laws in time, against a plain one."""

from itertools import count

import pyomo.environ as pyo
from common import items, race, show

import perishlot as pl
from perishlot.studies.laws import TWO_RATE_PLANTS

loop, fresh = items(5), count()
SELLS = {"unit_revenue": 20, "lost_sale_cost": 2}


def each(laws=lambda: None, **changes):
    plants = [item.replace(**changes) for item in loop]

    def work() -> None:
        assert all(pl.solve(plant, laws=laws()).status.ok for plant in plants)

    return work


def all_four(k: float) -> pl.Laws:
    return pl.Laws(
        decay=lambda t: k * t**0.5,
        demand=lambda t, stock: 3 + 0.01 * t + 0.01 * stock,
        holding=lambda t: 1.5 + 0.1 * t,
        backlog_share=lambda wait: pyo.exp(-0.05 * wait),
    )


def unseen() -> float:
    """A function with a new coefficient needs a model of its own, to be built and translated."""
    return 0.02 + 1e-6 * next(fresh)


works = {name: each(**changes) for name, (changes, *_) in TWO_RATE_PLANTS.items()} | {
    "shape 0.5 after a delay": each(deterioration_rate=0.05, decay_shape=0.5, decay_delay=3),
    "four functions, seen before": each(lambda: all_four(0.02), **SELLS),
    "one function, new each time": each(lambda: pl.Laws(decay=lambda t, k=unseen(): k * t)),  # noqa: B008
    "four functions, new each time": each(lambda: all_four(unseen()), **SELLS),
}
times = {name: 1e3 * time / len(loop) for name, time in race(7, plain=each(), **works).items()}
for name in works:
    both = f"{times[name]:.0f} ms, {times['plain']:.1f} ms"
    show(f"`solve` with {name} ÷ a plain one", times[name] / times["plain"], both, most=50)
