"""Reading a case or a portfolio."""

from os import PathLike
from pathlib import Path

from perishlot.files.documents import parse_document
from perishlot.files.fields import AboutTable, Fields
from perishlot.files.headers import Wanted, clean_mapping
from perishlot.files.keys import match_key
from perishlot.files.settings import (
    Changes,
    Purpose,
    change_portfolio,
    clean_values,
    parse_columns,
    parse_settings,
)
from perishlot.files.shipped import SHIPPED, locate
from perishlot.files.text import STANDARD_INPUT, decode, naming, read_bytes
from perishlot.models.errors import InputError
from perishlot.models.inputs.planned_item import PLAN_COLUMNS
from perishlot.models.problems.case import Case, PlannedCase
from perishlot.models.problems.portfolio import Portfolio

MAX_CASE_BYTES = 2**20
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
_IS_A_TABLE = "this is a table, not a case file; solve it with perishlot batch"


def load_case(source: str | PathLike[str], *, encoding: str | None = None) -> Case:
    """Read a case file (TOML, YAML or JSON), or a shipped case by name."""
    case = read_problem(source, Changes(encoding=encoding))[0]
    if not isinstance(case, Case):
        raise InputError(f"{source}: this is a portfolio; read it with load_portfolio")
    return case


def load_portfolio(
    source: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> Portfolio:
    """Read a portfolio's case file and the table that it points at, or a shipped portfolio by name."""
    portfolio = read_problem(source, Changes(encoding=encoding, purpose=Purpose.EITHER, decimal=decimal))[0]
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"{source}: this is one item, not a portfolio; read it with load_case")
    return portfolio


def read_problem(source: str | PathLike[str], changes: Changes) -> tuple[Case | Portfolio, list[Path]]:
    """A case of either kind, and the files that it came from."""
    path = locate(source)
    shown = str(source) if path.parent == SHIPPED else path
    suffix, stem = (None, "case") if path == STANDARD_INPUT else (path.suffix.lower(), path.stem)
    with naming(shown):
        if suffix in TABLE_SUFFIXES:
            raise InputError(_IS_A_TABLE)
        document = parse_document(decode(read_bytes(path, MAX_CASE_BYTES), changes.encoding), suffix)
        if isinstance(document, list) and document and isinstance(document[0], dict):
            raise InputError(_IS_A_TABLE)
        reader = Fields(document)
        is_portfolio = any(match_key(key, ["items"]) for key in reader.mapping(document, "the file"))
    if is_portfolio:
        with naming(shown):
            portfolio, about = reader.portfolio(document, stem, path.parent)
        table = path.parent / portfolio.items.replace("\\", "/")
        portfolio, files = _with_tables(portfolio, about, shown, table, changes)
        return portfolio, [path, table, *files]
    settings = parse_settings(changes.assignments)
    with naming(shown):
        if changes.columns or changes.sheet:
            raise InputError("this is one item, and --column and --sheet are for a table")
        kind = PlannedCase if changes.purpose is Purpose.PLAN else Case
        return reader.case(document, stem, settings, kind), [path]


def read_table_as_portfolio(path: Path, changes: Changes) -> tuple[Portfolio, list[Path]]:
    """A plain table of items, and the files that it came from."""
    empty = Portfolio(name=path.stem, items=None)
    portfolio, files = _with_tables(empty, AboutTable(None, {}, {}), path, path, changes)
    return portfolio, [path, *files]


def _with_tables(
    portfolio: Portfolio, about: AboutTable, source: Path | str, table: Path, changes: Changes
) -> tuple[Portfolio, list[Path]]:
    # pandas loads only for a portfolio.
    from perishlot.files.changeovers import with_changeovers_read
    from perishlot.files.portfolios import amount_columns, with_clean_weights, with_items_read

    portfolio = with_clean_weights(portfolio)
    known = [*amount_columns(portfolio), *PLAN_COLUMNS * (changes.purpose is not Purpose.CYCLE)]
    with naming(source):
        columns, values = clean_mapping(about.columns, known), clean_values(about.values, known)
    portfolio, assignments = change_portfolio(portfolio, changes.assignments)
    chosen = clean_mapping(parse_columns(changes.columns), known)
    values = {key: value for key, value in values.items() if key not in chosen}
    values |= parse_settings(assignments, known)
    wanted = Wanted(
        columns | chosen, values, amount_columns(portfolio, changes.purpose), changes.purpose, changes.decimal
    )
    portfolio = with_items_read(portfolio, table, wanted, changes.sheet or about.sheet, changes.encoding)
    return with_changeovers_read(portfolio, changes.encoding, changes.decimal)
