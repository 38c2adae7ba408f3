"""The command schedule."""

from dataclasses import replace
from typing import Annotated

import typer

from perishlot.commands import options as opt


def schedule(
    case: opt.CaseFile,
    solver: opt.Solver = "ipopt",
    time_limit: opt.TimeLimit = None,
    seed: opt.Seed = 0,
    effort: Annotated[float, typer.Option(help="How long to search, as a multiple of the usual.")] = 1.0,
    *,
    reading: opt.TableReading,
    workers: opt.Workers,
    output: opt.Output,
    pictures: opt.Pictures,
) -> None:
    """Find a repeating timetable for items that share one line."""
    # The column setup_time is read only for a portfolio that is on one line.
    problem, inputs = replace(reading, assignments=[*(reading.assignments or ()), "one_line=true"]).portfolio(
        case
    )
    output.check(inputs)
    pictures.check(inputs)
    from perishlot.studies.scheduling import schedule_portfolio
    from perishlot.views.schedule_terminal import resource_table, show_schedule, timetable

    with workers.executor() as executor:
        found = schedule_portfolio(
            problem, solver, seed=seed, effort=effort, time_limit=time_limit, executor=executor
        )
    if pictures.figure or pictures.report:
        from perishlot.views.schedule_figures import plot_schedule, schedule_page

        figure = (lambda: plot_schedule(found, units=problem.units)) if len(found.runs) else None
        pictures.deliver(figure, lambda: schedule_page(problem, found))
    output.deliver(
        found,
        lambda: {"runs": timetable(found), "items": found.items, "resources": resource_table(problem, found)},
        lambda: show_schedule(problem, found),
    )
    raise typer.Exit(found.status.exit_code)
