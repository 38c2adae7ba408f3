"""Results as short text."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from perishlot.models.cycle.policy import OUTPUT_SYMBOLS
from perishlot.models.formulations.table import find_formulation
from perishlot.models.problems.portfolio import Portfolio
from perishlot.views.printable import printable
from perishlot.views.summaries import advice, checks, limit_rows, number, resource_table, solver_table

# A command loads only the libraries that its own result needs.
if TYPE_CHECKING:
    import pandas as pd

    from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
    from perishlot.solvers.inventory.solution import Solution
    from perishlot.studies.uncertainty.record import Uncertainty

_ROWS_SHOWN = 100


def _console() -> Console:
    console = Console(markup=False, emoji=False, highlight=False)
    return console if console.is_terminal else Console(markup=False, emoji=False, highlight=False, width=200)


def _say(*lines: str, style: str | None = None) -> None:
    for line in lines:
        _console().print(printable(line), style=style, soft_wrap=True)


def _table(title: str, rows: Iterable[Sequence[object]], header: Sequence[str] = (), digits: int = 6) -> None:
    if not (rows := list(rows)):
        return
    table = Table(box=None, show_header=bool(header), pad_edge=False, header_style="italic")
    for place, cells in enumerate(zip(*rows, strict=True)):
        words = any(isinstance(cell, str) for cell in cells)
        table.add_column(
            printable(header[place]) if header else "", justify="left" if words else "right", overflow="fold"
        )
    for row in rows[:_ROWS_SHOWN]:
        table.add_row(*(printable(number(cell, digits)) for cell in row))
    _say("", *filter(None, [title]), style="bold")
    console = _console()
    with console.capture() as captured:
        console.print(Padding(table, (0, 0, 0, 2), expand=False))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    if len(rows) > _ROWS_SHOWN:
        _say(f"  and {len(rows) - _ROWS_SHOWN:,} more rows; --out writes them all")


def _frame(title: str, frame: "pd.DataFrame", digits: int = 6) -> None:
    """Columns that say nothing are left out."""
    blank = frame.isna() | frame.isin([""])
    blank |= frame.isin([0]) & frame.columns.str.startswith("backlog_switch_level")
    frame = frame.loc[:, ~blank.all()]
    header = [OUTPUT_SYMBOLS.get(name, name.replace("_", " ")) for name in frame.columns]
    _table(title, frame.itertuples(index=False, name=None), header, digits)


def _verdict(name: str, result: "Solution | PortfolioSolution") -> None:
    _say(f"{name}: {result.status}", style="bold green" if result.status.ok else "bold red")
    _say(result.message)


def _certificate(result: "Solution | PortfolioSolution") -> None:
    solver = result.solver
    _table(
        "Certificate",
        [*checks(result.certificate, result.cost), ("solver", f"{solver.name} {solver.version}")],
    )


def show_solution(name: str, solution: "Solution") -> None:
    _verdict(f"{name} ({solution.formulation})", solution)
    _table(f"Regime: {solution.regime}", solution.figures())
    if cycle := solution.cycle:
        times = ", ".join(f"{key} = {number(value, 5)}" for key, value in cycle.times.items())
        parts = ", ".join(f"{key} {number(value, 4)}" for key, value in cycle.costs.items())
        _table("", [("times", times), ("cost by part", parts)])
    _table("Limits", limit_rows(solution), ("limit", "value", "", "shadow price"))
    _certificate(solution)
    if lines := advice(solution) + list(solution.warnings):
        _say("", *lines)


def show_portfolio(portfolio: Portfolio, plan: "PortfolioSolution") -> None:
    _verdict(portfolio.name, plan)
    if plan.cost is not None:
        _frame(
            f"Total cost per unit time: {number(plan.cost)}",
            plan.items[["name", *OUTPUT_SYMBOLS, "lot_size", "regime"]],
            5,
        )
        _frame("Notes", plan.items.loc[plan.items["message"] != "", ["name", "message"]])
        _frame("Resources", resource_table(portfolio, plan))
    if plan.line_price is not None:
        _say(
            "",
            f"The line is full: a unit of time freed in each cycle saves {number(-plan.line_price)}."
            if plan.line_price
            else "The line has time to spare.",
        )
    _certificate(plan)


def show_sensitivity(name: str, solution: "Solution", tables: Mapping[str, "pd.DataFrame"]) -> None:
    _verdict(f"{name} ({solution.formulation})", solution)
    if "sweep" in tables:
        _frame("Sweep", tables["sweep"], 5)
        return
    if (found := tables.get("elasticities")) is not None:
        marks = found["class"].map({"insensitive": "", "moderate": " *", "high": " **"}) + found[
            "one_sided"
        ].map({True: " !", False: ""})
        cells = found.assign(cell=found["elasticity"].map("{:6.3f}".format).str.replace("nan", "  –") + marks)
        rows = [(parameter, *own["cell"]) for parameter, own in cells.groupby("parameter", sort=False)]
        _table(
            "Elasticities (* moderate, ** high)",
            rows,
            ("", *(f" {OUTPUT_SYMBOLS[key]}" for key in found["output"].unique())),
        )
        if found["one_sided"].any():
            _say("  ! one-sided: the regime is about to change, and the figure is for a rise only")
    changes = tables["changes"]
    shown = changes[["parameter", "change_percent"]].set_axis(["parameter", "%"], axis="columns")
    for key, symbol in OUTPUT_SYMBOLS.items():
        if key != "backlog_switch_level" or find_formulation(solution.formulation).tapers:
            shown[key], shown[f"{symbol} %"] = changes[key], changes[f"{key}_percent"].round(1)
    _frame("One parameter changed at a time", shown.assign(note=changes["note"]), 5)


def show_uncertainty(name: str, found: "Uncertainty") -> None:
    low, high = map(number, found.optimal_cost_range)
    _say(f"{name}: the optimal cost lies between {low or '?'} and {high or '?'}", style="bold")
    _frame("Where", found.extremes.drop(columns="method"))
    _frame("Policies", found.policies)
    for label, case in (("nominal", found.nominal), ("robust", found.robust)):
        where = ", ".join(f"{key} = {number(value)}" for key, value in case.worst_at.items())
        plan = f"never stop: {case.never_stop}. " if case.never_stop else ""
        _say("", f"{label}: {plan}worst at {where}" if where else f"{label}: none", f"  {case.method}")
    if found.price_of_robustness is not None:
        _say(
            "", f"At the nominal values the robust policy costs {number(found.price_of_robustness, 4)} more."
        )
    _frame(
        f"The optimum over {len(found.draws):,} draws (seed {found.seed})",
        found.quantiles[found.quantiles["mean"] > 0],
        5,
    )
    if len(found.regret):
        _frame("Regret of keeping a policy", found.regret, 3)
    if found.sobol is not None:
        _frame(
            "Sobol indices of the optimal cost: the first is most worth measuring better",
            found.sobol.round(3),
        )
    _say(*found.notes)


def show_comparison(table: "pd.DataFrame") -> None:
    if table["case"].nunique() > 5:
        _frame("Solvers", solver_table(table), 3)
    else:
        for case, rows in table.groupby("case", sort=False):
            brief = {
                key: rows[key].map("{:.0e}".format).replace("nan", "") for key in ("gap", "kkt_residual")
            }
            shown = rows.assign(**brief, seconds=rows["seconds"].round(4)).drop(
                columns=["case", "version", "message"]
            )
            _frame(case, shown.rename(columns={"cost": "objective"}), 9)
    troubles = table[table["status"].isin(["failed", "uncertified"])].drop_duplicates(["solver", "message"])
    if len(troubles):
        _say("", *(f"{row.solver}: {row.message}" for row in troubles.head(20).itertuples()))
