"""Which column holds which key."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from perishlot.files.advice import ignore_column, map_column
from perishlot.files.keys import (
    COLUMN_KEYS,
    FIRST_KEYS,
    explain_unknown_key,
    fold,
    match_column,
    match_key,
    nearest_key,
    twice,
)
from perishlot.files.settings import Purpose
from perishlot.files.synonyms import looks_like_a_limit, naming_header, synonym_key
from perishlot.files.text import warn
from perishlot.models.cycle.policy import POLICY_KEYS
from perishlot.models.errors import InputError, by_interface
from perishlot.models.inputs.item import REQUIRED_KEYS
from perishlot.models.inputs.limits import LIMIT_KEYS
from perishlot.models.inputs.planned_item import PLAN_COLUMNS, SAFETY_KEYS
from perishlot.models.inputs.rate_lists import RATE_LISTS
from perishlot.models.plant import MIDDLE

_OUR_RESULTS = {"status", "cost", "regime", "message"}
_RESULT_HEADERS = {*_OUR_RESULTS, *POLICY_KEYS, "lot_size", "lower_bound", "steps"}
# A price changes nothing unless the plant can lose sales or draw them.
_MOVE_SALES = {
    "backlog_fraction",
    "cancellation_rate",
    "demand_per_stock",
    "exponential_impatience",
    "reciprocal_impatience",
}


@dataclass(frozen=True)
class Wanted:
    """What the user has said of a table's columns."""

    mapping: Mapping[str, str] = field(default_factory=dict)  # the header for a key; "" for none
    values: Mapping[str, float | None] = field(default_factory=dict)  # for every row; None removes the key
    amounts: Sequence[str] = ()  # further columns that must hold numbers
    purpose: Purpose = Purpose.CYCLE
    decimal: str | None = None


def clean_mapping(mapping: Mapping[str, str | None], amounts: Sequence[str] = ()) -> dict[str, str]:
    """The user's {key: header}, with each key under its own name."""
    known = list(dict.fromkeys((*COLUMN_KEYS, *amounts)))
    cleaned, faults = {}, []
    for given, header in mapping.items():
        if (key := match_key(str(given), known)) is None:
            is_reversed = match_key(str(header), known)
            reason = (
                "the key comes first, then the header"
                if is_reversed
                else explain_unknown_key(str(given), known)
            )
            faults.append(f"column {given} = {header!r}: {reason}")
        elif key in cleaned:
            faults.append(f"column {given} = {header!r}: {key} is given twice")
        else:
            cleaned[key] = "" if header is None else str(header).strip()
    if faults:
        raise InputError(*faults)
    return cleaned


def assign_columns(headers: Sequence[str], wanted: Wanted, accepted: Collection[str] = ()) -> dict[str, int]:
    """The place of each column, in order, under its key or else its own header.

    `accepted` has headers that were already let through, as when a table that we read is solved.
    """
    known = (*COLUMN_KEYS, *wanted.amounts)
    mapped = mapped_places(headers, wanted.mapping)
    places: dict[str, int] = {}
    faults = []
    for place, header in enumerate(headers):
        if keys := [key for key in mapped if mapped[key] == place]:
            places |= dict.fromkeys(keys, place)
            continue
        key = match_column(header, COLUMN_KEYS) or match_key(header, wanted.amounts)
        if key in wanted.mapping:  # the user has chosen another column for this key
            key, header = None, f"{key}_input"
        elif key in places:
            faults.append(f"column {twice(key, headers[places[key]], header)}")
        while not key and header in places:
            header += "_again"
        places[key or header] = place
    unused = [own for own in places if own not in (*known, *mapped, *accepted)]
    faults += _review(unused, places, wanted)
    if faults:
        raise InputError(*faults)
    return places


def name_column(columns: Collection[str]) -> str | None:
    """The column that names the items."""
    return "name" if "name" in columns else naming_header([str(column) for column in columns])


