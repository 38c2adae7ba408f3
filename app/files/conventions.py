"""A table's columns of numbers, read under one convention."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from perishlot.files.columns import Column
from perishlot.files.keys import is_share
from perishlot.files.numbers import is_unsure, parse_number
from perishlot.files.text import warn

CellFaults = dict[int, tuple[str, str]]  # the text and the fault, by position


class Numbers(NamedTuple):
    values: dict[str, np.ndarray]  # NaN for a cell that is empty or faulty
    faults: dict[str, CellFaults]
    marks: set[str]  # the decimal marks that the table as a whole shows


def read_numbers(columns: Mapping[str, Column], allowed: set[str], has_stored: bool = False) -> Numbers:
    """A column's own cells decide its decimal mark; failing that the other columns', and then the file's kind.

    `has_stored` is for a format such as .xlsx, where a number typed as text may be told by its stored neighbours.
    """
    plain = {key: column.plain() for key, column in columns.items()}
    shown: dict[str, set[str]] = {key: set() for key in columns}
    if allowed or any(values is None for values in plain.values()):
        shown = {key: column.marks() for key, column in columns.items()}
    everywhere = set().union(*shown.values())
    numbers = Numbers({}, {}, everywhere or allowed)
    for key, column in columns.items():
        marks, values, faults = shown[key] or numbers.marks, plain[key], CellFaults()
        if values is None or ("," in marks and column.has_text()):
            values, faults = column.numbers(key, marks)
        if has_stored and faults and not everywhere:
            _take_likely_decimals(key, values, faults)
        numbers.values[key], numbers.faults[key] = values, faults | column.percent_faults(key)
    return numbers


def _take_likely_decimals(key: str, values: np.ndarray, faults: CellFaults) -> None:
    """Read 1.125 as it stands, with a warning, where the rest of its column is against 1125."""
    texts = {at: text for at, (text, _) in faults.items() if "." in text and is_unsure(text)}
    decimals = {at: parse_number(text, key, {"."}) for at, text in texts.items()}
    others = values[np.isfinite(values) & (values > 0)]
    if not decimals:
        return
    if len(others):
        is_likely = max(decimals.values()) * 10 > np.median(others)
    else:  # thousands are mostly round, and decimals have no need of a last 0
        is_likely = all(round(value * 1000) % 10 for value in decimals.values())
    if is_likely or is_share(key):
        first = next(iter(texts))
        warn(f"column {key}: the text {texts[first]!r} is read as {decimals[first]:g}, not as thousands")
        for at, value in decimals.items():
            values[at] = value
            del faults[at]
