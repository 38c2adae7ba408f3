"""What the commands print themselves, with users' text made harmless."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from perishlot.models.errors import InputError
from perishlot.views.common.printable import SPELL_OUT, printable

if TYPE_CHECKING:
    from pandas import DataFrame

_CHUNK = 2**20  # bytes
_PLAIN_BYTES = bytes([9, 10, *range(32, 127)])


def prepare_streams() -> None:
    if isinstance(raw := getattr(sys.stdout, "buffer", None), io.RawIOBase):
        # Unbuffered, as under python -u, a write that finds the disk full is cut short without a word.
        sys.stdout = io.TextIOWrapper(io.BufferedWriter(raw), sys.stdout.encoding, line_buffering=True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)


@contextmanager
def writing_output() -> Iterator[None]:
    """A full disk or a closed pipe would otherwise show as a traceback while Python exits."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # Typer ends quietly on this
            raise
        raise InputError(f"standard output: cannot be written: {error.strerror}") from None


def say(line: str) -> None:
    with writing_output():
        print(printable(line))


def complain(kind: str, text: object) -> None:
    print(f"{kind}: {printable(str(text))}", file=sys.stderr)


def print_csv(frame: "DataFrame") -> None:
    """Control characters are written out in a pipe too, since it may end at a terminal. `--out` keeps them."""
    from perishlot.files.sheets import write_csv

    content = io.BytesIO()
    write_csv(frame, content)
    content.seek(0)
    sys.stdout.flush()
    while chunk := content.read(_CHUNK) + content.readline():
        if chunk.translate(None, _PLAIN_BYTES):
            chunk = printable(chunk.decode(), kept="\t\n").encode()
        if sys.stdout.isatty():
            sys.stdout.write(chunk.decode())
        else:  # a program gets UTF-8, whatever the locale
            sys.stdout.buffer.write(chunk)
