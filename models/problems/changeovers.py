"""Which line makes each item, and what it takes to change a line from one item to another."""

from collections import Counter
from collections.abc import Callable
from difflib import get_close_matches
from itertools import product
from math import isnan
from unicodedata import normalize

import numpy as np
import pandas as pd

from perishlot.models.engines import Engine
from perishlot.models.errors import InputError, by_interface, suggest
from perishlot.models.problems.changeover_rows import KINDS, Entry, entries_of, name_in
from perishlot.models.problems.portfolio import Portfolio
from perishlot.models.problems.table import row_label

ONE_LINE = "line"  # its name, under `one_line`
MOST_ITEMS = 3_000  # with changeovers, which are held for every pair
_MOST_NAMED = 20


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
    return [spelt.setdefault(folded(cell), cell) for cell in cells]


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
        return matrices_of(portfolio.changeovers, names, families_of(portfolio))
    except InputError as error:
        raise InputError(*(f"changeovers: {fault}" for fault in error.faults)) from None


def refuse_lines(portfolio: Portfolio, engine: Engine) -> None:
    """For an engine that does not put runs in order."""
    if given := [key for key in ("lines", "changeovers") if getattr(portfolio, key) is not None]:
        without = by_interface(
            " ".join(f"--set {key}=none" for key in given),
            f"portfolio.replace({', '.join(f'{key}=None' for key in given)})",
        )
        takers = by_interface("plan and schedule", "plan and schedule_line")
        raise InputError(
            f"{' and '.join(given)}: {engine.name} cannot take them; {takers} can. To do without them, give {without}"
        )


def families_of(portfolio: Portfolio) -> list[str]:
    """Each item's family; "" for none."""
    return _column(portfolio.items, "family") or [""] * len(portfolio.items)


def matrices_of(changeovers: object, names: list[str], families: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """As `changeover_matrices`, whether or not the lines are known yet."""
    if len(names) > MOST_ITEMS:
        raise InputError(f"they are for at most {MOST_ITEMS:,} items, and the table has {len(names):,}")
    entries = entries_of(changeovers)
    meanings = _Meanings(entries, names, families)
    listed = [entry for entry in entries if not isnan(entry.amount)]
    time, cost = (_matrix([each for each in listed if each.kind == kind], meanings, names) for kind in KINDS)
    forbidden = np.isinf(time) | np.isinf(cost)
    return np.where(forbidden, 0.0, time), np.where(forbidden, np.inf, cost)


def folded(name: str) -> str:
    return "".join(normalize("NFKC", name).split()).casefold()


def _column(frame: pd.DataFrame, header: str) -> list[str] | None:
    place = _finder([str(each) for each in frame.columns])(header)
    return None if place is None else [name_in(cell) for cell in frame.iloc[:, place].tolist()]


def _finder(names: list[str]) -> Callable[[str], int | None]:
    """From a name to its place. Case and spaces matter only where they tell two names apart."""
    exact, counts = {name: place for place, name in enumerate(names)}, Counter(map(folded, names))
    loose = {folded(name): place for name, place in exact.items() if counts[folded(name)] == 1}
    return lambda name: exact.get(name, loose.get(folded(name)))


class _Meanings:
    """The names in the changeovers, numbered so that two spellings of one name have one number.

    Attributes:
        own, family: for each item, the number of its own name and of its family's; −1 if that is not listed.
    """

    def __init__(self, entries: list[Entry], names: list[str], families: list[str]) -> None:
        first_seen: dict[str, str] = {}
        for entry in entries:
            first_seen.setdefault(entry.before, entry.where)
            first_seen.setdefault(entry.after, entry.where)
        find, of_item = _finder(names), np.array([folded(family) for family in families])
        items = {name: place for name in first_seen if (place := find(name)) is not None}
        groups = set(of_item.tolist())
        kin = {name for name in first_seen if folded(name) in groups}
        if unknown := [name for name in first_seen if name not in items and name not in kin]:
            raise InputError(*(f"{first_seen[name]}: {_unknown(name, names, families)}" for name in unknown))
        # An item may be called after its family. The name then means the family, unless only items are listed.
        if kin < items.keys():
            kin = set()
        self.numbers: dict[str, int] = {}
        self.own, self.family = np.full((2, len(names)), -1)
        numbered: dict[str | int, int] = {}
        for name in first_seen:
            members = np.flatnonzero(of_item == folded(name)) if name in kin else ()
            number = numbered.setdefault(folded(name) if name in kin else items[name], len(numbered))
            self.numbers[name], self.family[list(members)] = number, number
            if name in items and items[name] not in members:
                self.own[items[name]] = number


def _unknown(name: str, names: list[str], families: list[str]) -> str:
    known = {each.lower(): each for each in (*names, *families) if each}
    close = get_close_matches(name.lower(), known, n=1)
    some = ", ".join(list(known.values())[:20]) + ", …" * (len(known) > 20)
    hint = f"did you mean {known[close[0]]}?" if close else f"choose from {some}"
    return f"no item{' or family' * any(families)} is called {name!r}; {hint}"


def _matrix(entries: list[Entry], meanings: _Meanings, names: list[str]) -> np.ndarray:
    """Each pair of items takes the entry that names it most closely."""
    by_pair: dict[tuple[int, int], Entry] = {}
    faults = []
    for entry in entries:
        first = by_pair.setdefault((meanings.numbers[entry.before], meanings.numbers[entry.after]), entry)
        if first.amount != entry.amount:
            faults.append(f"{_clash(entry.before, entry.after, first, entry)}; keep one")
    listed = np.full((len(meanings.numbers) + 1,) * 2, np.nan)  # the last row and column are for −1
    for pair, entry in by_pair.items():
        listed[pair] = entry.amount
    own, family = meanings.own, meanings.family
    both, before, after, neither = (
        listed[np.ix_(rows, columns)] for rows, columns in product((own, family), repeat=2)
    )
    for by_family in (before, after, neither):
        np.fill_diagonal(by_family, np.nan)  # within a family, a changeover is to another of its items
    for i, j in np.argwhere(np.isnan(both) & ((before < after) | (before > after)))[:_MOST_NAMED].tolist():
        clash = _clash(names[i], names[j], by_pair[own[i], family[j]], by_pair[family[i], own[j]])
        faults.append(f"{clash}; list those two items as a pair")
    if faults:
        raise InputError(*faults)
    for wider in (before, after, neither, 0.0):
        both = np.where(np.isnan(both), wider, both)
    return both


def _clash(before: str, after: str, first: Entry, second: Entry) -> str:
    return (
        f"from {before} to {after}, the {first.kind} is both {first.amount:g} ({first.where}) and"
        f" {second.amount:g} ({second.where})"
    )
