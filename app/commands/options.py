"""The options that commands share, and what they do with them."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

CaseFile = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file (TOML, YAML or JSON), or a shipped case's name.")
]
Formulation = Annotated[str | None, typer.Option(help="series, exact or tapered, in place of the file's.")]
Solver = Annotated[
    str, typer.Option(help="ipopt, cyipopt, ipopt-casadi, ipopt-exe, or another: see compare.")
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Replace an item's key or a limit; the value none removes it. Repeatable.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
Out = Annotated[Path | None, typer.Option(help="Write the result to a .csv, .tsv, .xlsx or .json file.")]
Encoding = Annotated[
    str | None, typer.Option(help="The code page of input that is not Unicode, such as cp1250.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Give the solver no longer than this.")
]
Jobs = Annotated[int, typer.Option(min=1, max=1024, help="Processes for work that takes many IPOPT solves.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send that work to this Dask scheduler.")
]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]


def read(
    source: str,
    formulation: str | None,
    assignments: Sequence[str] | None,
    encoding: str | None,
    kind: str | None = None,
) -> tuple[Any, list[Path]]:
    """A Case or a Portfolio with the command line's changes, and its files. `kind` names the one required."""
    from perishlot.files.cases import parse_settings, read_problem
    from perishlot.models.inputs import InputError

    problem, inputs = read_problem(source, parse_settings(assignments or ()), encoding)
    if kind == "Case" != type(problem).__name__:
        raise InputError(
            f"{source}: this is a portfolio, and this command takes one item; try perishlot portfolio"
        )
    if kind == "Portfolio" != type(problem).__name__:
        raise InputError(f"{source}: this is one item, not a portfolio; try perishlot solve")
    if formulation is not None:
        problem = problem.replace(formulation=formulation)
        if "formulation" in getattr(problem, "items", ()):
            problem = problem.replace(items=problem.items.assign(formulation=formulation))  # type: ignore[union-attr]
    return problem, inputs


def check_out(out: Path | None, inputs: Sequence[Path]) -> None:
    from perishlot.files.output import TABLE_SUFFIXES, check_target

    if out is not None:
        check_target(out, TABLE_SUFFIXES, inputs)


@contextmanager
def working(jobs: int = 1, scheduler: str | None = None) -> Iterator[Any]:
    """The executor that the options ask for. Whatever libraries print meanwhile goes to standard error."""
    from perishlot.models.inputs import InputError

    if scheduler is not None and jobs > 1:
        raise InputError("--jobs and --scheduler: give one or the other")
    with redirect_stdout(sys.stderr):
        if scheduler is None and jobs == 1:
            yield None
            return
        from perishlot.studies.workers import dask_executor, process_pool

        with process_pool(jobs) if scheduler is None else dask_executor(scheduler) as executor:
            yield executor


def deliver(
    value: Any,
    tables: Callable[[], Mapping[str, Any]],
    show: Callable[[], None],
    as_json: bool,
    out: Path | None,
) -> None:
    """Write the file if one is asked for, then print JSON or show the result."""
    from perishlot.files.output import to_json, write_text

    if out is not None and out.suffix.lower() == ".json":
        write_text(out, to_json(value))
    elif out is not None:
        from perishlot.files.sheets import write_tables

        write_tables(tables(), out)
    if as_json:
        sys.stdout.write(to_json(value))
    else:
        show()
