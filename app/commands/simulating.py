"""The command simulate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.commands import options as opt
from perishlot.commands.policy_options import PolicyOptions
from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from perishlot.files.forecasts.options import ForecastOptions
    from perishlot.models.cycle.never_stop import NeverStop
    from perishlot.models.cycle.policy import Policy
    from perishlot.models.inputs.forecast import Forecast
    from perishlot.models.problems.case import Case


def simulate(
    case: opt.CaseFile,
    demand: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table with the units demanded in each period.")
    ] = None,
    cv: Annotated[
        float | None,
        typer.Option(help="Or draw each period's demand, with this deviation over its mean; by default 0.3."),
    ] = None,
    review: Annotated[
        float, typer.Option(metavar="TIME", help="The level is seen this often; 0 for all the time.")
    ] = 1.0,
    period: Annotated[
        float | None, typer.Option(metavar="TIME", help="How long a period of demand lasts; 1 by default.")
    ] = None,
    periods: Annotated[
        int | None, typer.Option(help="By default the whole table, or at least 365 and 50 cycles.")
    ] = None,
    replications: Annotated[int | None, typer.Option(help="Of random demand; by default up to 100.")] = None,
    seed: opt.Seed = 0,
    date_order: Annotated[
        str | None, typer.Option(help="dmy or mdy, for dates such as 01/02/2027 that do not tell.")
    ] = None,
    orders: opt.Orders = False,
    closed: opt.Closed = None,
    solver: opt.Solver = "ipopt",
    *,
    stated: PolicyOptions,
    reading: opt.TableReading,
    workers: opt.Workers,
    output: opt.Output,
    pictures: opt.Pictures,
) -> None:
    """Try a policy against demand that varies from period to period.

    The policy is the one that the options or the case's [policy] state, or else the optimum. For parameters that
    are steady but not known exactly, see uncertainty.
    """
    problem, inputs = opt.Reading(reading.formulation, reading.assignments, reading.encoding).case(case)
    from perishlot.files.forecasts.options import ForecastOptions
    from perishlot.files.settings import parse_columns

    options = ForecastOptions(
        *(parse_columns(reading.columns or ()), reading.sheet, reading.encoding, date_order, reading.decimal),
        *(orders, closed, period, problem.units.time),
    )
    record, files = _record(demand, options, problem.name)
    output.check(inputs + files)
    pictures.check(inputs + files)

    from perishlot.models.engines import SIMULATION
    from perishlot.studies.simulation.study import run_trial
    from perishlot.studies.simulation.trial import Settings, checked_trial
    from perishlot.views.simulations.text import show_simulation

    SIMULATION.check(problem.item.to_dict())  # before the optimum is searched for
    settings = Settings(
        cv=cv, review=review, period=period, periods=periods, replications=replications, seed=seed
    )
    if record is not None:
        from perishlot.files.forecasts.spacing import check_period

        check_period(record, period, problem.units.time)
    own = stated.policy(problem)
    with workers.executor() as executor:
        trial = checked_trial(
            problem.item, own or _optimum(problem, solver), problem.limits, record, settings
        )
        found = run_trial(trial, record, executor, progress=True)
    whose = "stated" if own else "optimal"

    def figure() -> "Figure":
        from perishlot.views.simulations.figure import plot_simulation

        return plot_simulation(found, units=problem.units)

    def page() -> str:
        from perishlot.views.simulations.page import simulation_page

        return simulation_page(problem, found, whose)

    pictures.deliver(figure, page)
    output.deliver(
        found,
        lambda: {"figures": found.figures, "limits": found.limits, "history": found.history},
        lambda: show_simulation(problem, found, whose),
    )


def _record(
    source: str | None, options: "ForecastOptions", name: str
) -> "tuple[Forecast | None, list[Path]]":
    if source is None:
        given: dict[str, object] = {
            "--column": options.columns,
            "--sheet": options.sheet,
            "--date-order": options.date_order,
            "--decimal": options.decimal,
            "--orders": options.orders,
            "--closed": options.closed,
        }
        if idle := [option for option, value in given.items() if value]:
            raise InputError(f"{idle[0]}: this is for a table of demand; name one with --demand")
        return None, []
    from perishlot.files.forecasts.reader import load_forecast

    return load_forecast(source := opt.one_file(source), options, name), [Path(source)]


def _optimum(case: "Case", solver: str) -> "Policy | NeverStop":
    from perishlot.commands.printing import complain
    from perishlot.solvers.inventory.item import solve

    solution = solve(case.item, case.formulation, case.limits, solver)
    if not solution.status.ok or (best := solution.policy or solution.never_stop) is None:
        complain("error", f"there is no optimum to simulate: {solution.status}: {solution.message}")
        raise typer.Exit(1)
    return best
