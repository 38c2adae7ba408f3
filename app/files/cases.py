"""Reading a case or a portfolio."""

from os import PathLike
from pathlib import Path

from perishlot.files.documents import parse_document
from perishlot.files.fields import AboutTable, Fields
from perishlot.files.headers import Wanted, clean_mapping
from perishlot.files.keys import match_key
from perishlot.files.settings import (
    Changes,
    change_portfolio,
    clean_values,
    parse_columns,
    parse_settings,
)
from perishlot.files.shipped import SHIPPED, locate
from perishlot.files.text import STANDARD_INPUT, decode, naming, read_bytes
from perishlot.models.errors import InputError
from perishlot.models.problems.case import Case
from perishlot.models.problems.portfolio import Portfolio

MAX_CASE_BYTES = 2**20
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
_IS_A_TABLE = "this is a table, not a case file; solve it with perishlot batch"


def load_case(source: str | PathLike[str], *, encoding: str | None = None) -> Case:
    """Read a case file (TOML, YAML or JSON), or a shipped case by name."""
    case = read_problem(source, Changes(encoding=encoding))[0]
    if not isinstance(case, Case):
        raise InputError(f"{source}: this is a portfolio; read it with load_portfolio")
    return case


def load_portfolio(source: str | PathLike[str], *, encoding: str | None = None) -> Portfolio:
    """Read a portfolio's case file and the table that it points at, or a shipped portfolio by name."""
    portfolio = read_problem(source, Changes(encoding=encoding))[0]
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"{source}: this is one item, not a portfolio; read it with load_case")
    return portfolio


def read_problem(source: str | PathLike[str], changes: Changes) -> tuple[Case | Portfolio, list[Path]]:
    """A case of either kind, and the files that it came from."""
    path = locate(source)
    shown = str(source) if path.parent == SHIPPED else path
    suffix, stem = (None, "case") if path == STANDARD_INPUT else (path.suffix.lower(), path.stem)
    with naming(shown):
        if suffix in _TABLE_SUFFIXES:
            raise InputError(_IS_A_TABLE)
        document = parse_document(decode(read_bytes(path, MAX_CASE_BYTES), changes.encoding), suffix)
        if isinstance(document, list) and document and isinstance(document[0], dict):
            raise InputError(_IS_A_TABLE)
        reader = Fields(document)
        is_portfolio = any(match_key(key, ["items"]) for key in reader.mapping(document, "the file"))
    if is_portfolio:
        with naming(shown):
            portfolio, about = reader.portfolio(document, stem)
        table = path.parent / portfolio.items.replace("\\", "/")
        return _with_items(portfolio, about, shown, table, changes), [path, table]
    settings = parse_settings(changes.assignments)
    with naming(shown):
        if changes.columns or changes.sheet:
            raise InputError("this is one item, and --column and --sheet are for a table")
        return reader.case(document, stem, settings), [path]


def _with_items(
    portfolio: Portfolio, about: AboutTable, source: Path | str, table: Path, changes: Changes
) -> Portfolio:
    # pandas loads only for a portfolio.
    from perishlot.files.portfolios import amount_columns, with_clean_weights, with_items_read

    portfolio = with_clean_weights(portfolio)
    known = amount_columns(portfolio)
    with naming(source):
        columns, values = clean_mapping(about.columns, known), clean_values(about.values, known)
    portfolio, assignments = change_portfolio(portfolio, changes.assignments)
    chosen = clean_mapping(parse_columns(changes.columns), known)
    values = {key: value for key, value in values.items() if key not in chosen}
    wanted = Wanted(
        columns | chosen, {**values, **parse_settings(assignments, known)}, amount_columns(portfolio)
    )
    return with_items_read(portfolio, table, wanted, changes.sheet or about.sheet, changes.encoding)
