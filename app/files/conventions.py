"""A table's columns of numbers, read under one convention."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from perishlot.files.advice import either_mark, option
from perishlot.files.columns import Column
from perishlot.files.keys import is_share
from perishlot.files.numbers import AMBIGUOUS, ambiguity, is_unsure, marks_shown, parse_number
from perishlot.files.text import warn
from perishlot.models.errors import InputError

CellFaults = dict[int, tuple[str, str]]  # the text and the fault, by position


class Numbers(NamedTuple):
    values: dict[str, np.ndarray]  # NaN for a cell that is empty or faulty
    faults: dict[str, CellFaults]
    marks: set[str]  # the decimal marks that the table as a whole shows


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal = {decimal!r}: give {either_mark()}")


def read_numbers(
    columns: Mapping[str, Column], allowed: set[str], has_stored: bool = False, decimal: str | None = None
) -> Numbers:
    """A column's own cells decide its decimal mark; failing that the other columns', and then the file's kind.

    `has_stored` is for a format such as .xlsx, where a number typed as text may be told by its stored neighbours.
    `decimal` is the user's word. It settles a number such as 1.250, unless the table plainly uses the other mark.
    """
    check_decimal(decimal)
    plain = {key: column.plain() for key, column in columns.items()}
    shown: dict[str, set[str]] = {key: set() for key in columns}
    is_plain = not allowed and decimal != "," and all(values is not None for values in plain.values())
    if not (is_plain and any(marks_shown(each.text[:20].to_pylist()) for each in columns.values())):
        shown = {key: column.marks() for key, column in columns.items()}
        is_plain = False
    everywhere = set().union(*shown.values())
    numbers = Numbers({}, {}, everywhere or ({decimal} if decimal and len(allowed) != 1 else allowed))
    for key, column in columns.items():
        marks, values, faults = shown[key] or numbers.marks, plain[key], CellFaults()
        if decimal:
            marks = {decimal} if decimal in marks else {".", ","}
        if values is None or ("," in marks and column.has_text()):
            values, faults = column.numbers(key, marks)
        if not decimal:
            if has_stored and faults and not everywhere:
                _take_likely_decimals(key, values, faults)
            elif not (marks or is_plain or is_share(key)):
                _doubt_points(key, column, values, faults)
            for at, (text, reason) in faults.items():
                if reason.startswith(AMBIGUOUS):
                    faults[at] = text, f"{reason}; or say which mark is the decimal one with {either_mark()}"
        numbers.values[key], numbers.faults[key] = values, faults | column.percent_faults(key)
    return numbers


def _doubt_points(key: str, column: Column, values: np.ndarray, faults: CellFaults) -> None:
    """Where nothing shows the mark, 1.100 is refused beside 900, and otherwise read as it stands with a warning."""
    pointed = np.flatnonzero(np.asarray(pc.match_substring(column.text, ".")) & ~np.isnan(values)).tolist()
    texts = {at: text for at, text in zip(pointed, column.texts_at(pointed), strict=True) if is_unsure(text)}
    if not texts:
        return
    others, first = np.delete(values, list(texts)), next(iter(texts))
    if (others > 0).any() and values[list(texts)].min() * 10 < np.median(others[others > 0]):
        faults |= {at: (text, ambiguity(f"{values[at]:.3f}")) for at, text in texts.items()}
        values[list(texts)] = np.nan
    else:
        warn(
            f"column {key}: {texts[first]!r} is read as {values[first]:g}; if the point marks thousands, give"
            f" {option('decimal', ',')}"
        )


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
