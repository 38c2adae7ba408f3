"""The error for bad input."""

from collections.abc import Iterable
from contextvars import ContextVar
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. `faults` has one line for each thing that is wrong."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


def suggest(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or else all of them."""
    known = list(known)
    close = get_close_matches(word.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


# Set while the command runs, so that advice names a flag there, and an argument in Python.
ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


def by_interface(command: str, python: str) -> str:
    """The advice that its reader can follow."""
    return command if ON_COMMAND_LINE.get() else python
