"""A portfolio's table of items."""

from pathlib import Path

from perishlot.files.columns import Column
from perishlot.files.headers import Wanted, name_column
from perishlot.files.keys import VALUE_KEYS, match_column
from perishlot.files.tables import clean_frame, load_table
from perishlot.files.text import naming
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio


def amount_columns(portfolio: Portfolio) -> list[str]:
    weights = [resource.weight for resource in portfolio.resources if resource.weight]
    return list(dict.fromkeys(weights + ["setup_time"] * portfolio.one_line))


def with_clean_weights(portfolio: Portfolio) -> Portfolio:
    """A weight that is one of the item's keys goes by that key's own name, as its column does."""
    resources = [
        each.replace(weight=each.weight and (match_column(each.weight, VALUE_KEYS) or each.weight))
        for each in portfolio.resources
    ]
    return portfolio.replace(resources=resources)


def with_items_read(
    portfolio: Portfolio, path: Path, wanted: Wanted, sheet: str | None, encoding: str | None
) -> Portfolio:
    table = load_table(path, wanted, sheet, encoding)
    with naming(path):
        portfolio = portfolio.replace(items=table.whole())
        read_members(portfolio)
    return portfolio


def with_items_cleaned(portfolio: Portfolio) -> Portfolio:
    """The same for a portfolio that was built on a pandas table."""
    portfolio = with_clean_weights(portfolio)
    items = clean_frame(portfolio.items, amount_columns(portfolio)).whole()
    if (names := name_column(items.columns)) not in (None, "name"):
        items = items.assign(name=Column(items[names]).as_text())
    return portfolio.replace(items=items)
