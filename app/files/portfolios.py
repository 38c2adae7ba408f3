"""A portfolio's table of items."""

from pathlib import Path

from perishlot.files.columns import Column
from perishlot.files.headers import Wanted, name_column
from perishlot.files.keys import VALUE_KEYS, match_column
from perishlot.files.settings import Purpose
from perishlot.files.tables import clean_frame, load_table
from perishlot.files.text import naming
from perishlot.models.errors import InputError
from perishlot.models.inputs.planned_item import PLAN_COLUMNS
from perishlot.models.problems.members import read_members
from perishlot.models.problems.planned import planned_members
from perishlot.models.problems.portfolio import Portfolio


def amount_columns(portfolio: Portfolio, purpose: Purpose = Purpose.CYCLE) -> list[str]:
    weights = [resource.weight for resource in portfolio.resources if resource.weight]
    own = PLAN_COLUMNS if purpose is Purpose.PLAN else ["setup_time"] * portfolio.one_line
    return list(dict.fromkeys([*weights, *own]))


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
        _check_items(portfolio, wanted.purpose)
    return portfolio


def _check_items(portfolio: Portfolio, purpose: Purpose) -> None:
    """A table whose use is not yet known need only suit a cycle or a plan."""
    if purpose is not Purpose.PLAN:
        try:
            read_members(portfolio)
        except InputError:
            if purpose is Purpose.CYCLE:
                raise
        else:
            return
    planned_members(portfolio)


def with_items_cleaned(portfolio: Portfolio, purpose: Purpose = Purpose.CYCLE) -> Portfolio:
    """The same for a portfolio that was built on a pandas table."""
    portfolio = with_clean_weights(portfolio)
    items = clean_frame(portfolio.items, amount_columns(portfolio, purpose), purpose).whole()
    if (names := name_column(items.columns)) not in (None, "name"):
        items = items.assign(name=Column(items[names]).as_text())
    return portfolio.replace(items=items)
