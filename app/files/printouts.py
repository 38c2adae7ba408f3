"""A sheet of a workbook that is for people: it has a heading, and is laid out to be printed."""

from collections.abc import Sequence
from typing import NamedTuple


class Rounded(NamedTuple):
    """A cell that holds a number whole, and shows it to so many places."""

    value: float
    places: int


class Printout(NamedTuple):
    """`notes` stand under the title, a sentence to a row. A row whose first cell changes gets a rule over it."""

    title: str
    notes: Sequence[str]
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
