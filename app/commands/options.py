"""The options that commands share. Those that belong together form a group, which also knows what to do with them."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from perishlot.commands.printing import complain, writing_output
from perishlot.models.errors import InputError

# The commands import the numerical libraries only when they run, so that --help is quick.
if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from perishlot.files.printouts import Printout
    from perishlot.files.settings import Changes
    from perishlot.models.problems.case import Case
    from perishlot.models.problems.portfolio import Portfolio

_Problem = TypeVar("_Problem", bound="Case | Portfolio")
CaseFile = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A case file (TOML, YAML or JSON), a shipped name, or - for stdin.",
    ),
]
Solver = Annotated[
    str, typer.Option(help="ipopt, cyipopt, ipopt-casadi, ipopt-exe, or another: see compare.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Give the solver no longer than this.")
]
Effort = Annotated[float, typer.Option(help="How long to search, as a multiple of the usual.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
DecimalMark = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark in tables, for numbers such as 1.250.")
]
Orders = Annotated[
    bool,
    typer.Option(
        "--orders",
        help="The rows are orders or sales: sum them by period and item. A period with none has no demand.",
    ),
]
Closed = Annotated[
    list[str] | None,
    typer.Option(
        metavar="DAY", help="The line is closed on this weekday or date: sun, 2027-12-25. Repeatable."
    ),
]


@dataclass(frozen=True)
class Reading:
    """How to read the input, and what to change in it."""

    formulation: Annotated[
        str | None, typer.Option(help="series, exact or tapered, in place of the file's.")
    ] = None
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Give an item's key or a limit this value, in every row of a table; none removes it. rates and"
            " unit_costs take lists, as in rates=4,5,6. For a"
            " portfolio also capacity (or RESOURCE.capacity), one_line, common_cycle, lines and changeovers."
            " Repeatable.",
        ),
    ] = None
    encoding: Annotated[
        str | None, typer.Option(help="The code page of input that is not Unicode, such as cp1250.")
    ] = None

    def changes(self) -> "Changes":
        from perishlot.files.settings import Changes

        return Changes(self.assignments or (), encoding=self.encoding)

    def problem(self, source: str) -> "tuple[Case | Portfolio, list[Path]]":
        """A case or a portfolio with the command line's changes, and the files that it came from."""
        from perishlot.files.cases import read_problem

        problem, inputs = read_problem(one_file(source), self.changes())
        return self.with_formulation(problem), inputs

    def with_formulation(self, problem: _Problem) -> _Problem:
        if self.formulation is None:
            return problem
        changes: dict[str, object] = {"formulation": self.formulation}
        if "formulation" in (items := getattr(problem, "items", ())):
            changes["items"] = items.assign(formulation=self.formulation)  # type: ignore[union-attr]
        return problem.replace(**changes)  # type: ignore[return-value]

    def case(self, source: str) -> "tuple[Case, list[Path]]":
        from perishlot.models.problems.case import Case

        problem, inputs = self.problem(source)
        if not isinstance(problem, Case):
            raise InputError(
                f"{source}: this is a portfolio, and this command takes one item; try perishlot portfolio"
            )
        return problem, inputs

    def portfolio(self, source: str) -> "tuple[Portfolio, list[Path]]":
        from perishlot.models.problems.portfolio import Portfolio

        problem, inputs = self.problem(source)
        if not isinstance(problem, Portfolio):
            raise InputError(f"{source}: this is one item, not a portfolio; try perishlot solve")
        return problem, inputs


@dataclass(frozen=True)
class TableReading(Reading):
    """The same, for a command that may read a table."""

    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="KEY=HEADER",
            help='Read a key from this column of the table, as in demand_rate="Annual demand". Repeatable.',
        ),
    ] = None
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet, by name or number.")] = None
    decimal: DecimalMark = None

    def changes(self) -> "Changes":
        return replace(super().changes(), columns=self.columns or (), sheet=self.sheet, decimal=self.decimal)


def one_file(source: str) -> str:
    """The argument, or the one file that its wildcards stand for."""
    from perishlot.files.shipped import expand_wildcards

    first, *others = expand_wildcards(source)
    if others:
        raise InputError(
            f"{source}: stands for {1 + len(others):,} files, and this command takes one, such as {first}"
        )
    return first


