"""Finding a file, or the shipped case of that name."""

from importlib.resources import files
from os import PathLike
from pathlib import Path

from perishlot.models.errors import InputError, suggest

SHIPPED = Path(str(files("perishlot.cases").joinpath("example-4.1.toml"))).parent


def shipped_cases() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def locate(source: str | PathLike[str]) -> Path:
    """A file, or else the shipped case or table of that name."""
    path = Path(source).expanduser()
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
