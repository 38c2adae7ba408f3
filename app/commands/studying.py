"""The commands sensitivity, uncertainty and compare."""

from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.commands import options as opt
from perishlot.commands.printing import complain
from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from numpy import ndarray


def sensitivity(
    case: opt.CaseFile,
    steps: Annotated[
        str, typer.Option(help="The changes in percent, separated by commas.")
    ] = "-50,-20,-10,10,20,50",
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW:HIGH:POINTS", help="Also solve over a grid. Give it once or twice."),
    ] = None,
    solver: opt.Solver = "ipopt",
    *,
    reading: opt.Reading,
    workers: opt.Workers,
    output: opt.Output,
) -> None:
    """Show how the optimum moves with each parameter."""
    problem, inputs = reading.case(case)
    output.check(inputs)
    percents, grid = _percents(steps), _grid(sweep or [])
    from perishlot.solvers.inventory.item import solve
    from perishlot.studies.sensitivity import changes as study
    from perishlot.studies.sensitivity.elasticities import solution_elasticities
    from perishlot.views.study_terminal import show_sensitivity

    settings = problem.formulation, problem.limits, solver
    with workers.executor() as executor:
        solution = solve(problem.item, *settings)
        tables = (
            {"sweep": study.sweep(problem.item, grid, *settings, executor=executor, progress=True)}
            if grid
            else {}
        )
        tables["changes"] = study.sensitivity(
            problem.item, *settings, steps=percents, executor=executor, progress=True
        )
        elasticities, classes = {}, {}
        value: dict[str, object] = {"status": solution.status, "message": solution.message}
        value |= {"elasticities": {}, "classes": {}, "one_sided": []}
        if solution.status.ok:
            tables["elasticities"] = found = solution_elasticities(solution)
            for parameter, rows in found.set_index("output").groupby("parameter", sort=False):
                elasticities[parameter], classes[parameter] = dict(rows["elasticity"]), dict(rows["class"])
            value |= {"elasticities": elasticities, "classes": classes}
            value["one_sided"] = found[found["one_sided"]][
                ["parameter", "output", "elasticity", "elasticity_down"]
            ]
    value |= {name: table for name, table in tables.items() if name != "elasticities"}
    output.deliver(value, lambda: tables, lambda: show_sensitivity(problem.name, solution, tables))
    raise typer.Exit(solution.status.exit_code)


def _percents(steps: str) -> list[float]:
    try:
        return [float(step.replace("−", "-").replace("%", "")) for step in steps.split(",")]
    except ValueError:
        raise InputError(f"--steps {steps}: write percentages separated by commas, as in -10,10") from None


def _grid(axes: list[str]) -> dict[str, "ndarray"]:
    import numpy as np

    from perishlot.files.settings import parse_settings
    from perishlot.studies.sensitivity.changes import MAX_SWEEP_POINTS

    grid = {}
    for axis in axes:
        name, _, span = axis.partition("=")
        try:
            low, high, points = span.split(":")
            ((key, first),), ((_, last),) = (parse_settings([f"{name}={end}"]).items() for end in (low, high))
            if (
                key in grid
                or first is None
                or last is None
                or not (0 < int(points) <= MAX_SWEEP_POINTS and np.isfinite(last - first))
            ):
                raise ValueError
        except InputError as error:
            raise InputError(*(fault.replace("--set", "--sweep") for fault in error.faults)) from None
        except ValueError:
            raise InputError(
                f"--sweep {axis}: write KEY=LOW:HIGH:POINTS, once a key, with at most {MAX_SWEEP_POINTS:,} points"
            ) from None
        grid[key] = np.linspace(first, last, int(points))
    return grid


def uncertainty(
    case: opt.CaseFile,
    draws: Annotated[
        int | None, typer.Option(help="Monte Carlo draws: by default 20,000, or 500 if each needs IPOPT.")
    ] = None,
    seed: opt.Seed = 0,
    solver: opt.Solver = "ipopt",
    *,
    reading: opt.Reading,
    workers: opt.Workers,
    output: opt.Output,
) -> None:
    """Find worst cases and a robust policy for a case's [ranges]."""
    problem, inputs = reading.case(case)
    output.check(inputs)
    from perishlot.files.text import naming
    from perishlot.studies.uncertainty.box import Box
    from perishlot.studies.uncertainty.study import uncertainty as study
    from perishlot.views.study_terminal import show_uncertainty

    with naming(case):
        Box(problem.item, problem.ranges)
    with workers.executor() as executor:
        found = study(
            problem.item,
            problem.ranges,
            problem.formulation,
            problem.limits,
            solver,
            draws=draws,
            seed=seed,
            executor=executor,
            progress=True,
        )
    names = ("policies", "extremes", "quantiles", "regret", "sobol")
    output.deliver(
        found,
        lambda: {name: table for name in names if (table := getattr(found, name)) is not None},
        lambda: show_uncertainty(problem.name, found),
    )
    if found.robust.plan is None:
        complain("error", found.robust.method)
        raise typer.Exit(1)


def compare(
    cases: Annotated[list[str] | None, typer.Argument(metavar="CASE...", help="Cases or portfolios.")] = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option("--solver", help="One or more, with commas; by default all."),
    ] = None,
    plants: Annotated[int, typer.Option(min=0, max=100_000, help="Add this many seeded random plants.")] = 0,
    start: Annotated[str, typer.Option(help="cold or random.")] = "cold",
    seed: opt.Seed = 0,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each run.")] = 10.0,
    *,
    reading: opt.TableReading,
    workers: opt.Workers,
    output: opt.Output,
) -> None:
    """Run the same models through several solvers, and judge them."""
    if not cases and not plants:
        raise InputError("name at least one case, or give --plants")
    from perishlot.files.shipped import expand_wildcards

    read = [reading.problem(case) for pattern in cases or () for case in expand_wildcards(pattern)]
    output.check([path for _, inputs in read for path in inputs])
    from perishlot.studies.comparison import profile, runs
    from perishlot.studies.comparison.plants import random_cases
    from perishlot.views.study_terminal import show_comparison

    problems = [problem for problem, _ in read] + random_cases(plants, seed, reading.formulation)
    names = [name.strip() for listed in solvers or () for name in listed.split(",") if name.strip()]
    with workers.executor() as executor:
        table = runs.compare(
            problems, names, start=start, seed=seed, time_limit=time_limit, executor=executor, progress=True
        )
    output.deliver(
        table,
        lambda: {"runs": table, "profile": profile.performance_profile(table)},
        lambda: show_comparison(table),
    )
    raise typer.Exit(0 if profile.solved(table).groupby(table["case"]).any().all() else 1)
