"""The commands solve, batch and portfolio."""

from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.commands import options as opt
from perishlot.commands.printing import complain, print_csv, say

if TYPE_CHECKING:
    from pandas import DataFrame

_ROWS_SHOWN = 200


def solve(
    case: opt.CaseFile,
    solver: opt.Solver = "ipopt",
    time_limit: opt.TimeLimit = None,
    rate_advice: Annotated[
        bool, typer.Option("--rate-advice", help="Add what each change of rate earns to the JSON too.")
    ] = False,
    *,
    reading: opt.Reading,
    output: opt.Output,
) -> None:
    """Find and certify the cheapest cycle for one item."""
    problem, inputs = reading.case(case)
    output.check(inputs)
    from perishlot.models.inputs.limits import has_only_caps
    from perishlot.solvers.inventory.item import solve as solve_item
    from perishlot.views.cycles.rate_words import advice_on_rates
    from perishlot.views.cycles.terminal import show_solution

    with opt.printing_to_stderr():
        solution = solve_item(
            problem.item, problem.formulation, problem.limits, solver, time_limit=time_limit
        )
        # Within other limits than caps the advice takes more solves, which a time limit does not allow for.
        unasked = not output.as_json and (time_limit is None or has_only_caps(problem.limits))
        rates = advice_on_rates(solution) if rate_advice or unasked else None

    def tables() -> dict[str, "DataFrame"]:
        import pandas as pd

        from perishlot.models.inputs.item import GENERAL_KEYS
        from perishlot.studies.batch import RESULT_COLUMNS, result_row

        given = {
            "name": problem.name,
            "formulation": problem.formulation,
            **problem.item.to_dict(),
            **problem.limits.to_dict(),
        }
        # As from batch, only a plant beyond the paper's has steps.
        columns = [
            *RESULT_COLUMNS[:-2],
            *["steps"] * (not given.keys().isdisjoint(GENERAL_KEYS)),
            *RESULT_COLUMNS[-2:],
        ]
        results = result_row(solution)
        return {"solution": pd.DataFrame([given | {key: results.get(key) for key in columns}])}

    value = solution.to_dict() | ({"rate_advice": rates} if rate_advice else {})
    output.deliver(value, tables, lambda: show_solution(problem, solution, rates))
    raise typer.Exit(solution.status.exit_code)


def batch(
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="CSV, TSV, XLSX, XLS, ODS, Parquet or JSON, or - for stdin.",
        ),
    ],
    solver: opt.Solver = "ipopt",
    *,
    reading: opt.TableReading,
    workers: opt.Workers,
    output: opt.Output,
) -> None:
    """Solve many independent items, and print them as CSV."""
    from perishlot.files.headers import Wanted, clean_mapping
    from perishlot.files.settings import parse_columns, parse_settings
    from perishlot.files.shipped import locate
    from perishlot.files.tables import load_table
    from perishlot.files.text import file_name
    from perishlot.studies.batch import solve_table

    table, changes = opt.one_file(table), reading.changes()
    path = locate(table)
    output.check([path])
    wanted = Wanted(
        clean_mapping(parse_columns(changes.columns)),
        parse_settings(changes.assignments),
        decimal=changes.decimal,
    )
    items = load_table(path, wanted, changes.sheet, changes.encoding)
    if solver != "ipopt":
        from perishlot.solvers.nlp.routes.registry import find_route

        find_route(solver)
    with workers.executor() as executor:
        solved = solve_table(items.frame, reading.formulation, solver, executor, True, items.faults)
    if "name" not in solved:
        solved.insert(0, "name", "row " + solved.index.astype(str))

    def show() -> None:
        if output.out is None:
            print_csv(solved)
        else:
            say(f"Wrote {len(solved):,} rows to {output.out}")

    output.deliver(solved, lambda: {"items": solved}, show)
    raise typer.Exit(_report_bad_rows(solved, file_name(table)))


def _report_bad_rows(solved: "DataFrame", source: str) -> int:
    """Returns the exit code."""
    from perishlot.files.text import name_rows
    from perishlot.models.problems.table import row_label
    from perishlot.solvers.status import OK_VALUES, Status

    bad = (~solved["status"].isin(OK_VALUES)).to_numpy().nonzero()[0]
    lines: dict[str, list[str]] = {}  # rows with one and the same fault share a line
    for position, status, message in zip(
        bad, solved["status"].iloc[bad], solved["message"].iloc[bad], strict=True
    ):
        label = row_label(solved, position)
        cause = message.removeprefix(f"{label}: ") if status == Status.INVALID else f"{status}: {message}"
        lines.setdefault(cause, []).append(label.removeprefix("row "))
    for cause, rows in list(lines.items())[:_ROWS_SHOWN]:
        complain("error", f"{source}: {name_rows(rows)}: {cause}")
    if more := sum(map(len, list(lines.values())[_ROWS_SHOWN:])):
        complain("error", f"and {more:,} more rows; see the column message")
    return max((Status(status).exit_code for status in set(solved["status"].iloc[bad])), default=0)


def portfolio(
    case: opt.CaseFile,
    solver: opt.Solver = "ipopt",
    time_limit: opt.TimeLimit = None,
    *,
    reading: opt.TableReading,
    output: opt.Output,
) -> None:
    """Plan items that share resources, a cycle or a line."""
    problem, inputs = reading.portfolio(case)
    output.check(inputs)
    from perishlot.solvers.inventory.portfolio.solve import solve_together
    from perishlot.views.cycles.summaries import resource_table
    from perishlot.views.cycles.terminal import show_portfolio

    with opt.printing_to_stderr():
        plan = solve_together(problem, solver, time_limit=time_limit)
    output.deliver(
        plan,
        lambda: {"items": plan.items, "resources": resource_table(problem, plan)},
        lambda: show_portfolio(problem, plan),
    )
    raise typer.Exit(plan.status.exit_code)
