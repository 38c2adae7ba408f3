"""The commands sensitivity, uncertainty and compare."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.commands import options as opt
from perishlot.commands.printing import complain
from perishlot.commands.study_options import FigureFile, draw, figures, parse_grid, parse_percents, tornado
from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from perishlot.models.problems.portfolio import Portfolio
    from perishlot.solvers.inventory.solution import Solution


def sensitivity(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A case or a portfolio: a file, or a shipped name.")
    ],
    steps: Annotated[
        str, typer.Option(help="The changes in percent, separated by commas.")
    ] = "-50,-20,-10,10,20,50",
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW:HIGH:POINTS", help="Also solve over a grid. Give it once or twice."),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option("--parameter", help="For a portfolio: change only this resource or column. Repeatable."),
    ] = None,
    solver: opt.Solver = "ipopt",
    figure: FigureFile = None,
    *,
    reading: opt.TableReading,
    workers: opt.Workers,
    output: opt.Output,
) -> None:
    """Show how the optimum moves with each parameter, or with a portfolio's capacities."""
    from perishlot.models.problems.portfolio import Portfolio

    problem, inputs = reading.problem(case)
    output.check(inputs)
    opt.Pictures(figure).check(inputs)
    percents, grid = parse_percents(steps), parse_grid(sweep or [])
    if isinstance(problem, Portfolio):
        if grid:
            raise InputError("--sweep: takes one item, not a portfolio; give --parameter and --steps")
        raise typer.Exit(_of_portfolio(problem, percents, parameters, solver, figure, workers, output))
    if parameters:
        raise InputError("--parameter: only for a portfolio; for one of an item's keys, give --sweep")
    from perishlot.solvers.inventory.item import solve
    from perishlot.studies.sensitivity import changes as study
    from perishlot.views.studies.terminal import show_sensitivity

    settings, tables = (problem.formulation, problem.limits, solver), {}
    with workers.executor() as executor:
        solution = solve(problem.item, *settings)
        if grid:
            tables["sweep"] = study.sweep(problem.item, grid, *settings, executor=executor, progress=True)
        tables["changes"] = study.sensitivity(
            problem.item, *settings, steps=percents, executor=executor, progress=True
        )
        found, notes = _elasticities(solution)
    value = {
        "status": solution.status,
        "message": solution.message,
        **_by_parameter(found),
        **tables,
        "notes": notes,
    }
    tables |= {} if found is None else {"elasticities": found}
    if len(grid) == 2:
        draw(figure, lambda: figures().plot_regimes(tables["sweep"], units=problem.units))
    else:
        draw(figure, tornado(tables["changes"], percents))
    output.deliver(value, lambda: tables, lambda: show_sensitivity(problem, solution, tables, notes))
    raise typer.Exit(solution.status.exit_code)


def _elasticities(solution: "Solution") -> "tuple[DataFrame | None, list[str]]":
    """The table, or why there is none. The rest of the study is worth having without it."""
    from perishlot.studies.sensitivity.elasticities import solution_elasticities

    try:
        return solution_elasticities(solution) if solution.status.ok else None, []
    except InputError as refusal:
        return None, [f"There are no elasticities. {fault}." for fault in refusal.faults]


def _by_parameter(found: "DataFrame | None") -> dict[str, object]:
    """The elasticities as the JSON has them."""
    if found is None:
        return {"elasticities": {}, "classes": {}, "one_sided": []}
    groups = [*found.set_index("output").groupby("parameter", sort=False)]
    return {
        "elasticities": {parameter: dict(rows["elasticity"]) for parameter, rows in groups},
        "classes": {parameter: dict(rows["class"]) for parameter, rows in groups},
        "one_sided": found[found["one_sided"]][["parameter", "output", "elasticity", "elasticity_down"]],
    }


def _of_portfolio(
    portfolio: "Portfolio",
    percents: Sequence[float],
    parameters: Sequence[str] | None,
    solver: str,
    figure: Path | None,
    workers: opt.Workers,
    output: opt.Output,
) -> int:
    """Returns the exit code."""
    from perishlot.solvers.inventory.portfolio.solve import solve_together
    from perishlot.studies.sensitivity.portfolio_changes import portfolio_sensitivity
    from perishlot.views.studies.terminal import show_portfolio_sensitivity

    with workers.executor() as executor:
        changes = portfolio_sensitivity(
            portfolio, solver, steps=percents, parameters=parameters or None, executor=executor, progress=True
        )
        plan = solve_together(portfolio, solver)
    draw(figure, tornado(changes, percents))
    value = {key: getattr(plan, key) for key in ("status", "message", "cost", "shadow_prices")}
    output.deliver(
        value | {"changes": changes},
        lambda: {"changes": changes},
        lambda: show_portfolio_sensitivity(portfolio, plan, changes),
    )
    return plan.status.exit_code


def uncertainty(
    case: opt.CaseFile,
    draws: Annotated[
        int | None,
        typer.Option(help="Monte Carlo draws: by default 20,000, or at most 500 if each needs IPOPT."),
    ] = None,
    seed: opt.Seed = 0,
    solver: opt.Solver = "ipopt",
    figure: FigureFile = None,
    *,
    reading: opt.Reading,
    workers: opt.Workers,
    output: opt.Output,
) -> None:
    """Find worst cases and a robust policy for a case's [ranges].

    Each parameter keeps one value, known only within its range. For demand that varies from period to period, see
    simulate.
    """
    problem, inputs = reading.case(case)
    output.check(inputs)
    opt.Pictures(figure).check(inputs)
    from perishlot.files.text import naming
    from perishlot.studies.uncertainty.box import Box
    from perishlot.studies.uncertainty.study import uncertainty as study
    from perishlot.views.studies.terminal import show_uncertainty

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
    has_costs = found.draws["cost"].notna().any()
    draw(figure, (lambda: figures().plot_uncertainty(found, units=problem.units)) if has_costs else None)
    names = ("policies", "extremes", "quantiles", "regret", "sobol")
    output.deliver(
        found,
        lambda: {name: table for name in names if (table := getattr(found, name)) is not None},
        lambda: show_uncertainty(problem, found),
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
    general: Annotated[
        bool,
        typer.Option("--general", help="Give those plants more rates, change costs, lost sales and limits."),
    ] = False,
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
    from perishlot.views.studies.terminal import show_comparison

    problems = [problem for problem, _ in read] + random_cases(
        plants, seed, reading.formulation, general=general
    )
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
