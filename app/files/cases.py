"""Reading a case or a portfolio."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from perishlot.files.documents import parse_document
from perishlot.files.keys import VALUE_KEYS, match_key, nearest_key, twice
from perishlot.files.numbers import marks_shown, parse_number
from perishlot.files.text import decode, naming, read_bytes
from perishlot.models.case import Case
from perishlot.models.inputs import InputError, suggest
from perishlot.models.item import ITEM_KEYS
from perishlot.models.limits import LIMIT_KEYS
from perishlot.models.portfolio import QUANTITIES, Portfolio, Resource

MAX_CASE_BYTES = 2**20
_SHIPPED = Path(str(files("perishlot.cases").joinpath("example-4.1.toml"))).parent
_SECTIONS = {"item": ITEM_KEYS, "limits": LIMIT_KEYS, "ranges": ITEM_KEYS}

Settings = Mapping[str, float | None]  # values that replace the file's; None removes one


def shipped_cases() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def locate(source: str | PathLike[str]) -> Path:
    """A file, or else the shipped case or table of that name."""
    path = Path(source).expanduser()
    try:
        if path.is_file() or path.name != str(source):
            return path
        for shipped in (_SHIPPED / f"{source}.toml", _SHIPPED / path):
            if shipped.is_file():
                return shipped
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{str(source)[:80]}: cannot be read: {error.strerror}") from None
    raise InputError(
        f"{source}: no such file, and no shipped case of that name; {suggest(str(source), shipped_cases())}"
    )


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


def parse_settings(assignments: Sequence[str]) -> Settings:
    """The values of `--set KEY=VALUE`."""
    settings: dict[str, float | None] = {}
    faults = []
    for assignment in assignments:
        given, equals, text = assignment.partition("=")
        key = match_key(given, VALUE_KEYS)
        if not equals or key is None:
            faults.append(
                f"--set {assignment}: {_unknown(given, VALUE_KEYS) if equals else 'write KEY=VALUE'}"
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


def _unknown(given: str, known: Sequence[str]) -> str:
    if key := match_key(given, VALUE_KEYS):
        return f"belongs under [{'item' if key in ITEM_KEYS else 'limits'}]"
    nearest = nearest_key(given, known)
    return (
        f"unknown key; did you mean {nearest}?" if nearest else f"unknown key; choose from {', '.join(known)}"
    )


def read_problem(
    source: str | PathLike[str], settings: Settings, encoding: str | None
) -> tuple[Case | Portfolio, list[Path]]:
    """A case of either kind, and the files that it came from."""
    path = locate(source)
    with naming(source if path.parent == _SHIPPED else path):  # type: ignore[arg-type]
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
                self._faults.append(f"{where}{given[:80]}{shown[:80]}: {_unknown(given, known)}")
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
