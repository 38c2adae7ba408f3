"""The command schedule."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.commands import options as opt
from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from perishlot.models.problems.portfolio import Portfolio

_ON_ONE_LINE = "one_line=true"


def schedule(
    case: opt.CaseFile,
    solver: opt.Solver = "ipopt",
    time_limit: opt.TimeLimit = None,
    seed: opt.Seed = 0,
    effort: opt.Effort = 1.0,
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which line, where the portfolio has several.")
    ] = None,
    max_runs: Annotated[int | None, typer.Option(metavar="N", help="The most runs in a cycle.")] = None,
    *,
    reading: opt.TableReading,
    workers: opt.Workers,
    output: opt.Output,
    pictures: opt.Pictures,
) -> None:
    """Find a repeating timetable for items that share one line."""
    problem, inputs = _read_line(reading, case)
    output.check(inputs)
    pictures.check(inputs)
    from perishlot.studies.scheduling import schedule_portfolio
    from perishlot.views.schedules.terminal import resource_table, show_schedule, timetable

    with workers.executor() as executor:
        found = schedule_portfolio(
            problem,
            solver,
            line=line,
            max_runs=max_runs,
            seed=seed,
            effort=effort,
            time_limit=time_limit,
            executor=executor,
        )
    if pictures.figure or pictures.report:
        from perishlot.views.schedules.figures import plot_schedule, schedule_page

        figure = (lambda: plot_schedule(found, units=problem.units)) if len(found.runs) else None
        pictures.deliver(figure, lambda: schedule_page(problem, found))
    output.deliver(
        found,
        lambda: {"runs": timetable(found), "items": found.items, "resources": resource_table(problem, found)},
        lambda: show_schedule(problem, found),
    )
    raise typer.Exit(found.status.exit_code)


def _read_line(reading: opt.TableReading, case: str) -> "tuple[Portfolio, list[Path]]":
    """As one line, whatever the file says. A misspelt setup_time is then refused, and not just warned of."""
    from perishlot.files.cases import TABLE_SUFFIXES, read_table_as_portfolio
    from perishlot.files.shipped import locate

    reading = replace(reading, assignments=[*(reading.assignments or ()), _ON_ONE_LINE])
    if (path := locate(opt.one_file(case))).suffix.lower() in TABLE_SUFFIXES:
        portfolio, inputs = read_table_as_portfolio(path, reading.changes())
        return reading.with_formulation(portfolio), inputs
    try:
        return reading.portfolio(case)
    except InputError as error:
        if f"--set {_ON_ONE_LINE}" in str(error):
            raise InputError(
                f"{case}: this is one item, not a portfolio; try perishlot solve or plan"
            ) from None
        raise
