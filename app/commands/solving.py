"""The commands solve, batch and portfolio."""

import sys
from typing import Annotated, Any

import typer

from perishlot.commands import options as opt

_ROWS_SHOWN = 200


def solve(
    case: opt.CaseFile,
    formulation: opt.Formulation = None,
    solver: opt.Solver = "ipopt",
    assignments: opt.Set = None,
    time_limit: opt.TimeLimit = None,
    encoding: opt.Encoding = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Find and certify the cheapest cycle for one item."""
    problem, inputs = opt.read(case, formulation, assignments, encoding, "Case")
    opt.check_out(out, inputs)
    from perishlot.solvers import single
    from perishlot.views.terminal import show_solution

    with opt.working():
        solution = single.solve(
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

    opt.deliver(solution, tables, lambda: show_solution(problem.name, solution), as_json, out)
    raise typer.Exit(solution.status.exit_code)


def batch(
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="A CSV, TSV, XLSX or JSON table with one item a row.")
    ],
    formulation: opt.Formulation = None,
    solver: opt.Solver = "ipopt",
    assignments: opt.Set = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet, by name or number.")] = None,
    encoding: opt.Encoding = None,
    jobs: opt.Jobs = 1,
    scheduler: opt.Scheduler = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Solve many independent items, and print them as CSV."""
    from perishlot.files.cases import locate, parse_settings
    from perishlot.files.sheets import write_csv
    from perishlot.files.tables import load_table
    from perishlot.models.table import row_label
    from perishlot.solvers.status import OK_VALUES, Status
    from perishlot.studies.batch import solve_table
    from perishlot.views.terminal import printable

    path = locate(table)
    opt.check_out(out, [path])
    items = load_table(path, sheet, parse_settings(assignments or ()), encoding)
    if solver != "ipopt":
        from perishlot.solvers.routes import find_route

        find_route(solver)
    with opt.working(jobs, scheduler) as executor:
        solved = solve_table(items.frame, formulation, solver, executor, True, items.faults)
    if "name" not in solved:
        solved.insert(0, "name", "row " + solved.index.astype(str))

    def show() -> None:
        if out is None:
            sys.stdout.flush()
            write_csv(solved, sys.stdout.buffer)
        else:
            print(f"Wrote {len(solved):,} rows to {out}")

    opt.deliver(solved, lambda: {"items": solved}, show, as_json, out)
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
    formulation: opt.Formulation = None,
    solver: opt.Solver = "ipopt",
    assignments: opt.Set = None,
    time_limit: opt.TimeLimit = None,
    encoding: opt.Encoding = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Plan items that share resources, a cycle or a line."""
    problem, inputs = opt.read(case, formulation, assignments, encoding, "Portfolio")
    opt.check_out(out, inputs)
    from perishlot.solvers.portfolio import solve_together
    from perishlot.views.summaries import resource_table
    from perishlot.views.terminal import show_portfolio

    with opt.working():
        plan = solve_together(problem, solver, time_limit=time_limit)
    opt.deliver(
        plan,
        lambda: {"items": plan.items, "resources": resource_table(problem, plan)},
        lambda: show_portfolio(problem, plan),
        as_json,
        out,
    )
    raise typer.Exit(plan.status.exit_code)
