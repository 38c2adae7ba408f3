"""What the command line changes in a file: `--set` and `--column`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from perishlot.files.keys import VALUE_KEYS, explain_unknown_key, fold, match_key
from perishlot.files.numbers import parse_number
from perishlot.models.cycle.practice import Practice
from perishlot.models.errors import InputError, suggest
from perishlot.models.inputs.rate_lists import RATE_LISTS
from perishlot.models.plant import RATES
from perishlot.models.problems.portfolio import Portfolio

Settings = Mapping[str, float | None]  # values that replace the file's; None removes one
_SWITCHES = ("one_line", "common_cycle")
_TEXTS = ("lines", "changeovers")
_CAPACITY = re.compile(r"(?i)(?:resources?\.)?(?:capacity(?:[.:\[](.+?)\]?)?|(.+)[. _]capacity)")
_ELSEWHERE = dict.fromkeys(("capacity", *_SWITCHES, *_TEXTS), "only a portfolio has this")
_ELSEWHERE["formulation"] = "give --formulation"
_ELSEWHERE |= {
    key: f"this is part of a policy; give evaluate --{key.replace('_', '-').replace('steps', 'step')}"
    for key in Practice.model_fields
    if key != "rate"
}


class Purpose(Enum):
    """What items are read for. A plan needs less of them than a cycle does, and has a few columns of its own."""

    CYCLE = auto()
    PLAN = auto()
    EITHER = auto()  # not yet known, as in load_portfolio


@dataclass(frozen=True)
class Changes:
    """As they were typed, since what they may name depends on the file."""

    assignments: Sequence[str] = ()
    columns: Sequence[str] = ()
    sheet: str | None = None
    encoding: str | None = None
    purpose: Purpose = Purpose.CYCLE
    decimal: str | None = None


class ChangeoverFile(NamedTuple):
    """Where a portfolio's changeovers are, until they are read. `kind` is what a matrix is said to hold."""

    path: Path
    sheet: str | None = None
    kind: str | None = None


def parse_settings(assignments: Sequence[str], amounts: Sequence[str] = ()) -> Settings:
    """The values of `--set KEY=VALUE`. `amounts` names the columns that a portfolio adds to the keys."""
    if malformed := [assignment for assignment in assignments if "=" not in assignment]:
        raise InputError(*(f"--set {assignment}: write KEY=VALUE" for assignment in malformed))
    return _values([assignment.split("=", 1) for assignment in assignments], amounts, "--set {}={}")


def clean_values(values: Mapping[str, object], amounts: Sequence[str] = ()) -> Settings:
    """The same for values that come from Python or from a portfolio's file."""
    return _values([(key, str(value)) for key, value in values.items()], amounts, "values.{} = {}")


def _values(pairs: Sequence[Sequence[str]], amounts: Sequence[str], form: str) -> Settings:
    known = (*VALUE_KEYS, *amounts, *RATE_LISTS)
    settings: dict[str, float | None] = {}
    faults = []
    for given, text in pairs:
        where = form.format(given, text)
        if (key := match_key(given, known)) is None:
            reason = _ELSEWHERE.get(match_key(given, _ELSEWHERE) or "") or explain_unknown_key(given, known)
            faults.append(f"{where}: {reason}")
            continue
        try:
            values = (
                _listed(key, text) if key in RATE_LISTS and key not in amounts else {key: _value(key, text)}
            )
        except ValueError as error:
            faults.append(f"{where}: {key}: {error}")
            continue
        faults += [f"{where}: {again} is given twice" for again in values if again in settings][:1]
        settings |= values
    if faults:
        raise InputError(*faults)
    return settings


def _value(key: str, text: str) -> float | None:
    return None if text.strip().lower() == "none" else parse_number(text, key, set())


