"""The answer for a line."""

from dataclasses import dataclass, field

import pandas as pd

from perishlot.models.display import ShownInNotebooks
from perishlot.models.inputs.units import Units
from perishlot.models.json_values import Json, to_json_value
from perishlot.models.problems.line import Setup
from perishlot.solvers.line.timetable import Run, Timetable
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.search.result import SolverInfo
from perishlot.solvers.status import Status

_RUN_COLUMNS = ["name", "setup_start", "start", "end", "start_level", "made", "end_level", "steps", "rates"]
_CHANGEOVER_COLUMNS = ["changeover_time", "changeover_cost"]
_ITEM_QUANTITIES = ["cost", "average_stock", "peak_stock", "peak_backlog", "fill_rate", "waste_rate"]


@dataclass(frozen=True)
class Schedule(ShownInNotebooks):
    """A sequence of runs that repeats every `cycle_time`. Costs are per unit time.

    The certificate is about the times of this sequence. The sequence itself was searched for, and `gap` is the most
    that any other could save, as a share of `cost`.

    Attributes:
        runs: in order. Each has the item's `name`; the times `setup_start`, `start` and `end`; `start_level`, which is
            negative in backlog, `made` and `end_level`; and the rates that it takes, as [level, rate] in `steps`
            and as [time, rate] in `rates`. With changeovers, it also has the `changeover_time` and `changeover_cost`
            that are part of its setup.
        items: for each item, its number of `runs`, its cost, and how its stock fares.
        common_cycle_cost: of making every item once a cycle, as `solve_portfolio` does; None if that has no answer.
        busy: the share of the time in which the line makes something or is set up.
        use, shadow_prices: by resource, the amount used and d(cost)/d(capacity) for this sequence.
    """

    status: Status
    message: str
    solver: SolverInfo
    certificate: Certificate = field(default_factory=Certificate)
    cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    cycle_time: float | None = None
    common_cycle_cost: float | None = None
    busy: float | None = None
    runs: pd.DataFrame = field(default_factory=lambda: run_table(None))
    items: pd.DataFrame = field(default_factory=lambda: item_table(None))
    use: dict[str, float] = field(default_factory=dict)
    shadow_prices: dict[str, float] = field(default_factory=dict)
    _timetable: Timetable | None = field(default=None, repr=False, compare=False)
    _units: Units | None = field(default=None, repr=False, compare=False, kw_only=True)

    def to_dict(self) -> dict[str, Json]:
        """What `perishlot schedule --json` prints."""
        last = {"certificate": self.certificate, "solver": self.solver}
        first = {key: value for key, value in vars(self).items() if key not in last and key[0] != "_"}
        return to_json_value(first | last)


def run_table(timetable: Timetable | None) -> pd.DataFrame:
    if timetable is None:
        return pd.DataFrame([], columns=_RUN_COLUMNS)
    table = pd.DataFrame(list(map(_run_row, timetable.runs, timetable.setups)), columns=_RUN_COLUMNS)
    for column in _CHANGEOVER_COLUMNS if timetable.line.changeovers else ():
        table[column] = [getattr(setup, column) for setup in timetable.setups]
    return table


def _run_row(run: Run, setup: Setup) -> list[object]:
    item = setup.problem.item
    rates: list[list[float]] = []
    for phase, begin, duration in run.timed_phases():
        p = phase.rate.given(item) if phase.rate and (duration or phase.end > phase.start) else None
        if p and not (rates and rates[-1][1] == p):
            rates.append([begin if rates else run.start, p])
    times = run.start - setup.time, run.start, run.end
    amounts = 0.0 - run.steps.peak_backlog, run.cycle.lot_size, float(run.steps.peak_stock)
    return [run.name, *times, *amounts, run.cycle.steps, rates]


def item_table(timetable: Timetable | None) -> pd.DataFrame:
    rows = [
        [name, len(runs), *(float(timetable.quantity(name, each)) for each in _ITEM_QUANTITIES)]
        for name, runs in (timetable.by_item.items() if timetable else ())
        if timetable
    ]
    return pd.DataFrame(rows, columns=["name", "runs", *_ITEM_QUANTITIES])
