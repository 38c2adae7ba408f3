"""Units, as a row of their own or in a header. A percentage is applied, and nothing else is converted."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from perishlot.files.keys import is_money, is_share
from perishlot.files.numbers import BLANKS, PERCENT_OF_WHAT
from perishlot.models.errors import InputError

# Within each family, a table must keep to one unit.
_FAMILIES = (
    {
        "hour": "h|hrs?|hours?|hourly|(?<=/)std|stunden?|heures?|horas?",
        "day": "d|days?|daily|tage?|jours?|d[ií]as?|giorn[oi]|dag",
        "week": "wks?|weeks?|weekly|wochen?|semaines?|semanas?",
        "month": "mo|mth|months?|monthly|monate?|mois|mes|meses",
        "year": r"yrs?|years?|yearly|annual|annum|p\.a|jahre?|(?<=/)an|par an|ann[ée]e|a[nñ]os?|jaar",
    },
    {"g": "g|grams?", "kg": "kgs?|kilos?", "tonne": "t|tons?|tonnes?", "lb": "lbs?"},
    {"EUR": "eur|euros?|€", "USD": r"usd|dollars?|\$", "GBP": "gbp|£", "CHF": "chf", "cents": "ct|cents"},
)
_THOUSANDS = r"(?i)\b([kmt] ?(eur|usd|gbp|chf)\b|[km] ?[€$£]|thousands?|millions?|tsd|mio)|[€$£] ?[km]\b|000"
_PERCENT = r"(?i)%|％|\b(pct|per ?cent(age)?|prozent|pour ?cent|por ?ciento|procent)\b"
_UNIT_SIGNS = (
    r"(?i)[/$€£¥₹\[(]|\b(per|pro|par|por|units?|pcs|pieces?|qty|pallets?|cases?|number|decimal|float)\b"
)
_QUANTITY = r"[=#]|(?!1 ?(/|$)|1?[,.' ]?000)\W{0,3}\d"  # a figure or a formula, though not 1/day or 1000 EUR


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether these cells, which should be an item's values, are units or descriptions."""
    words = [cell for cell in cells if cell.lower() not in BLANKS]
    is_placeholder = len(cells) > 2 and len(set(cells)) == 1  # an item that is "t.b.d." throughout
    if not words or is_placeholder or any(re.match(_QUANTITY, word) for word in words):
        return False
    has_unit = any(
        re.search(_UNIT_SIGNS, word) or is_percent(word) or any(_named(word, each) for each in _FAMILIES)
        for word in words
    )
    return has_unit or len(set(words)) >= max(3, len(cells) / 2)  # descriptions all differ


def _named(text: str, family: Mapping[str, str]) -> list[str]:
    return [unit for unit, words in family.items() if re.search(rf"(?i)(?<![^\W_])({words})(?![^\W_])", text)]


def clashing_units(units: Mapping[str, str]) -> list[str]:
    """A line for each way in which the keys' units differ."""
    clashes = []
    for family in _FAMILIES:
        users = {unit: key for key, text in reversed(list(units.items())) for unit in _named(text, family)}
        if len(set(users.values())) > 1:
            clashes.append(list(dict.fromkeys(users.values())))
    is_scaled = {
        bool(re.search(_THOUSANDS, text)): key
        for key, text in units.items()
        if is_money(key) and text.lower() not in BLANKS
    }
    if len(is_scaled) > 1:
        clashes.append(list(is_scaled.values()))
    return [
        f"{' and '.join(f'{key} ({units[key]})' for key in keys)} are in different units, and none is converted"
        for keys in clashes
    ]


def is_percent(unit: str) -> bool:
    return bool(re.search(_PERCENT, unit)) or "‰" in unit


def as_shares(key: str, unit: str, values: np.ndarray, is_bare: np.ndarray) -> np.ndarray:
    """A column whose unit is a percentage, as fractions. `is_bare` has the cells with no sign of their own."""
    where = f"column {key} is in {unit!r}"
    if is_money(key):
        raise InputError(f"{where}: {PERCENT_OF_WHAT}")
    bare = values[is_bare & (values > 0)]
    if not len(bare):
        return values
    if not is_share(key):
        raise InputError(f"{where}: a percentage of what? Give the amount itself")
    scale = 1000 if "‰" in unit else 100
    # People also write % over fractions, and a fill rate of 1 is far likelier to be all than 1%.
    if bare.max() <= 1:
        raise InputError(
            f"{where}, so {bare[0]:g} is ambiguous: {bare[0] / scale:g} or {bare[0]:g}? Write the % sign in each"
            " cell, or give fractions and take the sign out of the unit"
        )
    distinct, places = np.unique(values, return_inverse=True)
    shares = np.array([float(f"{value / scale:.15g}") for value in distinct.tolist()])
    return np.where(is_bare, shares[places], values)
