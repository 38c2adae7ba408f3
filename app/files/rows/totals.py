"""Finding totals and subtotals by their arithmetic.

Nobody adds up decay rates and unit costs to make a product, so a row in which they are all sums is a total whatever
it is called. The plainer its label, the less arithmetic is asked for. A label alone never drops a whole item.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from perishlot.files.rows.labels import HINTED, LABELLED, UNMARKED

_ROUNDING = 0.02  # an export shows its totals rounded
_LEVELS = 5  # of subtotals within subtotals
_SHORT_TABLE = 1_000  # rows; in a longer one, some run of rows may add up by chance
_HUGE = 1e12  # stands for no limit, as inf does, and is left out of sums


class Figures(NamedTuple):
    """The rows of a table."""

    columns: Sequence[np.ndarray]  # the item's values, demand first
    marks: np.ndarray  # see labels.py
    complete: np.ndarray  # whether a row has every value that an item needs
    positions: np.ndarray  # in the file, so that empty rows leave gaps

    def only(self, rows: np.ndarray | slice) -> Self:
        return type(self)([each[rows] for each in self.columns], *(each[rows] for each in self[1:]))


class _Agreement(NamedTuple):
    """How a row compares with a run of rows before it. Each field counts columns."""

    given: np.ndarray  # that hold a value other than 0 and inf
    sums: np.ndarray
    means: np.ndarray  # of values that vary, plain or weighted by demand
    large: np.ndarray  # well above the mean, as in a total that is out of date or of filtered rows
    odd: np.ndarray  # neither a sum, a mean nor close to the sum
    steps: np.ndarray  # that go 1, 2, 3: a series, where 1 + 2 = 3 means nothing
    demand: np.ndarray  # 1 if demand is a sum


def find_totals(figures: Figures) -> tuple[set[int], set[int]]:
    """The positions of the totals, and of the rows that may be totals."""
    is_plain = (figures.marks == LABELLED) & ~figures.complete
    totals, doubts = set[int](), set(figures.positions[figures.marks == LABELLED].tolist())
    has_subtotals = False
    for _ in range(_LEVELS):  # with its subtotals gone, a grand total is the sum of a run like any other
        found = _repeated_items(figures, has_subtotals)
        for order in (slice(None), slice(None, None, -1)):  # a total stands below its items, or above them
            sure, unsure = _totals_below(figures.only(order))
            found |= sure
            doubts |= unsure
        found |= set(figures.positions[is_plain].tolist())
        if not found or len(found) == len(figures.positions):
            break
        totals |= found
        kept = ~np.isin(figures.positions, list(found))
        has_subtotals |= not kept[1:-1].all()
        figures, is_plain = figures.only(kept), is_plain[kept]
    return totals, doubts - totals


def _totals_below(figures: Figures) -> tuple[set[int], set[int]]:
    starts, ends = _candidate_runs(figures)
    if not len(ends):
        return set(), set()
    has = _agreement(figures, starts, ends)
    marks, length, complete = figures.marks[ends], ends - starts, figures.complete[ends]
    all_sums, agreeing = (has.sums == has.given) & (has.given >= 3), has.sums + has.means
    no_odd, no_series = (
        (has.odd == 0) & np.where(complete, has.demand, has.sums).astype(bool),
        has.steps < has.given,
    )
    # Anywhere in the table:
    sure = all_sums & (marks >= HINTED)
    sure |= all_sums & (has.given >= 7) & no_series & (len(figures.positions) <= _SHORT_TABLE)
    # For a run that is a whole group, and so leaves chance few tries:
    likely = (marks == LABELLED) & ((has.demand > 0) | (3 * has.large >= 2 * np.maximum(has.given, 3)))
    likely |= (marks >= HINTED) & (no_odd | ((has.sums > 0) & (5 * agreeing >= 4 * has.given)))
    likely |= (marks >= HINTED) & (has.odd == 0) & (has.means >= 3) & (length >= 3)  # averages
    likely |= no_odd & no_series & ((agreeing >= 5) | (all_sums & (length >= 3)))
    likely |= no_odd & ~complete & ((has.sums >= 2) | (length >= 3))
    unsure = ((marks >= HINTED) & (has.demand > 0)) | all_sums | (2 * has.sums > np.maximum(has.given, 6))
    found = _in_groups(figures, starts, ends, sure, likely)
    doubted = _in_groups(figures, starts, ends, found, unsure)
    return set(figures.positions[ends[found]].tolist()), set(figures.positions[ends[doubted]].tolist())


def _candidate_runs(figures: Figures) -> tuple[np.ndarray, np.ndarray]:
    """Runs of two or more rows that the next row may total, as their first rows and those next rows."""
    starts, ends = _runs_by_demand(figures.columns[0])
    is_suspect = (figures.marks > UNMARKED) | ~figures.complete
    if len(is_suspect) > _SHORT_TABLE:
        kept = _in_groups(figures, starts, ends, is_suspect[ends], np.ones(len(ends), bool))
        starts, ends = starts[kept], ends[kept]
    # A suspect is also compared with the rows since the suspect before it, and the last one with all rows.
    suspects = np.flatnonzero(is_suspect)
    starts = np.r_[starts, np.r_[0, suspects + 1][:-1], np.zeros_like(suspects[-1:])]
    ends = np.r_[ends, suspects, suspects[-1:]]
    order = np.argsort(ends, kind="stable")
    order = order[(ends - starts)[order] >= 2]
    return starts[order], ends[order]


def _runs_by_demand(demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    demand = np.where((demand > 0) & (demand < _HUGE), demand, 0)
    ends = 2 + np.flatnonzero(demand[2:] > (1 - _ROUNDING) * (demand[1:-1] + demand[:-2]))
    if not len(ends):
        return ends, ends
    before = _running(demand)
    target = before[ends] - demand[ends]
    starts = np.clip(np.searchsorted(before, target), 1, ends - 1)
    starts -= (starts == ends - 1) | (target - before[starts - 1] <= before[starts] - target)
    fits = abs(before[starts] - target) <= _ROUNDING * demand[ends]
    return starts[fits], ends[fits]


def _in_groups(
    figures: Figures, starts: np.ndarray, ends: np.ndarray, sure: np.ndarray, likely: np.ndarray
) -> np.ndarray:
    """`sure`, and the `likely` runs that end the table, or begin it, or follow a gap or another total."""
    positions = figures.positions
    is_open = (starts == 0) | (abs(positions[starts] - positions[starts - 1]) > 1)
    is_open |= (ends == len(positions) - 1) & (ends - starts > 1)
    found = sure | (likely & is_open)
    taken = set(ends[found].tolist())
    waiting = np.flatnonzero(likely & ~found & np.isin(starts - 1, ends))
    for run, start, end in zip(
        waiting.tolist(), starts[waiting].tolist(), ends[waiting].tolist(), strict=True
    ):
        if start - 1 in taken:
            found[run] = True
            taken.add(end)
    return found


def _running(values: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(values)]


def _agreement(figures: Figures, starts: np.ndarray, ends: np.ndarray) -> _Agreement:
    first = starts.min()
    window, starts, ends = slice(first, ends.max() + 1), starts - first, ends - first
    columns = [np.where(abs(each[window]) < _HUGE, each[window], np.nan) for each in figures.columns]
    demand = np.nan_to_num(columns[0])

    def total(values: np.ndarray) -> np.ndarray:
        running = _running(values)
        return running[ends] - running[starts]

    counts = np.zeros((len(_Agreement._fields), len(ends)), np.int16)
    for place, column in enumerate(columns):
        filled, values = ~np.isnan(column), np.nan_to_num(column)
        own, summed = values[ends], total(values)
        # A large item and a tiny one add up to nearly the large one, and a copy of that is no total.
        apart = np.minimum(abs(own - values[starts]), abs(own - values[ends - 1]))
        is_sum = _close(own, summed, 1e-9) | (
            _close(own, summed, _ROUNDING) & (4 * abs(own - summed) < apart)
        )
        with np.errstate(all="ignore"):
            is_mean = _close(own, summed / total(filled)) | _close(
                own, total(values * demand) / total(filled * demand)
            )
            is_large = own > 1.25 * summed / (ends - starts)
        varies = apart > 0.005 * abs(own)
        is_odd = ~(is_sum | is_mean | _close(own, summed, 0.2))
        is_step = (ends - starts == 2) & _close(own, 3 * values[starts])
        tests = (True, is_sum, is_mean & varies & ~is_sum, is_large, is_odd, is_step, is_sum & (place == 0))
        counts += np.array([(own != 0) & test for test in tests])
    return _Agreement(*counts)


def _close(value: np.ndarray, other: np.ndarray, tolerance: float = 0.005) -> np.ndarray:
    return abs(value - other) <= tolerance * abs(value)


def _repeated_items(figures: Figures, has_subtotals: bool) -> set[int]:
    """Subtotals of one item each. Two products may have equal figures, so this takes more than one hint."""
    marks, positions, last = figures.marks, figures.positions, len(figures.marks) - 1
    rows = 1 + np.flatnonzero((marks[1:] > UNMARKED) & (marks[:-1] == UNMARKED))

    def equals(others: np.ndarray) -> np.ndarray:
        pairs = [(each[rows], each[others]) for each in figures.columns]
        return np.all([(own == other) | np.isnan(own) | (own == 0) for own, other in pairs], axis=0)

    has_figures = np.any([each[rows] > 0 for each in figures.columns], axis=0)
    rows = rows[has_figures & equals(rows - 1) & ((rows == last) | ~equals(np.minimum(rows + 1, last)))]
    sure = np.zeros(len(rows), bool)
    rows = rows[_in_groups(figures, rows - 1, rows, sure, ~sure)]
    if not has_subtotals and len(rows) < 2:
        rows = rows[marks[rows] == LABELLED]
    return set(positions[rows].tolist())
