"""The values that `--set` puts in place of a file's."""

from collections.abc import Mapping, Sequence

from perishlot.files.keys import VALUE_KEYS, explain_unknown_key, match_key
from perishlot.files.numbers import parse_number
from perishlot.models.errors import InputError

Settings = Mapping[str, float | None]  # values that replace the file's; None removes one


def parse_settings(assignments: Sequence[str]) -> Settings:
    """The values of `--set KEY=VALUE`."""
    settings: dict[str, float | None] = {}
    faults = []
    for assignment in assignments:
        given, equals, text = assignment.partition("=")
        key = match_key(given, VALUE_KEYS)
        if not equals or key is None:
            faults.append(
                f"--set {assignment}: {explain_unknown_key(given, VALUE_KEYS) if equals else 'write KEY=VALUE'}"
            )
        elif key in settings:
            faults.append(f"--set {assignment}: {key} is given twice")
        else:
            try:
                settings[key] = None if text.strip().lower() == "none" else parse_number(text, key, set())
            except ValueError as error:
                faults.append(f"--set {assignment}: {key}: {error}")
    if faults:
        raise InputError(*faults)
    return settings
