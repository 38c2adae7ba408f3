"""Today's policy against the optimum, in words and tables."""

from typing import TYPE_CHECKING

from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.limits import LIMIT_RULES, MULTIPLES
from perishlot.models.inputs.units import Units
from perishlot.solvers.status import Status
from perishlot.studies.appraisal import Appraisal, CostPart, LimitCheck
from perishlot.views.common.console import show_lines, show_steps, show_table
from perishlot.views.common.wording import Wording, decimals_for, number, spaced
from perishlot.views.cycles.rules import instructions
from perishlot.views.cycles.summaries import FIGURE_NAMES, amount_and_share, general_figures, profit

if TYPE_CHECKING:
    import pandas as pd

_COMPARED = ("peak_stock", "peak_backlog", "cycle_time", "lot_size", "fill_rate", "waste_fraction")
_OF_A_CYCLE = ("cycle_time", "lot_size", "production_time", "lost_sales")


def headline(found: Appraisal, words: Wording) -> list[str]:
    """What today's policy costs, what the optimum would save, and which limits today's breaks."""
    lines = [f"Today's policy costs {words.cost(found.cost)}."]
    if found.saving is None or found.optimal_cost is None:
        lines.append(f"There is no optimum to compare it with: {found.status}: {found.message}.")
    elif found.saving > 0:
        saving = amount_and_share(found.saving, found.cost, words)
        lines.append(f"The optimum costs {number(found.optimal_cost)}, and would save {saving}.")
    elif found.saving == 0:
        lines.append("The optimum would save nothing.")
    else:
        lines.append(f"The optimum costs {words.cost(-found.saving, 4)} more, as {_why_dearer(found)}.")
    return lines + [_breach(check, words) for check in found.limits if not check.kept]


def _why_dearer(found: Appraisal) -> str:
    if found.broken_limits:
        return "it keeps the limits"
    formulation = find_formulation(found.optimum.formulation)
    rates = {rate for level, rate in found.cycle.steps if level < 0}
    if not formulation.tapers and rates - {found.optimum.item.fast_rate}:
        return f"in {formulation.name} it must clear a backlog at the fast rate; try --formulation tapered"
    return f"today's policy is not among those that the search in {formulation.name} covers"


def _breach(check: LimitCheck, words: Wording) -> str:
    quantity = LIMIT_RULES[check.limit].quantity
    digits = next((n for n in range(4, 12) if number(check.reached, n) != number(check.value, n)), 12)
    reached = f"{number(check.reached, digits)} {words.unit(quantity)}".strip()
    multiple = ", which is no multiple of that" * (check.limit in MULTIPLES)
    name = FIGURE_NAMES.get(quantity, spaced(quantity))
    return (
        f"Today's policy breaks {check.limit} = {number(check.value, 12)}: its {name} is {reached}{multiple}."
    )


def figure_rows(found: Appraisal, words: Wording) -> list[tuple[str, float, float | None, str]]:
    """Each main figure: its name, today's value, the optimum's, and the unit."""
    optimum = found.optimum
    plan = (optimum.cycle or optimum.never_stop) if optimum.status.ok else None
    rows = []
    for key in dict.fromkeys((*_COMPARED, *general_figures(optimum.item, optimum.limits))):
        if plan is None or (optimum.never_stop and key in _OF_A_CYCLE):
            best = None
        else:
            best = profit(optimum.item, plan.cost) if key == "profit" else plan.quantity(key)
        name = words.beside_unit(FIGURE_NAMES.get(key, spaced(key)), key)
        rows.append((name, found.cycle.quantity(key), best, words.unit(key)))
    return rows


def cost_table(found: Appraisal) -> tuple[list[CostPart], int | None]:
    """The parts that either policy pays, with their total, and the decimals in which to show them."""
    rows = [row._replace(part=spaced(row.part)) for row in _with_total(found) if any(row[1:])]
    return rows, decimals_for(max(abs(row.cost) for row in rows))


def _with_total(found: Appraisal) -> list[CostPart]:
    return [*found.parts, CostPart("total", found.cost, found.optimal_cost, found.saving)]


def tables(found: Appraisal) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    figures = [row[:3] for row in figure_rows(found, Wording())]
    return {
        "costs": pd.DataFrame(_with_total(found)),
        "figures": pd.DataFrame(figures, columns=["figure", "today", "optimum"]),
        "limits": pd.DataFrame(found.limits, columns=list(LimitCheck._fields)),
    }


def show_appraisal(name: str, found: Appraisal, units: Units) -> None:
    words, optimum = Wording(units), found.optimum
    show_lines(f"{name} ({optimum.formulation}): today against the optimum", style="bold")
    show_lines(*headline(found, words))
    show_table("", figure_rows(found, words), ("", "today", "optimum", ""), 4)
    title, (rows, decimals) = words.label("Cost per unit time", "cost"), cost_table(found)
    show_table(title, rows, ("", "today", "optimum", "saving"), decimals=decimals)
    show_steps("Today", instructions(optimum.item, found.cycle, units))
    if optimum.status.ok and (plan := optimum.cycle or optimum.never_stop):
        local = " (proved only against small changes)" * (optimum.status is Status.LOCALLY_OPTIMAL)
        show_steps(f"The optimum{local}", instructions(optimum.item, plan, units))
    if optimum.warnings:
        show_lines("", *optimum.warnings)
