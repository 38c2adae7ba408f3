"""Which line makes each item, and what it takes to change a line from one item to another."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from perishlot.models.errors import InputError, by_interface, suggest
from perishlot.models.problems.changeover_rows import KINDS, Entry, entries_of, name_in
from perishlot.models.problems.portfolio import Portfolio
from perishlot.models.problems.table import row_label

ONE_LINE = "line"  # its name, under `one_line`
_BY_FAMILY, _BY_NAME = 1, 2  # how closely a name in the changeovers points at an item


def line_names(portfolio: Portfolio) -> list[str] | None:
    """Each item's line, spelt as it first appears. None if the portfolio does not say."""
    frame, column = portfolio.items, portfolio.lines
    if column is None:
        return [ONE_LINE] * len(frame) if portfolio.one_line else None
    if portfolio.one_line:
        raise InputError(
            f"lines = {column!r}: one_line puts every item on the same line; give only one of them"
        )
    if (cells := _column(frame, column)) is None:
        raise InputError(f"lines = {column!r}: no such column; {suggest(column, map(str, frame.columns))}")
    if blank := [position for position, cell in enumerate(cells) if not cell]:
        raise InputError(
            *(f"{row_label(frame, at)}: {column} is blank; name the item's line" for at in blank)
        )
    spelt: dict[str, str] = {}
    return [spelt.setdefault(_folded(cell), cell) for cell in cells]


def changeover_matrices(portfolio: Portfolio, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The time and the cost from the item of each row to that of each column. `names` follows the items' rows.

    A forbidden changeover costs inf and takes no time. The diagonal is 0 unless an item is listed with itself.
    """
    if portfolio.changeovers is None:
        return np.zeros((len(names),) * 2), np.zeros((len(names),) * 2)
    if portfolio.lines is None and not portfolio.one_line:
        advice = by_interface(
            'add one_line = true to the case file, or lines = "COLUMN" for the column that names each item\'s line',
            "add one_line=True, or lines= with the column that names each item's line",
        )
        raise InputError(f"changeovers: they are between items that share a line; {advice}")
    try:
        return matrices_of(portfolio, names)
    except InputError as error:
        raise InputError(*(f"changeovers: {fault}" for fault in error.faults)) from None


def matrices_of(portfolio: Portfolio, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The same, whether or not the lines are known yet."""
    entries = entries_of(portfolio.changeovers)
    closeness = _closeness(entries, names, _column(portfolio.items, "family") or [""] * len(names))
    listed = [entry for entry in entries if not np.isnan(entry.amount)]
    time, cost = (_matrix([each for each in listed if each.kind == kind], closeness, names) for kind in KINDS)
    forbidden = np.isinf(time) | np.isinf(cost)
    return np.where(forbidden, 0.0, time), np.where(forbidden, np.inf, cost)


def _column(frame: pd.DataFrame, header: str) -> list[str] | None:
    places = _places(header, [str(each) for each in frame.columns])
    return [name_in(cell) for cell in frame.iloc[:, places[0]].tolist()] if places else None


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()


def _places(name: str, among: Sequence[str]) -> list[int]:
    """Case and spaces matter only where they tell two names apart."""
    exact = [place for place, each in enumerate(among) if each == name]
    return exact or [place for place, each in enumerate(among) if _folded(each) == _folded(name)]


def _closeness(entries: Iterable[Entry], names: list[str], families: list[str]) -> dict[str, np.ndarray]:
    """For each name in the changeovers, how closely it points at each item; 0 for not at all."""
    first_seen: dict[str, str] = {}
    for entry in entries:
        first_seen.setdefault(entry.before, entry.where)
        first_seen.setdefault(entry.after, entry.where)
    folded = np.array([_folded(family) for family in families])
    items = {name: _places(name, names) for name in first_seen}
    members = {name: folded == _folded(name) for name in first_seen}
    if unknown := [name for name in first_seen if not (items[name] or members[name].any())]:
        raise InputError(*(f"{first_seen[name]}: {_unknown(name, names, families)}" for name in unknown))
    # An item may be called after its family. In a table of items alone, that name then means only the item.
    of_items_alone = all(items.values()) and not all(each.any() for each in members.values())
    closeness = {name: members[name] * (0 if of_items_alone else _BY_FAMILY) for name in first_seen}
    for name, places in items.items():
        if not (closeness[name].any() and closeness[name][places].all() and members[name].sum() > 1):
            closeness[name][places] = _BY_NAME
    return closeness


def _unknown(name: str, names: list[str], families: list[str]) -> str:
    known = {each.lower(): each for each in (*names, *families) if each}
    close = get_close_matches(name.lower(), known, n=1)
    some = ", ".join(list(known.values())[:20]) + ", …" * (len(known) > 20)
    hint = f"did you mean {known[close[0]]}?" if close else f"choose from {some}"
    return f"no item{' or family' * any(families)} is called {name!r}; {hint}"


def _matrix(entries: list[Entry], closeness: dict[str, np.ndarray], names: list[str]) -> np.ndarray:
    """Each pair of items takes the entry that names it most closely."""
    amounts, ranks = np.zeros((2, len(names), len(names)))
    sources = np.zeros(amounts.shape, dtype=int)
    named = {name: np.flatnonzero(each).tolist() for name, each in closeness.items()}
    clashes: dict[tuple[int, int], tuple[Entry, Entry]] = {}
    for number, entry in enumerate(entries):
        for pair in ((i, j) for i in named[entry.before] for j in named[entry.after]):
            rank = closeness[entry.before][pair[0]] + closeness[entry.after][pair[1]]
            if pair[0] == pair[1] and rank < 2 * _BY_NAME:
                continue  # within a family, a changeover is to another of its items
            if rank > ranks[pair]:
                amounts[pair], ranks[pair], sources[pair] = entry.amount, rank, number
                clashes.pop(pair, None)
            elif rank == ranks[pair] and entry.amount != amounts[pair]:
                clashes[pair] = entries[sources[pair]], entry
    if clashes:
        one_each = {both: pair for pair, both in reversed(clashes.items())}
        raise InputError(*(_clash(*both, names[i], names[j]) for both, (i, j) in reversed(one_each.items())))
    return amounts


def _clash(first: Entry, second: Entry, before: str, after: str) -> str:
    is_repeat = _folded(first.before) == _folded(second.before)
    return (
        f"from {before} to {after}, the {first.kind} is both {first.amount:g} ({first.where}) and"
        f" {second.amount:g} ({second.where}); {'keep one' if is_repeat else 'list those two items as a pair'}"
    )
