"""The one way in for files: their size, their encoding, and their name in messages."""

import codecs
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from perishlot.files.advice import option
from perishlot.models.errors import InputError

# UTF-32 first, since its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_GREEK_THETA = re.compile(rb"(?:^|[,;\t\"'])\s*\xe8\s*[,;\t\"'=:\r\n]", re.MULTILINE)

STANDARD_INPUT = Path("-")
_FILE_NAME = ContextVar("file_name", default="")
_ROWS_NAMED = 8


class InputWarning(UserWarning):
    """Input was read on an assumption that the user should know of."""


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before every fault and warning meanwhile."""
    prefix = f"{file_name(path)}: "
    earlier = _FILE_NAME.set(prefix)
    try:
        yield
    except InputError as error:
        raise InputError(*(prefix + fault for fault in error.faults)) from None
    finally:
        _FILE_NAME.reset(earlier)


def file_name(path: Path | str) -> str:
    return "standard input" if str(path) == str(STANDARD_INPUT) else str(path)


def warn(message: str) -> None:
    warnings.warn(_FILE_NAME.get() + message, InputWarning, stacklevel=2)


def name_rows(numbers: Sequence[int | str]) -> str:
    """As in "rows 3, 4 and 9"."""
    *first, last = map(str, numbers[:_ROWS_NAMED])
    if len(numbers) > _ROWS_NAMED:
        first, last = [*first, last], f"{len(numbers) - _ROWS_NAMED:,} more"
    return f"rows {', '.join(first)} and {last}" if first else f"row {last}"


def read_bytes(path: Path, limit: int) -> bytes:
    too_large = InputError(f"the file is larger than the limit of {limit / 2**20:g} MiB")
    try:
        if path == STANDARD_INPUT:
            content = sys.stdin.buffer.read(limit + 1) if sys.stdin else b""
        elif path.stat().st_size > limit:
            raise too_large
        else:
            with path.open("rb") as file:
                content = file.read(limit + 1)  # a pipe or a device has no size
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > limit:
        raise too_large
    return content


def decode(content: bytes, encoding: str | None) -> str:
    """The text, without a byte-order mark, and with every line ending as a line feed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding = {encoding!r}: unknown; try one such as cp1250") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"is not valid {encoding} text at byte {error.start}") from None
        text = _code_page(content)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"is not a text file: line {line} holds a NUL character")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):  # pasted with its Markdown fence; blank lines keep the line numbers
        text = re.sub(r"(?m)^```\w*$", "", text)
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 >= even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 >= odd.count(0) else None


def _code_page(content: bytes) -> str:
    """No file says which code page it is in. Numbers read alike in all, so only names are at stake."""
    encoding = "cp1253" if _GREEK_THETA.search(content[:65536]) else "cp1252"
    salvaged = content.decode("utf-8", "replace")
    strays = salvaged.count("\ufffd")
    if len(content) - len(salvaged) > 3 * strays:  # UTF-8 with a few bytes pasted in
        encoding, text = f"UTF-8 with {strays} stray bytes", salvaged
    else:
        text = content.decode(encoding, "replace")
    if "\0" not in text:
        warn(f"not UTF-8, so read as {encoding}; if names look wrong, give {option('encoding')}")
    return text
