"""Results in words and in small tables, for the terminal and the report alike."""

from itertools import groupby
from math import inf
from typing import TYPE_CHECKING

from perishlot.models.cycle.phases import phases
from perishlot.models.cycle.policy import Policy, policy_steps
from perishlot.models.formulations.table import find_formulation
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.rates import rates_of, usable_rates
from perishlot.models.inputs.units import Units
from perishlot.models.problems.portfolio import Portfolio
from perishlot.views.wording import Wording, number

# A command loads only the libraries that its own result needs.
if TYPE_CHECKING:
    import pandas as pd

    from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
    from perishlot.solvers.inventory.solution import Solution
    from perishlot.solvers.nlp.certificate.record import Certificate


def operating_rule(item: Item, policy: Policy, units: Units | None = None) -> list[str]:
    """What the line does, step by step, from the moment it starts."""
    Q2, rising = (
        policy.peak_backlog,
        sorted(phases(policy_steps(item, policy)), key=lambda phase: phase.in_stock),
    )
    words = Wording(units)
    # Each rate in use, in order, with the level at which it ends; a rate that carries on counts once.
    runs = [(phase.rate, phase.end) for phase in rising if phase.rate and phase.start != phase.end]
    legs = [list(same)[-1] for _, same in groupby(runs, key=lambda run: run[0])]
    steps = [
        f"Start the line when unfilled orders reach {words.quantity(Q2)}."
        if Q2
        else "Start the line when stock runs out."
    ]
    for rate, level in legs:
        goal = (
            f"stock reaches {words.quantity(level)}"
            if level > 0
            else f"unfilled orders are down to {words.quantity(-level)}"
            if level
            else "those orders are filled"
        )
        name = "" if item.slow_rate is None else f"the {rate.name} rate, "
        steps.append(
            f"Replenish at once, so that {goal}."
            if rate.of(item) == inf
            else f"Run at {name}{words.rate(rate.of(item))}, until {goal}."
        )
    return [*steps, f"Stop, and wait. The cycle repeats every {words.time(policy.cycle_time or 0)}."]


def checks(certificate: "Certificate", cost: float | None) -> list[tuple[str, str]]:
    """The certificate, a line for each check."""
    rows = []
    if certificate.residuals:
        worst = f"largest relative residual {max(certificate.residuals.values()):.0e}"
        rows.append(("KKT conditions", f"{'hold' if certificate.kkt else 'fail'} ({worst})"))
    if certificate.kkt:
        rows.append(("second-order condition", "holds" if certificate.second_order else "fails"))
        rows.append(
            (
                "active constraints",
                "independent"
                if certificate.constraint_qualification
                else "dependent, so prices may be one-sided",
            )
        )
    if certificate.hessian_eigenvalues:
        rows.append(
            (
                "eigenvalues of (3.33)",
                ", ".join(number(value, 5) for value in certificate.hessian_eigenvalues),
            )
        )
    if certificate.lower_bound is not None:
        gap = f" (gap {abs(1 - certificate.lower_bound / cost):.0e})" if cost else ""
        rows.append(("global lower bound", number(certificate.lower_bound, 9) + gap))
    return rows


def advice(solution: "Solution") -> list[str]:
    lines, formulation = [], find_formulation(solution.formulation)
    if formulation.approximates_exact and solution.cycle and solution.exact_cost is not None:
        lines.append(f"With exact decay this policy costs {number(solution.exact_cost)}.")
    if solution.cycle and usable_rates(solution.item) != rates_of(solution.item):
        lines.append(
            "The slow rate is not above demand, so it cannot build stock and the cycle leaves it out."
        )
    elif solution.tapered_saving is not None and solution.exact_cost and not formulation.tapers:
        lines.append(saving_words(solution.tapered_saving, solution.exact_cost))
    return lines


def saving_words(saving: float, cost: float) -> str:
    amount = (
        f"{number(saving, 4)} per unit time ({saving / cost:.2%})" if saving > 1e-11 * cost else "nothing"
    )
    return f"The tapered cycle would save {amount}."


def limit_rows(solution: "Solution") -> list[tuple[str, float, str, float | None]]:
    """Each limit: its name and value, whether it binds, and its price."""
    limits = solution.limits.to_dict().items() if solution.status.ok else ()
    return [
        (name, value, "binds" if name in solution.binding else "slack", solution.shadow_prices.get(name))
        for name, value in limits
    ]


def resource_table(portfolio: Portfolio, plan: "PortfolioSolution") -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (each.name, each.quantity, each.capacity, plan.use.get(each.name), plan.shadow_prices.get(each.name))
        for each in portfolio.resources
    ]
    return pd.DataFrame(rows, columns=["resource", "quantity", "capacity", "use", "shadow_price"])


def solver_table(comparison: "pd.DataFrame") -> "pd.DataFrame":
    """A comparison, one row a solver."""
    from perishlot.studies.comparison.profile import solved

    good = solved(comparison)
    by_solver = comparison.assign(
        solved=good,
        seconds=comparison["seconds"].where(good),
        iterations=comparison["iterations"].where(good),
    )
    return by_solver.groupby("solver", sort=False, as_index=False).agg(
        cases=("case", "size"),
        solved=("solved", "sum"),
        median_seconds=("seconds", "median"),
        median_iterations=("iterations", "median"),
        median_kkt_residual=("kkt_residual", "median"),
    )