def mapped_places(headers: Sequence[str], mapping: Mapping[str, str]) -> dict[str, int]:
    places, faults = {}, []
    for key, given in mapping.items():
        found = [place for place, header in enumerate(headers) if header == given] or [
            place for place, header in enumerate(headers) if fold(header) == fold(given)
        ]
        if given and len(found) == 1:
            places[key] = found[0]
        elif given and found:
            faults.append(f"column {given!r}, for {key}: {len(found)} columns have that header")
        elif given:
            close = get_close_matches(given, headers, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(headers[:40])}"
            faults.append(f"column {given!r}, for {key}: there is none; {hint}")
    if faults:
        raise InputError(*faults)
    return places


def _review(unused: Sequence[str], present: Collection[str], wanted: Wanted) -> list[str]:
    """The faults among the columns that match no key. Those that are only suspicious get a warning."""
    absent = [
        key
        for key in (*COLUMN_KEYS, *wanted.amounts)
        if key != "name" and key not in (*present, *wanted.values, *wanted.mapping)
    ]
    required = [key for key in REQUIRED_KEYS if key not in present and key not in wanted.values]
    if wanted.purpose is not Purpose.CYCLE:
        required = [key for key in required if key != "demand_rate"]
        absent = [key for key in absent if key != "demand_rate" or wanted.purpose is Purpose.EITHER]
    # A later key must not shut out a stored table, so only a slip for one of the first keys is refused.
    guarded = [key for key in absent if key in (*FIRST_KEYS, *wanted.amounts) and key not in SAFETY_KEYS]
    is_lenient = bool(wanted.mapping) or set(present) >= _OUR_RESULTS
    # The flag --column of plan is for its forecast, so there a header can only be changed in the table.
    can_map = wanted.purpose is not Purpose.PLAN

    def if_it_is(key: str, header: str) -> str:
        return map_column(key, header) if can_map else f"call that column {key}"

    faults = []
    for header in unused:
        if header.removesuffix("_input") in (*_RESULT_HEADERS, *COLUMN_KEYS):
            continue
        meant = synonym_key(header)
        if meant in PLAN_COLUMNS and wanted.purpose is not Purpose.PLAN:
            meant = None
        if meant == "unit_revenue" and _MOVE_SALES.isdisjoint((*present, *wanted.values)):
            continue
        if advice := _about_rates(header):
            warn(f"column {header!r} is not used: {advice}")
            continue
        if key := meant if meant in required else None if meant else nearest_key(header, required, 0.7):
            faults.append(f"column {header!r}: did you mean {key}? If so, {if_it_is(key, header)}")
        elif not is_lenient and (key := _slip(header, guarded, meant)):
            faults.append(
                f"column {header!r}: did you mean {key}? If so, {if_it_is(key, header)}"
                f"; if not, {ignore_column(key) if can_map else 'rename it'}"
            )
        elif key := meant if meant in absent else _slip(header, absent, meant):
            warn(f"column {header!r} is not used. If it is {key}, {if_it_is(key, header)}")
        elif meant not in (*wanted.values, *wanted.mapping) and looks_like_a_limit(header):
            warn(
                f"column {header!r} looks like a limit, but is not used; the limits are {', '.join(LIMIT_KEYS)}"
            )
    missing = [f"column {key}: missing" for key in required]
    if len(missing) > len(faults):
        mapping = '--column KEY="HEADER" maps a column, and ' * can_map
        missing[-1] += by_interface(
            f"; {mapping}--set KEY=VALUE gives all rows one value",
            "; add it, or use read_table, whose columns= maps a column and whose values= gives all rows one value",
        )
    return faults + missing


def _about_rates(header: str) -> str:
    if match_key(header, RATE_LISTS):
        return "a table has a column for each rate and unit cost: slow_rate, middle_rate_1, …, fast_rate"
    if re.fullmatch(r"middle(rate|unitcost)\d+", fold(header)) and not match_key(header, COLUMN_KEYS):
        return f"the middle rates are numbered from 1 to {len(MIDDLE)}"
    return ""


def _slip(header: str, keys: Sequence[str], meant: str | None) -> str | None:
    """The key that this header misspells, unless it is a known word for another."""
    key = nearest_key(header, [key for key in keys if key in LIMIT_KEYS], 0.8) or nearest_key(
        header, keys, 0.85
    )
    return key if meant in (None, key) else None
