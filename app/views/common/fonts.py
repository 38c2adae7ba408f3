"""Names in any script: an installed font that has their letters, or else their spelling in Latin ones."""

import re
from contextlib import suppress
from functools import cache

import matplotlib
from anyascii import anyascii
from matplotlib.font_manager import FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font

# Hebrew, Arabic, and the scripts of South and Southeast Asia. Matplotlib joins and orders their letters from 3.11.
_SHAPED = re.compile("[\u0590-\u109f\u1780-\u17ff]")


@cache
def _font(path: str) -> FT2Font | None:
    with suppress(OSError, RuntimeError):  # it was removed, or is damaged
        return FT2Font(path)
    return None


def _has(path: str, character: str) -> bool:
    return bool((font := _font(path)) and font.get_char_index(ord(character)))


@cache
def _family_with(character: str) -> str | None:
    """Empty if the usual font has it, and None if no font does."""
    if character.isascii() or _has(findfont(FontProperties()), character):
        return ""
    # Last Resort has a box for every character, and colour fonts cannot be drawn.
    fonts = [each for each in fontManager.ttflist if not re.search("Last ?Resort|Color", each.name)]
    fonts.sort(key=lambda each: ("Sans" not in each.name, each.name))
    return next((each.name for each in fonts if each.style == "normal" and _has(each.fname, character)), None)


def drawable(text: str) -> str:
    """The text, with any word that would be drawn as boxes or in pieces spelt in Latin letters."""

    def is_whole(word: str) -> bool:
        is_in_pieces = matplotlib.__version_info__ < (3, 11) and _SHAPED.search(word)
        return not is_in_pieces and None not in map(_family_with, word)

    return " ".join(word if is_whole(word) else anyascii(word) or "?" for word in text.split(" "))


def further_families(text: str) -> list[str]:
    """The fonts that the text needs beside the usual one."""
    return list(dict.fromkeys(filter(None, map(_family_with, text))))
