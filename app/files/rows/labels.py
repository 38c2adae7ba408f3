"""The words with which people mark a row of totals."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perishlot.files.columns import Column
from perishlot.files.grids.grid import ArrowCells

UNMARKED, HINTED, LABELLED = 0, 1, 2  # as "Milk"; as "Total chilled" or no name at all; as "Total"

_WORDS = (
    "(?:sub|sous|grand|sub-|sous-)?total(?:s|e|i|es|t|en)?|totaal|subtotaal|eindtotaal|totaux|totais|sums?|"
    "(?:zwischen|gesamt|end)?summe|(?:del)?summa|somme|somma|suma|soma|(?:ins)?gesamt|(?:gesamt|teil)?ergebnis|"
    "razem|ogółem|łącznie|celkem|součet|spolu|összesen|yhteensä|i alt|toplam|ukupno|skupaj|kokku|jumlah|tổng|"
    "итого?|всего|сумма|разом|всього|общо|σύνολο|المجموع|الإجمالي|कुल|overall|"
    "average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|gemiddelde"
)
_SIGNS = "[合总總総小][计計]|汇总|集計|[합소총]계|รวม|סה.כ|∑"  # these stand without spaces round them
_FILLERS = r"grand|general|général|generale|geral|genel|sub|sous|all|items|products|[^\pL\pN]"
_HINT = rf"(?i)(?:^|[^a-zà-ÿа-я])(?:{_WORDS})(?:$|[^a-zà-ÿа-я])|{_SIGNS}"
_LABEL = rf"(?i)^(?:{_FILLERS})*(?:{_WORDS}|{_SIGNS})(?:{_FILLERS})*$"


def total_marks(names: Column | None, others: Iterable[Column], among: np.ndarray) -> np.ndarray:
    """How plainly each row is marked as a total. The other columns count only in a row with no name."""
    marks = np.zeros(len(among), np.int8)
    is_named = np.zeros(len(among), bool) if names is None else names.filled
    if 3 * (is_named & among).sum() >= among.sum():
        marks[~is_named] = HINTED
    nameless = np.flatnonzero(~is_named)
    searched = [(column.text.take(nameless), nameless) for column in others]
    if names is not None:
        searched.append((names.text, np.arange(len(among))))
    for text, rows in searched:
        marks[rows] = np.maximum(marks[rows], label_marks(text))
    return marks


def label_marks(text: ArrowCells) -> np.ndarray:
    """How plainly each cell says "total"."""
    marks = np.zeros(len(text), np.int8)
    found = np.flatnonzero(np.asarray(pc.match_substring_regex(text, _HINT)))
    is_label = np.asarray(pc.match_substring_regex(text.take(found), _LABEL), dtype=bool)
    marks[found] = np.where(is_label, LABELLED, HINTED)
    return marks


def is_total_label(text: str) -> bool:
    return bool(label_marks(Column([text]).text)[0] == LABELLED)


def mention_totals(texts: list[str]) -> list[bool]:
    return (label_marks(pa.array(texts, pa.string())) != UNMARKED).tolist()
