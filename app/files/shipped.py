"""Finding a file, or the shipped case of that name."""

import glob
from importlib.resources import files
from os import PathLike
from os.path import expanduser, lexists
from pathlib import Path

from perishlot.files.text import STANDARD_INPUT
from perishlot.models.errors import InputError, suggest

SHIPPED = Path(str(files("perishlot.cases").joinpath("example-4.1.toml"))).parent


def shipped_cases() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def expand_wildcards(source: str) -> list[str]:
    """The files that `*` and `?` stand for, which the shells of Windows leave to the program."""
    if not {"*", "?"} & set(source) or lexists(source):
        return [source]
    return sorted(glob.glob(expanduser(source).replace("[", "[[]"))) or [source]  # noqa: PTH111, PTH207


def locate(source: str | PathLike[str]) -> Path:
    """A file, or else the shipped case or table of that name. `-` is standard input."""
    if source == "-":
        return STANDARD_INPUT
    path = Path(source).expanduser()
    if path == STANDARD_INPUT:
        return path.absolute()
    try:
        if path.is_file() or path.name != str(source):
            return path
        for shipped in (SHIPPED / f"{source}.toml", SHIPPED / path):
            if shipped.is_file():
                return shipped
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{str(source)[:80]}: cannot be read: {error.strerror}") from None
    raise InputError(
        f"{source}: no such file, and no shipped case of that name; {suggest(str(source), shipped_cases())}"
    )
