"""The studies as short text."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from perishlot.models.cycle.policy import OUTPUT_SYMBOLS
from perishlot.models.formulations.table import find_formulation
from perishlot.views.common.console import show_frame, show_lines, show_table, show_verdict
from perishlot.views.common.wording import Wording, number
from perishlot.views.cycles.summaries import solver_table, steps_in_words, units_note

# A command loads only the libraries that its own result needs.
if TYPE_CHECKING:
    import pandas as pd

    from perishlot.models.problems.case import Case
    from perishlot.models.problems.portfolio import Portfolio
    from perishlot.solvers.inventory.portfolio.solution import PortfolioSolution
    from perishlot.solvers.inventory.solution import Solution
    from perishlot.studies.uncertainty.record import Uncertainty

_QUESTION = (
    "Here each parameter keeps one value, known only within its range, and the level is always in view. "
    "For demand that varies from period to period, use perishlot simulate."
)


def show_sensitivity(
    case: "Case", solution: "Solution", tables: Mapping[str, "pd.DataFrame"], notes: Sequence[str]
) -> None:
    show_verdict(f"{case.name} ({solution.formulation})", solution)
    if "sweep" in tables:
        show_frame("Sweep", steps_in_words(tables["sweep"]), 5)
        _show_units(Wording(case.units))
        return
    if "elasticities" in tables:
        _show_elasticities(tables["elasticities"])
    changes = tables["changes"]
    shown = changes[["parameter", "change_percent"]].set_axis(["parameter", "%"], axis="columns")
    for key, symbol in OUTPUT_SYMBOLS.items():
        if key != "backlog_switch_level" or find_formulation(solution.formulation).tapers:
            shown[key], shown[f"{symbol} %"] = changes[key], changes[f"{key}_percent"].round(1)
    if "backlog_switch_level" in shown and not shown["backlog_switch_level"].any():
        del shown["Q3 %"]
    show_frame("One parameter changed at a time", shown.assign(note=changes["note"]), 5)
    _show_units(Wording(case.units))
    show_lines(*notes)


def _show_elasticities(found: "pd.DataFrame") -> None:
    marks = found["class"].map({"insensitive": "", "moderate": " *", "high": " **"})
    marks += found["one_sided"].map({True: " !", False: ""})
    figures = (found["elasticity"].round(3) + 0.0).map("{:6.3f}".format).str.replace("nan", "  –")
    cells = found.assign(cell=figures + marks)
    show_table(
        "Elasticities (* moderate, ** high)",
        [(parameter, *own["cell"]) for parameter, own in cells.groupby("parameter", sort=False)],
        ("", *(f" {OUTPUT_SYMBOLS[key]}" for key in found["output"].unique())),
    )
    if found["one_sided"].any():
        show_lines("  ! one-sided: the regime is about to change, and the figure is for a rise only")


def show_portfolio_sensitivity(
    portfolio: "Portfolio", plan: "PortfolioSolution", changes: "pd.DataFrame"
) -> None:
    words = Wording(portfolio.units)
    show_verdict(portfolio.name, plan)
    percents = {
        name: f"{OUTPUT_SYMBOLS[key]} %" for key in OUTPUT_SYMBOLS if (name := f"{key}_percent") in changes
    }
    shown = changes.round(dict.fromkeys(percents, 2)).drop(columns="status")
    start = "" if plan.cost is None else f", from a cost of {words.cost(plan.cost)}"
    show_frame(
        f"One capacity or column changed at a time{start}",
        shown.rename(columns=percents | {"change_percent": "%"}),
    )


def _show_units(words: Wording) -> None:
    if note := units_note(words):
        show_lines(f"  {note}")


def show_uncertainty(case: "Case", found: "Uncertainty") -> None:
    words = Wording(case.units)
    low, high = map(number, found.optimal_cost_range)
    between = f"between {low or '?'} and {high or '?'} {words.unit('cost')}"
    show_lines(f"{case.name}: the optimal cost lies {between}".rstrip(), style="bold")
    show_frame("Where", found.extremes.drop(columns="method"))
    show_frame("Policies", steps_in_words(found.policies))
    _show_units(words)
    for label, worst in (("nominal", found.nominal), ("robust", found.robust)):
        where = ", ".join(f"{key} = {number(value)}" for key, value in worst.worst_at.items())
        run = worst.never_stop
        plan = f"{'never stop: ' * bool(run.rate)}{run}. " if run else ""
        show_lines("", f"{label}: {plan}worst at {where}" if where else f"{label}: none", f"  {worst.method}")
    if found.price_of_robustness is not None:
        price = f"{number(found.price_of_robustness, 4)} {words.unit('cost')}".rstrip()
        show_lines("", f"At the nominal values the robust policy costs {price} more.")
    show_frame(
        f"The optimum over {len(found.draws):,} draws (seed {found.seed})",
        found.quantiles[found.quantiles["mean"] > 0],
        5,
    )
    if len(found.regret):
        show_frame("Regret of keeping a policy", found.regret, 3)
    if found.sobol is not None:
        show_frame(
            "Sobol indices of the optimal cost: the first is most worth measuring better",
            found.sobol.round(3),
        )
    show_lines("", *found.notes, _QUESTION)


def show_comparison(table: "pd.DataFrame") -> None:
    if table["case"].nunique() > 5:
        show_frame("Solvers", solver_table(table), 3)
    else:
        for case, rows in table.groupby("case", sort=False):
            brief = {
                key: rows[key].map("{:.0e}".format).replace("nan", "") for key in ("gap", "kkt_residual")
            }
            shown = rows.assign(**brief, seconds=rows["seconds"].round(4)).drop(
                columns=["case", "version", "message"]
            )
            show_frame(case, shown.rename(columns={"cost": "objective"}), 9)
    troubles = table[table["status"].isin(["failed", "uncertified"])].drop_duplicates(["solver", "message"])
    if len(troubles):
        show_lines("", *(f"{row.solver}: {row.message}" for row in troubles.head(20).itertuples()))
