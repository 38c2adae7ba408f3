"""The command evaluate."""

from typing import TYPE_CHECKING

import typer

from perishlot.commands import options as opt
from perishlot.commands.policy_options import PolicyOptions
from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def evaluate(
    case: opt.CaseFile,
    *,
    stated: PolicyOptions,
    solver: opt.Solver = "ipopt",
    reading: opt.Reading,
    output: opt.Output,
    pictures: opt.Pictures,
) -> None:
    """Set today's policy against the optimum.

    State it in the case's [policy], or by --cycle-time, --lot-size or --peak-stock. There is no backlog unless you
    give one, or give the peak stock with one of the other two.
    """
    problem, inputs = reading.case(case)
    output.check(inputs)
    pictures.check(inputs)
    if (cycle := stated.cycle(problem)) is None:
        raise InputError(
            "say how the line runs today: give --cycle-time, --lot-size or --peak-stock, or [policy] in the case"
        )
    from perishlot.solvers.inventory.item import solve
    from perishlot.studies.appraisal import against_optimum
    from perishlot.views.cycles.appraisal import show_appraisal, tables

    with opt.printing_to_stderr():
        found = against_optimum(cycle, solve(problem.item, problem.formulation, problem.limits, solver))

    def figure() -> "Figure":
        from perishlot.views.cycles.appraisal_figure import plot_appraisal

        return plot_appraisal(found, units=problem.units)

    def page() -> str:
        from perishlot.views.reports.page import render

        with opt.printing_to_stderr():
            return render(problem, solver, None, cycle)[0]

    pictures.deliver(figure, page)
    output.deliver(found, lambda: tables(found), lambda: show_appraisal(problem.name, found, problem.units))
    raise typer.Exit(found.status.exit_code)
