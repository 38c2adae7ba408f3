"""The command plan."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.commands import options as opt
from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from perishlot.files.forecasts.reader import ForecastOptions
    from perishlot.models.problems.case import Case
    from perishlot.models.problems.portfolio import Portfolio


@dataclass(frozen=True)
class ForecastReading:
    """How to read the case and the forecast."""

    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Give an item's key or a cap this value; none removes it. Repeatable.",
        ),
    ] = None
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="KEY=HEADER",
            help="Read demand, date, name, available, closed or a cost from this column of the forecast. Repeatable.",
        ),
    ] = None
    sheet: Annotated[
        str | None, typer.Option(help="The forecast's sheet in a workbook, by name or number.")
    ] = None
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy", help="The order in dates such as 01/02/2027.")
    ] = None
    encoding: Annotated[
        str | None, typer.Option(help="The code page of input that is not Unicode, such as cp1250.")
    ] = None

    def options(self) -> "ForecastOptions":
        from perishlot.files.forecasts.reader import ForecastOptions
        from perishlot.files.settings import parse_columns

        return ForecastOptions(parse_columns(self.columns or ()), self.sheet, self.encoding, self.date_order)

    def items(self, source: str) -> "tuple[Case | Portfolio, list[Path]]":
        """A case, a portfolio, or a table of items as a portfolio; and the files that it came from."""
        from perishlot.files.headers import Wanted
        from perishlot.files.output import TABLE_SUFFIXES
        from perishlot.files.portfolios import with_items_read
        from perishlot.files.settings import parse_settings
        from perishlot.files.shipped import locate
        from perishlot.models.problems.portfolio import Portfolio

        path = locate(opt.one_file(source))
        if path.suffix.lower() not in {*TABLE_SUFFIXES, ".xlsm", ".xls", ".ods"} - {".json"}:
            return opt.Reading(assignments=self.assignments, encoding=self.encoding).problem(source)
        wanted, empty = (
            Wanted(values=parse_settings(self.assignments or ())),
            Portfolio(name=path.stem, items=None),
        )
        return with_items_read(empty, path, wanted, None, self.encoding), [path]


def plan(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE", help="A case file or a shipped name; or a table or portfolio of items."
        ),
    ],
    forecast: Annotated[
        str,
        typer.Argument(metavar="FORECAST", help="A table with the demand in each period, or - for stdin."),
    ],
    opening_level: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]X",
            help="The stock before the first period, below 0 for a backlog; 0 by default. Repeatable, by name.",
        ),
    ] = None,
    period: Annotated[
        float | None, typer.Option(help="The length of a period, in the case's unit of time; 1 by default.")
    ] = None,
    *,
    reading: ForecastReading,
    output: opt.Output,
    pictures: opt.Pictures,
) -> None:
    """Turn a forecast and today's stock into dated runs."""
    from perishlot.files.shipped import locate

    if case == forecast == "-":
        raise InputError("CASE and FORECAST cannot both be standard input")
    problem, inputs = reading.items(case)
    inputs.append(locate(forecast := opt.one_file(forecast)))
    output.check(inputs)
    pictures.check(inputs)
    from perishlot.planning import plan_forecast
    from perishlot.views.plans.tables import show_plan

    result = plan_forecast(problem, forecast, reading.options(), None, _levels(opening_level or []), period)

    def tables() -> "dict[str, DataFrame]":
        found = {"periods": result.periods, "runs": result.runs, "items": result.items}
        return {name: table for name, table in found.items() if table is not None}

    def figure() -> "Figure":
        from perishlot.views.plans.figure import plot_plan

        return plot_plan(result, title=problem.name, units=problem.units)

    def page() -> str:
        from perishlot.views.plans.figure import plan_page

        return plan_page(problem.name, result, problem.units)

    pictures.deliver(figure if len(result.periods) else None, page)
    output.deliver(result, tables, lambda: show_plan(problem.name, result, problem.units))
    raise typer.Exit(result.status.exit_code)


def _levels(given: list[str]) -> float | dict[str, float] | None:
    """One level for every item, or a level by name."""
    from perishlot.files.numbers import parse_number

    levels = {}
    for each in given:
        name, _, text = each.rpartition("=")
        if name in levels or (len(given) > 1 and not name):
            raise InputError(f"--opening-level {each}: give one level for all items, or NAME=X once for each")
        try:
            levels[name] = parse_number(text, "opening_level", set())
        except ValueError as error:
            raise InputError(f"--opening-level {each}: {error}") from None
    return levels.get("", levels or None)
