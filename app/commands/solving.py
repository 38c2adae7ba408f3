"""The commands solve, batch and portfolio."""

import sys
from typing import Annotated, Any

import typer

from perishlot.commands import options as opt

_ROWS_SHOWN = 200


def solve(
    case: opt.CaseFile,
    solver: opt.Solver = "ipopt",
    time_limit: opt.TimeLimit = None,
    *,
    reading: opt.Reading,
    output: opt.Output,
) -> None:
    """Find and certify the cheapest cycle for one item."""
    problem, inputs = reading.case(case)
    output.check(inputs)
    from perishlot.solvers.inventory.item import solve as solve_item
    from perishlot.views.terminal import show_solution

    with opt.printing_to_stderr():
        solution = solve_item(
            problem.item, problem.formulation, problem.limits, solver, time_limit=time_limit
        )

    def tables() -> dict[str, Any]:
        import pandas as pd

        from perishlot.studies.batch import RESULT_COLUMNS, result_row

        given = {
            "name": problem.name,
            "formulation": problem.formulation,
            **problem.item.to_dict(),
            **problem.limits.to_dict(),
        }
        return {"solution": pd.DataFrame([given | dict.fromkeys(RESULT_COLUMNS) | result_row(solution)])}

    output.deliver(solution, tables, lambda: show_solution(problem.name, solution))
    raise typer.Exit(solution.status.exit_code)


def batch(
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="A CSV, TSV, XLSX or JSON table with one item a row.")
    ],
    solver: opt.Solver = "ipopt",
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet, by name or number.")] = None,
    *,
    reading: opt.Reading,
    workers: opt.Workers,
    output: opt.Output,
) -> None:
    """Solve many independent items, and print them as CSV."""
    from perishlot.files.settings import parse_settings
    from perishlot.files.sheets import write_csv
    from perishlot.files.shipped import locate
    from perishlot.files.tables import load_table
    from perishlot.models.problems.table import row_label
    from perishlot.solvers.status import OK_VALUES, Status
    from perishlot.studies.batch import solve_table
    from perishlot.views.printable import printable

    path = locate(table)
    output.check([path])
    items = load_table(path, sheet, parse_settings(reading.assignments or ()), reading.encoding)
    if solver != "ipopt":
        from perishlot.solvers.nlp.routes.registry import find_route

        find_route(solver)
    with workers.executor() as executor:
        solved = solve_table(items.frame, reading.formulation, solver, executor, True, items.faults)
    if "name" not in solved:
        solved.insert(0, "name", "row " + solved.index.astype(str))

    def show() -> None:
        if output.out is None:
            sys.stdout.flush()
            write_csv(solved, sys.stdout.buffer)
        else:
            print(f"Wrote {len(solved):,} rows to {output.out}")

    output.deliver(solved, lambda: {"items": solved}, show)
    bad = (~solved["status"].isin(OK_VALUES)).to_numpy().nonzero()[0]
    for position in bad[:_ROWS_SHOWN]:
        status, message = solved["status"].iloc[position], solved["message"].iloc[position]
        message = (
            message if status == Status.INVALID else f"{row_label(solved, position)}: {status}: {message}"
        )
        print(printable(f"error: {table}: {message}"), file=sys.stderr)
    if len(bad) > _ROWS_SHOWN:
        print(f"error: and {len(bad) - _ROWS_SHOWN:,} more rows; see the column message", file=sys.stderr)
    raise typer.Exit(max((Status(status).exit_code for status in set(solved["status"].iloc[bad])), default=0))


def portfolio(
    case: opt.CaseFile,
    solver: opt.Solver = "ipopt",
    time_limit: opt.TimeLimit = None,
    *,
    reading: opt.Reading,
    output: opt.Output,
) -> None:
    """Plan items that share resources, a cycle or a line."""
    problem, inputs = reading.portfolio(case)
    output.check(inputs)
    from perishlot.solvers.inventory.portfolio import solve_together
    from perishlot.views.summaries import resource_table
    from perishlot.views.terminal import show_portfolio

    with opt.printing_to_stderr():
        plan = solve_together(problem, solver, time_limit=time_limit)
    output.deliver(
        plan,
        lambda: {"items": plan.items, "resources": resource_table(problem, plan)},
        lambda: show_portfolio(problem, plan),
    )
    raise typer.Exit(plan.status.exit_code)
