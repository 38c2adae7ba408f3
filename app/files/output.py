"""Writing files: whole or not at all, and never over an input."""

import json
import os
import secrets
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from perishlot.files.text import STANDARD_INPUT
from perishlot.models.errors import InputError
from perishlot.models.json_values import Json, to_json_value

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".json")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
PAGE_SUFFIXES = (".html", ".htm")


def check_target(path: Path, suffixes: Sequence[str] | None, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, what could not or must not be written."""
    try:
        if path.exists() and any(_is_same_file(path, source) for source in inputs):
            raise InputError(f"{path}: this is an input, and is never written over; choose another name")
        if suffixes and path.suffix.lower() not in suffixes:
            raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
        if path.is_dir():
            raise InputError(f"{path}: this is a folder")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _is_same_file(path: Path, source: Path) -> bool:
    try:
        return os.path.samestat(
            path.stat(), os.fstat(sys.stdin.fileno()) if source == STANDARD_INPUT else source.stat()
        )
    except (OSError, AttributeError):  # no such file, or no standard input
        return False


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file beside `path`, which takes its place only once it is complete."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        yield draft
        if target.exists():
            draft.chmod(target.stat().st_mode)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def to_json(value: object) -> str:
    return json.dumps(to_json_value(value), indent=2, allow_nan=False) + "\n"


def cell_text(cell: object) -> str:
    """A list, such as a policy's steps, is written as JSON, so that `json.loads` gives it back."""
    if isinstance(cell, list | np.ndarray):  # Parquet's lists are read as arrays
        return json.dumps(_nested(cell), ensure_ascii=False)
    return str(cell)


def _nested(cell: object) -> Json:
    return [_nested(entry) for entry in cell] if isinstance(cell, list | np.ndarray) else to_json_value(cell)
