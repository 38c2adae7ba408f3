"""Keys and column headers as people write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

from perishlot.files.synonyms import synonym_key
from perishlot.models.cycle.practice import Practice
from perishlot.models.inputs.item import ITEM_KEYS, LAW_KEYS, SYMBOLS
from perishlot.models.inputs.limits import LIMIT_KEYS
from perishlot.models.inputs.rate_lists import RATE_LISTS

VALUE_KEYS = (*ITEM_KEYS, *LIMIT_KEYS)
TEXT_KEYS = ("name", "formulation")
COLUMN_KEYS = (*VALUE_KEYS, *TEXT_KEYS)
_SECTION_OF = {
    **dict.fromkeys(Practice.model_fields, "policy"),
    **dict.fromkeys((*ITEM_KEYS, *RATE_LISTS), "item"),
    **dict.fromkeys(LIMIT_KEYS, "limits"),
}
del _SECTION_OF["rate"]  # under [item], it is likelier to be meant for fast_rate
# The keys of the first release. Never add to these: stored tables have columns of their own near any later key.
FIRST_KEYS = (
    *("demand_rate", "slow_rate", "fast_rate", "deterioration_rate", "setup_cost", "holding_cost"),
    *("shortage_cost", "deterioration_cost", "slow_unit_cost", "fast_unit_cost", "formulation"),
    *("max_stock", "max_backlog", "min_cycle_time", "max_cycle_time", "min_fill_rate", "max_waste_fraction"),
)


def is_money(key: str) -> bool:
    return bool(re.search(r"_(costs?|revenue)(_\d)?$", key))


def is_share(key: str) -> bool:
    return key.endswith(
        ("_fraction", "deterioration_rate", "fill_rate", "cancellation_rate", "demand_per_stock")
    )


def fold(header: str) -> str:
    """A header without what does not tell it from another: letter case, spaces and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", header)).casefold()


def _squeeze(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text))


# A capital S is the peak stock and B an area, so neither stands for the key whose symbol is its small letter.
_CASED = ("a", "A", "S", "B")
_BY_SYMBOL = {symbol if symbol in _CASED else symbol.lower(): key for key, symbol in SYMBOLS.items()}
_BY_SYMBOL |= {"θ": "deterioration_rate", "β": "backlog_fraction", "δ": "cancellation_rate"}


def match_key(text: str, known: Iterable[str]) -> str | None:
    """The known key that this spells, by name or symbol. Case matters only for the symbols in `_CASED`."""
    if "%" in text or len(text) > 100:
        return None
    known = list(known)
    if both := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]\s*", text):  # as in "Demand rate (a)"
        key = match_key(both[1], known)
        return key if key == match_key(both[2], known) else None
    squeezed = _squeeze(text)
    key = _BY_SYMBOL.get(squeezed if squeezed in _CASED else squeezed.lower())
    return (
        key
        if key in known
        else next((key for key in known if squeezed and _squeeze(key).lower() == squeezed.lower()), None)
    )


def match_column(header: str, known: Iterable[str]) -> str | None:
    """The same for a table, where a later key goes only by its name: a stored column K or s is the user's own."""
    key = match_key(header, known)
    return key if key is None or key in FIRST_KEYS or _squeeze(key) in _squeeze(header).lower() else None


def nearest_key(text: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known key that this may be a slip for: misspelt, reordered, spelt out, or with a unit added."""
    known = list(known)
    if key := match_key(re.sub(r"\s*[(\[%].*", "", text[:100]), known):
        return key
    words = re.findall(r"[^\W_]+", re.sub("(?<=m(ax|in))imum", "", text[:100].lower()))

    def likeness(key: str) -> float:
        parts = key.split("_")
        if len(parts) > 1 and set(parts) <= set(words):
            return 1.0
        is_limit = {parts[0], *words[:1]} <= {"min", "max"}
        if is_limit and words[1:] and set(words[1:]) <= set(parts):  # cut short, or at the other end
            return 0.9 + 0.05 * (words[0] == parts[0])
        bonus = 0.1 if is_limit and words[:1] == parts[:1] else 0.0
        return SequenceMatcher(None, "".join(words), "".join(parts)).ratio() + bonus

    best = max(known, key=likeness, default=None)
    return best if best and likeness(best) >= cutoff else None


def twice(key: str, first: str, second: str) -> str:
    hint = (
        "; mind that a is demand_rate and A is setup_cost"
        if first.strip() == second.strip() and first.strip() in ("a", "A")
        else ""
    )
    return f"{key} is given twice, as {first!r} and {second!r}{hint}"


def explain_unknown_key(given: str, known: Sequence[str]) -> str:
    if key := match_key(given, _SECTION_OF):
        return f"belongs under [{_SECTION_OF[key]}]"
    if match_key(given, ["laws"]):
        return f"a file takes only {', '.join(LAW_KEYS)}, under [item]; in Python, give functions to solve(laws=…)"
    nearest = meant if (meant := synonym_key(given)) in known else nearest_key(given, known)
    return (
        f"unknown key; did you mean {nearest}?" if nearest else f"unknown key; choose from {', '.join(known)}"
    )