@dataclass(frozen=True)
class Workers:
    """Where to run work that takes many solves."""

    jobs: Annotated[
        int, typer.Option(min=1, max=1024, help="Processes for a long search, or for many IPOPT solves.")
    ] = 1
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send that work to this Dask scheduler.")
    ] = None

    @contextmanager
    def executor(self) -> Iterator[Executor | None]:
        if self.scheduler is not None and self.jobs > 1:
            raise InputError("--jobs and --scheduler: give one or the other")
        with printing_to_stderr():
            if self.scheduler is None and self.jobs == 1:
                yield None
                return
            from perishlot.studies.parallel.workers import dask_executor, process_pool

            with process_pool(self.jobs) if self.scheduler is None else dask_executor(self.scheduler) as pool:
                yield pool


@dataclass(frozen=True)
class Output:
    """Where the result goes."""

    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")] = False
    out: Annotated[
        Path | None, typer.Option(help="Write the result to a .csv, .tsv, .xlsx, .parquet or .json file.")
    ] = None

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse a file that cannot or must not be written, before any work is done."""
        from perishlot.files.output import TABLE_SUFFIXES, check_target

        if self.out is not None:
            check_target(self.out, TABLE_SUFFIXES, inputs)

    def deliver(
        self,
        value: object,
        tables: Callable[[], Mapping[str, "DataFrame | Printout"]],
        show: Callable[[], None],
    ) -> None:
        """Write the file if one is asked for, then print JSON or show the result."""
        from perishlot.files.output import to_json, write_text

        if self.out is not None and self.out.suffix.lower() == ".json":
            write_text(self.out, to_json(value))
        elif self.out is not None:
            from perishlot.files.sheets import write_tables

            write_tables(tables(), self.out)
        with writing_output():
            if self.as_json:
                sys.stdout.write(to_json(value))
            else:
                show()


@dataclass(frozen=True)
class Pictures:
    """Where a figure and a page of the result go."""

    figure: Annotated[Path | None, typer.Option(help="Draw the result in a .png, .svg or .pdf file.")] = None
    report: Annotated[Path | None, typer.Option(help="Write the result as a self-contained .html page.")] = (
        None
    )

    def check(self, inputs: Sequence[Path]) -> None:
        from perishlot.files.output import FIGURE_SUFFIXES, PAGE_SUFFIXES, check_target

        for path, suffixes in ((self.figure, FIGURE_SUFFIXES), (self.report, PAGE_SUFFIXES)):
            if path is not None:
                check_target(path, suffixes, inputs)

    def deliver(self, figure: Callable[[], "Figure"] | None, page: Callable[[], str]) -> None:
        """Make and write those that are asked for. `figure` is None where the result has nothing to draw."""
        from perishlot.files.output import replacing, write_text

        if self.figure is not None and figure is None:
            complain("warning", f"{self.figure}: not written, as there is nothing to draw")
        elif self.figure is not None and figure is not None:
            from perishlot.views.common.style import figure_bytes

            content = figure_bytes(figure(), self.figure.suffix[1:].lower(), dpi=150)
            with replacing(self.figure) as draft:
                draft.write_bytes(content)
        if self.report is not None:
            write_text(self.report, page())


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Standard output belongs to the result, so whatever libraries print meanwhile goes to standard error."""
    with redirect_stdout(sys.stderr):
        yield


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads options from a flat signature. This one has each group's options in the group's place."""
    own = inspect.signature(command).parameters
    groups: dict[str, type] = {
        name: each.annotation
        for name, each in own.items()
        if isinstance(each.annotation, type) and is_dataclass(each.annotation)
    }

    @wraps(command)
    def regrouped(**values: object) -> None:
        for name, group in groups.items():
            values[name] = group(**{option.name: values.pop(option.name) for option in fields(group)})
        command(**values)

    flat = [
        option.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, each in own.items()
        for option in (inspect.signature(groups[name]).parameters.values() if name in groups else [each])
    ]
    regrouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    regrouped.__annotations__ = {option.name: option.annotation for option in flat}
    return regrouped
