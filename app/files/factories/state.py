"""The plant before the first period: its stock, the runs under way, and what each line made last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import pandas as pd

from perishlot.files.factories.items import own_spellings
from perishlot.files.factories.stock import StockRow, StockSource, load_stock
from perishlot.files.forecasts.reader import ForecastOptions, refuse
from perishlot.models.errors import InputError, by_interface
from perishlot.models.inputs.record import LARGEST
from perishlot.models.problems.planned import Member

ByName = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Opening:
    """As the user gave it."""

    level: ByName = None
    stock: StockSource = None
    running: ByName = None
    last_made: str | Sequence[str] | None = None


class State(NamedTuple):
    """The same, by the items' own names. `last_made` has the items that are running too."""

    levels: dict[str, float]
    stock: dict[str, list[StockRow]]
    running: dict[str, float]
    last_made: list[str]


def read_state(
    opening: Opening, members: Mapping[str, Member], planned: Sequence[str], options: ForecastOptions
) -> State:
    """`planned` has the items that are in the forecast."""
    names = list(members)
    levels = {name: member.opening_level for name, member in members.items()}
    levels |= _by_name(opening.level, "opening_level", names, planned)
    running = _running(opening.running, names, planned)
    rows = [] if opening.stock is None else load_stock(opening.stock, options)
    return State(
        levels, _stock(rows, names, planned), running, _last_made(opening.last_made, running, members)
    )


def _by_name(given: ByName, key: str, names: Sequence[str], planned: Sequence[str]) -> dict[str, float]:
    if isinstance(given, pd.Series):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(planned, given)
    if given and names == [""]:
        raise InputError(f"{key}: the forecast names no item, so give one number")
    return dict(zip(own_spellings(list(map(str, given)), names, key), given.values(), strict=True))


def _running(given: ByName, names: Sequence[str], planned: Sequence[str]) -> dict[str, float]:
    if isinstance(given, Real) and len(planned) > 1:
        example = by_interface(f'--running "{planned[0]}={given}"', f"running={{{planned[0]!r}: {given}}}")
        raise InputError(f"running: say which item's run is under way, as in {example}")
    running = _by_name(given, "running", names, planned)
    refuse(
        [
            f"running: {name}{' = ' * bool(name)}{made!r:.60}: must be what the run has made so far, 0 or more"
            for name, made in running.items()
            if isinstance(made, bool) or not isinstance(made, Real) or not 0 <= float(made) <= LARGEST
        ]
    )
    return {name: float(made) for name, made in running.items()}


def _last_made(
    given: str | Sequence[str] | None, running: Mapping[str, float], members: Mapping[str, Member]
) -> list[str]:
    listed = [] if given is None else [given] if isinstance(given, str) else list(map(str, given))
    if listed and list(members) == [""]:
        raise InputError("last_made: the forecast names no item, and one item alone has no changeovers")
    names = list(dict.fromkeys([*running, *own_spellings(listed, list(members), "last_made")]))
    first: dict[str, str] = {}
    for name in names:
        if (line := members[name].line) is not None and first.setdefault(line, name) != name:
            keys = dict.fromkeys(
                "running" if each in running else "last_made" for each in (first[line], name)
            )
            raise InputError(
                f"{' and '.join(keys)}: {first[line]} and {name} share a line, and only one can be the last that it"
                " made; keep that one"
            )
    return names


def _stock(
    rows: Sequence[StockRow], names: Sequence[str], planned: Sequence[str]
) -> dict[str, list[StockRow]]:
    given = [row.name for row in rows]
    if names == [""]:
        if len(found := list(dict.fromkeys(filter(None, given)))) > 1:
            raise InputError(
                f"stock: has rows for {found[0]} and {found[1]}, but the forecast names no item; keep one item's rows"
            )
        return {"": list(rows)}
    if len(planned) == 1 and not any(given):
        return {planned[0]: list(rows)}
    refuse(
        [f"{row.where}: names no item, and there are several; give it a name" for row in rows if not row.name]
    )
    stock: dict[str, list[StockRow]] = {}
    for name, row in zip(own_spellings(given, names, [row.where for row in rows]), rows, strict=True):
        stock.setdefault(name, []).append(row)
    return stock
