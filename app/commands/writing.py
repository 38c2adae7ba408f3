"""The commands that write files: report, export, new and reproduce."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from perishlot.commands import options as opt
from perishlot.commands.policy_options import PolicyOptions
from perishlot.commands.printing import complain, say
from perishlot.models.errors import InputError


def report(
    case: opt.CaseFile,
    out: Annotated[Path, typer.Option(help="The .html file to write.")],
    solver: opt.Solver = "ipopt",
    *,
    stated: PolicyOptions,
    reading: opt.TableReading,
    workers: opt.Workers,
) -> None:
    """Write a self-contained HTML page for a case or a portfolio.

    With today's policy, stated as for evaluate, the page opens with what the optimum would save.
    """
    from perishlot.files.output import PAGE_SUFFIXES, check_target, write_text

    problem, inputs = reading.problem(case)
    check_target(out, PAGE_SUFFIXES, inputs)
    from perishlot.models.problems.case import Case
    from perishlot.views.reports.page import render

    if not isinstance(problem, Case) and stated != PolicyOptions():
        raise InputError(f"{case}: this is a portfolio, and a policy can be stated only for one item")
    try:
        today = stated.cycle(problem) if isinstance(problem, Case) else None
    except InputError as error:
        if stated != PolicyOptions():
            raise
        today = None  # --set may have made a plant in which the case's own policy cannot run
        complain("warning", f"today's policy is left out: {error}")
    with workers.executor() as executor:
        page, status = render(problem, solver, executor, today)
    write_text(out, page)
    say(f"Wrote {out} ({status})")
    raise typer.Exit(status.exit_code)


def export(
    case: opt.CaseFile,
    out: Annotated[
        Path, typer.Option(help="The .nl or .gms file to write. Names for an .nl go in .row and .col.")
    ],
    *,
    reading: opt.TableReading,
) -> None:
    """Write the model for AMPL solvers or for GAMS."""
    problem, inputs = reading.problem(case)
    from perishlot.files.export import MODEL_SUFFIXES, export_files, export_problem
    from perishlot.files.output import check_target

    check_target(out, MODEL_SUFFIXES, inputs)
    for path in export_files(out):
        check_target(path, None, inputs)
    with opt.printing_to_stderr():
        export_problem(problem, out)
    say(f"Wrote {', '.join(map(str, export_files(out)))}")


def new(
    path: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The .toml file to write; by default case.toml.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The same as FILE.")] = None,
) -> None:
    """Write a commented case to start from."""
    from perishlot.files.output import check_target, write_text

    if path and out:
        raise InputError("give FILE or --out, not both")
    path = path or out or Path("case.toml")
    check_target(path, (".toml",))
    if path.exists():
        raise InputError(f"{path}: already exists; choose another name")
    write_text(path, files(__package__).joinpath("new_case.toml").read_text(encoding="utf-8"))
    say(f"Wrote {path}. Edit it, then run: perishlot solve {path}")


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("results"),
    solvers: Annotated[
        bool,
        typer.Option(
            "--solvers", help="Also rerun the solver comparison, which takes minutes and needs the extra all."
        ),
    ] = False,
) -> None:
    """Recompute the tables and figures in results/."""
    from perishlot.views.results.folder import write_results

    with opt.printing_to_stderr():
        written = write_results(out, solvers)
    say(f"Wrote {len(written)} files to {out}; start with {out / 'README.md'}")
