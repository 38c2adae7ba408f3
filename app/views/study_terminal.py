"""The studies as short text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from perishlot.models.cycle.policy import OUTPUT_SYMBOLS
from perishlot.models.formulations.table import find_formulation
from perishlot.views.console import show_frame, show_lines, show_table, show_verdict
from perishlot.views.summaries import solver_table
from perishlot.views.wording import number

# A command loads only the libraries that its own result needs.
if TYPE_CHECKING:
    import pandas as pd

    from perishlot.solvers.inventory.solution import Solution
    from perishlot.studies.uncertainty.record import Uncertainty


def show_sensitivity(name: str, solution: "Solution", tables: Mapping[str, "pd.DataFrame"]) -> None:
    show_verdict(f"{name} ({solution.formulation})", solution)
    if "sweep" in tables:
        show_frame("Sweep", tables["sweep"], 5)
        return
    if (found := tables.get("elasticities")) is not None:
        marks = found["class"].map({"insensitive": "", "moderate": " *", "high": " **"}) + found[
            "one_sided"
        ].map({True: " !", False: ""})
        cells = found.assign(cell=found["elasticity"].map("{:6.3f}".format).str.replace("nan", "  –") + marks)
        rows = [(parameter, *own["cell"]) for parameter, own in cells.groupby("parameter", sort=False)]
        show_table(
            "Elasticities (* moderate, ** high)",
            rows,
            ("", *(f" {OUTPUT_SYMBOLS[key]}" for key in found["output"].unique())),
        )
        if found["one_sided"].any():
            show_lines("  ! one-sided: the regime is about to change, and the figure is for a rise only")
    changes = tables["changes"]
    shown = changes[["parameter", "change_percent"]].set_axis(["parameter", "%"], axis="columns")
    for key, symbol in OUTPUT_SYMBOLS.items():
        if key != "backlog_switch_level" or find_formulation(solution.formulation).tapers:
            shown[key], shown[f"{symbol} %"] = changes[key], changes[f"{key}_percent"].round(1)
    show_frame("One parameter changed at a time", shown.assign(note=changes["note"]), 5)


def show_uncertainty(name: str, found: "Uncertainty") -> None:
    low, high = map(number, found.optimal_cost_range)
    show_lines(f"{name}: the optimal cost lies between {low or '?'} and {high or '?'}", style="bold")
    show_frame("Where", found.extremes.drop(columns="method"))
    show_frame("Policies", found.policies)
    for label, case in (("nominal", found.nominal), ("robust", found.robust)):
        where = ", ".join(f"{key} = {number(value)}" for key, value in case.worst_at.items())
        plan = f"never stop: {case.never_stop}. " if case.never_stop else ""
        show_lines("", f"{label}: {plan}worst at {where}" if where else f"{label}: none", f"  {case.method}")
    if found.price_of_robustness is not None:
        show_lines(
            "", f"At the nominal values the robust policy costs {number(found.price_of_robustness, 4)} more."
        )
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
    show_lines(*found.notes)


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