def _listed(key: str, text: str) -> dict[str, float | None]:
    """`rates=4,5,6` or `unit_costs=15,13.5,13` as the keys that it sets, and those that it removes."""
    bare = text.strip().strip("[]()")
    entries = [entry for entry in bare.split(";" if ";" in bare else ",") if entry.strip()]
    if not 0 < len(entries) <= len(RATES):
        raise ValueError(f"give from 1 to {len(RATES)} numbers, slowest first, as in 4,5,6")
    keys = [rate.key if key == "rates" else rate.cost_key for rate in RATES.values()]
    numbers = [parse_number(entry, key, set()) for entry in entries]
    return dict.fromkeys(keys) | dict(zip([*keys[: len(numbers) - 1], keys[-1]], numbers, strict=True))


def parse_columns(assignments: Sequence[str]) -> dict[str, str]:
    """The headers of `--column KEY=HEADER`, by key as typed."""
    columns = {}
    for assignment in assignments:
        key, equals, header = assignment.partition("=")
        if not equals or key in columns:
            raise InputError(
                f"--column {assignment}: {f'{key} is given twice' if equals else 'write KEY=HEADER'}"
            )
        columns[key] = re.sub(r"""^(["'])(.*)\1$""", r"\2", header)  # not every shell takes the quotes off
    return columns


def change_portfolio(portfolio: Portfolio, assignments: Sequence[str]) -> tuple[Portfolio, list[str]]:
    """The portfolio with the `--set` values that are its own, and the assignments that are left for its items."""
    left, changed = [], set()
    weights = [resource.weight for resource in portfolio.resources if resource.weight]
    for assignment in assignments:
        given, _, text = assignment.rpartition("=")
        try:
            if target := match_key(given, _SWITCHES):
                portfolio = portfolio.replace(**{target: text.strip()})
            elif (target := _resource_named(portfolio, given)) is not None:
                portfolio = _with_capacity(portfolio, target, text)
            elif (target := match_key(given, _TEXTS)) and not match_key(given, weights):
                portfolio = portfolio.replace(**{target: _text_value(target, text.strip())})
            else:
                left.append(assignment)
                continue
            if target in changed:
                raise InputError(f"{target} is given twice")
        except ValueError as error:
            raise InputError(f"--set {assignment}: {error}") from None
        changed.add(target)
    return portfolio, left


def _text_value(key: str, text: str) -> str | list[ChangeoverFile] | None:
    if not text:
        raise InputError(f"give {'a column' if key == 'lines' else 'a file'}, or none")
    if text.lower() == "none":
        return None
    return text if key == "lines" else [ChangeoverFile(Path(text))]


def _resource_named(portfolio: Portfolio, given: str) -> str | None:
    """The resource in `NAME.capacity`, or in `NAME` or `capacity` alone where that is clear."""
    names = [resource.name for resource in portfolio.resources]
    spellings = {fold(name): name for name in names} | {name: name for name in names}
    if match_key(given, [*VALUE_KEYS, *filter(None, (resource.weight for resource in portfolio.resources))]):
        return None
    if given in names or not (found := _CAPACITY.fullmatch(given.strip())):
        return spellings.get(given, spellings.get(fold(given)))
    if not names:
        raise InputError("the portfolio has no resources")
    if not (wanted := found[1] or found[2]):
        if len(names) > 1:
            raise InputError(f'say which of {", ".join(names)}, as in --set "{names[0]}.capacity=…"')
        return names[0]
    if (name := spellings.get(wanted, spellings.get(fold(wanted)))) is None:
        raise InputError(f"no resource is named {wanted!r}; {suggest(wanted, names)}")
    return name


def _with_capacity(portfolio: Portfolio, name: str, text: str) -> Portfolio:
    if text.strip().lower() == "none":
        return portfolio.replace(resources=[each for each in portfolio.resources if each.name != name])
    capacity = parse_number(text, "capacity", set())
    return portfolio.replace(
        resources=[
            each.replace(capacity=capacity) if each.name == name else each for each in portfolio.resources
        ]
    )
