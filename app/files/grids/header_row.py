"""Finding the header among the first rows, also where it takes two of them."""

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain, islice, repeat, zip_longest
from typing import NamedTuple, Protocol

from perishlot.files.advice import map_column
from perishlot.files.grids.grid import (
    MAX_COLUMNS,
    MAX_TABLE_BYTES,
    Cell,
    Grid,
    NoTableError,
    check_size,
    is_empty,
)
from perishlot.files.keys import COLUMN_KEYS, fold, match_column
from perishlot.files.synonyms import synonym_key
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import ITEM_KEYS, REQUIRED_KEYS

HEADER_WITHIN = 200  # rows
_KEY_SCORE = 3  # against 1 for a synonym


class Header(NamedTuple):
    position: int = 0
    cells: Sequence[Cell] = ()
    above: Sequence[Cell] = ()
    score: int = 0
    item_keys: int = 0  # how many of the item's keys it names, or has mapped to them

    @property
    def is_found(self) -> bool:
        return self.score > _KEY_SCORE


class Subject(Protocol):
    """What a table is about, which decides what its header looks like."""

    plural: str
    max_bytes: int
    is_dated: bool  # its rows have dates, which pandas may have saved as an index

    def find_header(self, rows: Iterable[Sequence[Cell]]) -> Header: ...

    def check_header(self, header: Header, top: Sequence[Sequence[Cell]]) -> None: ...

    def likeness(self, header: Header) -> int:
        """How surely a sheet with this header holds the subject. 0 if it does not."""

    def uses(self, title: str) -> bool: ...


class Items:
    """A table of items. `mapped` has the headers that the user has assigned to keys."""

    plural = "items"
    max_bytes = MAX_TABLE_BYTES
    is_dated = False

    def __init__(self, mapped: Collection[str]) -> None:
        self._mapped = mapped

    def find_header(self, rows: Iterable[Sequence[Cell]]) -> Header:
        return _find_header(rows, self._mapped)

    def check_header(self, header: Header, top: Sequence[Sequence[Cell]]) -> None:
        _check_header(header, top, self._mapped)

    def likeness(self, header: Header) -> int:
        return 2 if header.item_keys > 2 else int(header.item_keys > 0 and header.is_found)

    def uses(self, title: str) -> bool:
        return title in self._mapped or bool(match_column(title, COLUMN_KEYS))


def _find_header(rows: Iterable[Sequence[Cell]], mapped: Collection[str]) -> Header:
    mapped = {fold(header) for header in mapped}
    best = Header()
    above: Sequence[Cell] = ()
    for position, row in enumerate(islice(rows, HEADER_WITHIN)):
        cells = _joined(above, row[:MAX_COLUMNS], mapped)
        texts = [cell for cell in cells if isinstance(cell, str)]
        keys = set(filter(None, map(_key, texts)))
        chosen = len({fold(text) for text in texts if not _key(text)} & mapped) if mapped else 0
        hints = len(set(filter(None, map(synonym_key, texts))) - keys)
        score = _KEY_SCORE * (len(keys) + chosen) + hints + bool(chosen)
        if score > best.score:
            best = Header(position, cells, above, score, len(keys.intersection(ITEM_KEYS)) + chosen)
        elif best.item_keys >= len(REQUIRED_KEYS):
            break
        above = row[:MAX_COLUMNS]
    return best


@lru_cache(maxsize=4096)
def _key(text: str) -> str | None:
    return None if text[:1].isdigit() else match_column(text, COLUMN_KEYS)


def _joined(above: Sequence[Cell], row: Sequence[Cell], mapped: Collection[str]) -> list[Cell]:
    """The row, completed from the one above: "stock" under "max" is max_stock, as is a blank under max_stock."""

    def is_known(text: str) -> bool:
        return bool(_key(text)) or (bool(mapped) and fold(text) in mapped)

    uppers = [cell.strip() if isinstance(cell, str) else "" for cell in above]
    groups = accumulate(chain(uppers, repeat("")), _last_filled)  # a group's name stands in its first cell
    own_keys = {_key(cell) for cell in row if isinstance(cell, str)} - {None}
    pairs = list(zip_longest(row, ["" if _key(upper) in own_keys else upper for upper in uppers]))
    has_two_rows = any(is_empty(own) and upper and is_known(upper) for own, upper in pairs)
    cells = [upper if has_two_rows and upper and is_empty(own) else own for own, upper in pairs]
    for place, (own, group) in enumerate(zip(row, groups, strict=False)):
        if group and isinstance(own, str) and own.strip()[:1].isalpha() and not is_known(own):
            kinds = (group, group.removesuffix("s"))
            wholes = (whole for kind in kinds for whole in (f"{kind} {own}", f"{own} {kind}"))
            cells[place] = next(filter(is_known, wholes), own)
    return cells


def _last_filled(earlier: str, text: str) -> str:
    return text or earlier


def under_header(rows: Sequence[Sequence[Cell]], header: Header, skipped: int = 0) -> Grid:
    check_size(0, max(map(len, rows)))
    columns = list(zip_longest(header.cells, *rows[header.position + 1 :]))
    first_row = skipped + header.position + 2
    return Grid(
        [column[0] for column in columns], [column[1:] for column in columns], first_row, header.above
    )


def _check_header(header: Header, top: Sequence[Sequence[Cell]], mapped: Collection[str]) -> None:
    """Refuse a table with no header, or with its keys down the side."""
    if header.item_keys <= 2:
        side = _find_header(islice(zip_longest(*(row[:10] for row in top[:HEADER_WITHIN])), 10), mapped)
        if side.is_found and side.score > header.score + _KEY_SCORE:
            raise InputError(
                f"the table is transposed: its keys run down column {side.position + 1}. Give each item a row and"
                " each key a column (in a spreadsheet: copy, then Paste Special, Transpose)"
            )
    if not header.is_found:
        raise NoTableError(
            f"no header row: none of the first {HEADER_WITHIN} rows names the item's keys"
            f" ({', '.join(REQUIRED_KEYS)}); for a column that has another name, {map_column('KEY')}"
        )
