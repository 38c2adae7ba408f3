"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from math import inf

from perishlot.files.keys import is_money

# Cells that show which mark is the decimal one. These patterns also run inside Arrow, on whole columns.
_SHOWS = "|".join(
    (
        r"{0}(\d{{1,2}}|\d{{4,}})(\D|$)",  # not three digits after it
        r"(^|[^\d.,])(0|\d{{4,}})?{0}\d",  # no group of thousands before it
        r"\d[{1} '’]\d{{3}}{0}\d",  # another separator before it
        r"\d{1}\d{{2,3}}{1}\d{{3}}",  # the other mark twice
        r"{0}\d+[eE][-+]?\d",  # an exponent after it
    )
)
SHOWS_MARK = {mark: _SHOWS.format(re.escape(mark), re.escape(other)) for mark, other in (".,", ",.")}
_LAKH = re.compile(r"\d{1,2}(,\d\d)+,\d{3}(\.\d*)?")  # its two-digit groups are not decimals

_LONGEST = 400  # characters
AMBIGUOUS = "ambiguous"
PERCENT_OF_WHAT = "a percentage of what? Give the cost in money"
BLANKS = {"", "-", "–", "—", "na", "n/a", "nan", "null", "none"}
_INFINITE = re.compile(r"\+?(\.?inf|infinity|infinite|∞)", re.IGNORECASE)
_CODES = r"USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|US|R|C|A|Rs\.?|kr\.?|zł|Kč|Fr\.?"
_CURRENCY = re.compile(
    rf"^([-+(]?)\s*(?:(?:{_CODES})?¤|(?=[A-Za-z]{{2}})(?:{_CODES}))\s*|\s*(?:¤|(?=\w\w)(?:{_CODES}))(\)?)$"
)
_NUMBER = re.compile(r"([-+]?)\s*([\d.,' _]*\d[.,]?)([eE][-+]?\d{1,4})?\s*(%?)")
_UNSURE = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "’": "'",
        "％": "%",
        "．": ".",
        "，": ",",
        "\u00a0": " ",
        "\u202f": " ",
        "\u2009": " ",
    }
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def tidy(text: str) -> str:
    return text.translate(_INVISIBLE).strip()


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells give away. `1,250` gives none away."""
    cells = [cell for text in texts if _NUMBER.fullmatch(cell := _bare(text))]
    shown = {
        mark
        for mark, pattern in SHOWS_MARK.items()
        for cell in cells
        if re.search(pattern, cell) and not _LAKH.fullmatch(cell)
    }
    return shown | {"."} if any(map(_LAKH.fullmatch, cells)) else shown


def is_unsure(text: str) -> bool:
    """Whether this is a number such as 1.250, whose mark may as well group thousands."""
    return bool(_UNSURE.fullmatch(_bare(text)))


def ambiguity(digits: str) -> str:
    whole, part = re.split("[.,]", digits)
    return f"{AMBIGUOUS}: {whole}{part} or {whole}.{part}? Write {whole}{part}, or {whole}{digits[-4]}{part}0"


def _bare(text: str) -> str:
    """Without currency, and with plain signs and spaces."""
    text = tidy(text).translate(_PLAIN).removeprefix("'")
    if len(text) > _LONGEST:
        return ""
    text = "".join("¤" if unicodedata.category(character) == "Sc" else character for character in text)
    text = _CURRENCY.sub(r"\1\2", text)
    if re.fullmatch(r"[\d.,' ]+-", text):  # as ERP systems write a return
        return f"-{text[:-1].strip()}"
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def parse_number(text: str, key: str, marks: set[str]) -> float:
    """The number in a cell, or a ValueError that says why there is none.

    `marks` has the decimal marks that its neighbours may be using. It settles `1,250` if it holds one alone,
    and `1.250` also if it is empty.
    """
    if text.lstrip().startswith("="):
        raise ValueError(
            "a formula with no stored value; open the file in a spreadsheet and save it, or type the number"
        )
    bare = _bare(text)
    if _INFINITE.fullmatch(bare):
        return inf
    if not (found := _NUMBER.fullmatch(bare)):
        raise ValueError("must be a number")
    sign, digits, exponent, percent = found.groups()
    if percent and is_money(key):
        raise ValueError(PERCENT_OF_WHAT)
    own = marks_shown([bare])
    if _UNSURE.fullmatch(digits) and not own:
        # Money is written 2.400 € where the point groups thousands.
        own = marks or ({"."} if "." in digits and not re.search(r"0\s*(€|EUR|kr|zł|Kč)", text) else set())
        if len(own) != 1:
            raise ValueError(ambiguity(digits))
    mark = "," if own == {","} else "."
    whole, _, part = digits.partition(mark)
    if not (re.fullmatch(r"\d*|\d{1,3}([.,' _]\d{3})+", whole) or _LAKH.fullmatch(whole)) or not re.fullmatch(
        r"\d*", part
    ):
        raise ValueError("must be a number")
    whole = re.sub(r"\D", "", whole)
    number = float(Decimal(f"{sign}{whole or 0}.{part or 0}{exponent or ''}").scaleb(-2 if percent else 0))
    if number in (inf, -inf):
        raise ValueError("is too large; write inf if that is meant")
    return number
