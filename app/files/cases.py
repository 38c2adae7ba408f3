"""Reading a case or a portfolio."""

from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from perishlot.files.documents import parse_document
from perishlot.files.keys import explain_unknown_key, match_key, twice
from perishlot.files.numbers import marks_shown, parse_number
from perishlot.files.settings import Settings
from perishlot.files.shipped import SHIPPED, locate
from perishlot.files.text import decode, naming, read_bytes
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import ITEM_KEYS
from perishlot.models.inputs.limits import LIMIT_KEYS
from perishlot.models.problems.case import Case
from perishlot.models.problems.portfolio import QUANTITIES, Portfolio, Resource

MAX_CASE_BYTES = 2**20
_SECTIONS = {"item": ITEM_KEYS, "limits": LIMIT_KEYS, "ranges": ITEM_KEYS}


def load_case(source: str | PathLike[str], *, encoding: str | None = None) -> Case:
    """Read a case file (TOML, YAML or JSON), or a shipped case by name."""
    case = read_problem(source, {}, encoding)[0]
    if not isinstance(case, Case):
        raise InputError(f"{source}: this is a portfolio; read it with load_portfolio")
    return case


def load_portfolio(source: str | PathLike[str], *, encoding: str | None = None) -> Portfolio:
    """Read a portfolio's case file and the table that it points at, or a shipped portfolio by name."""
    portfolio = read_problem(source, {}, encoding)[0]
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"{source}: this is one item, not a portfolio; read it with load_case")
    return portfolio


def read_problem(
    source: str | PathLike[str], settings: Settings, encoding: str | None
) -> tuple[Case | Portfolio, list[Path]]:
    """A case of either kind, and the files that it came from."""
    path = locate(source)
    with naming(source if path.parent == SHIPPED else path):  # type: ignore[arg-type]
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise InputError("this is a table, not a case file; solve it with perishlot batch")
        document = parse_document(
            decode(read_bytes(path, MAX_CASE_BYTES), path, encoding), path.suffix.lower()
        )
        reader = _Fields(document)
        if not any(match_key(key, ["items"]) for key in reader.mapping(document, "the file")):
            return reader.case(document, path.stem, settings), [path]
        portfolio, sheet = reader.portfolio(document, path.stem)
    from perishlot.files.tables import load_portfolio_items  # pandas loads only for a portfolio

    table = path.parent / portfolio.items.replace("\\", "/")
    return load_portfolio_items(portfolio, table, sheet, settings, encoding), [path, table]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        value = [entry for key, entry in value.items() if not match_key(key, ["name"])]
    if isinstance(value, list):
        yield from (text for entry in value for text in _texts(entry))
    elif isinstance(value, str):
        yield value


class _Fields:
    """Turns a document into the keys and numbers that the records expect, collecting every fault on the way."""

    def __init__(self, document: Any) -> None:
        self._marks = marks_shown(_texts(document))
        self._faults: list[str] = []
        self._faulty: set[str] = set()

    def mapping(self, value: Any, where: str) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise InputError(*self._faults, f"{where}: must be a table of keys and values")
        return value

    def _keys(self, value: Any, known: Iterable[str], where: str = "") -> dict[str, Any]:
        known, found, spelt = list(known), {}, dict[str, str]()
        for given, entry in self.mapping(value, where.rstrip(".")).items():
            key = match_key(given, known)
            if key is None:
                shown = "" if isinstance(entry, dict | list) else f" = {entry!r}"
                self._faults.append(f"{where}{given[:80]}{shown[:80]}: {explain_unknown_key(given, known)}")
            elif key in spelt:
                self._faults.append(where + twice(key, spelt[key], given))
            elif entry is not None:
                found[key], spelt[key] = entry, given
        return found

    def _number(self, value: Any, key: str, where: str) -> Any:
        if isinstance(value, list):
            return [self._number(entry, key, where) for entry in value]
        try:
            return parse_number(value, key, self._marks) if isinstance(value, str) else value
        except ValueError as error:
            self._faults.append(f"{where}{key} = {value[:80]!r}: {error}")
            self._faulty.add(where + key)
            return value

    def _build(self, record: Any, values: dict[str, Any], default_name: str) -> Any:
        values["name"] = str(values.get("name", default_name)).strip()
        if isinstance(values.get("formulation"), str):
            values["formulation"] = values["formulation"].strip().lower()
        try:
            built = record(**values)
        except InputError as error:
            self._faults += [fault for fault in error.faults if not fault.startswith(tuple(self._faulty))]
        if self._faults:
            raise InputError(*self._faults)
        return built

    def case(self, document: Any, default_name: str, settings: Settings) -> Case:
        values = self._keys(document, Case.model_fields)
        for section, known in _SECTIONS.items():
            entries = self._keys(values.get(section, {}), known, f"{section}.")
            if section != "ranges":
                entries |= {key: value for key, value in settings.items() if key in known}
            values[section] = {
                key: self._number(value, key, f"{section}.")
                for key, value in entries.items()
                if value is not None
            }
        for key, ends in list(values["ranges"].items()):
            if not isinstance(ends, list) or len(ends) != 2:
                self._faults.append(
                    f"ranges.{key} = {str(values['ranges'].pop(key))[:80]}: write [low, high]"
                )
        return self._build(Case, values, default_name)

    def portfolio(self, document: Any, default_name: str) -> tuple[Portfolio, str | None]:
        """The portfolio, with the table's path as its `items`, and the sheet."""
        values = self._keys(document, [*Portfolio.model_fields, "sheet"])
        if not isinstance(values.get("items"), str):
            self._faults.append("items: must be the path of a table, relative to this file")
        resources = values.get("resources", [])
        values["resources"] = []
        for number, entry in enumerate(resources if isinstance(resources, list) else [resources]):
            where = f"resources.{number}."
            fields = self._keys(entry, Resource.model_fields, where)
            fields = {
                key: self._number(value, key, where) if key == "capacity" else str(value).strip()
                for key, value in fields.items()
            }
            if "quantity" in fields:
                fields["quantity"] = match_key(fields["quantity"], QUANTITIES) or fields["quantity"]
            values["resources"].append(fields)
        sheet = values.pop("sheet", None)
        return self._build(Portfolio, values, default_name), None if sheet is None else str(sheet)
