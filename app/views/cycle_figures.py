"""Pictures of a solved cycle."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from perishlot.models.cycle.phases import Phase, phases
from perishlot.models.cycle.policy import policy_steps
from perishlot.models.cycle.record import Cycle
from perishlot.models.errors import InputError
from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.rates import FAST, SLOW
from perishlot.solvers.inventory.item import solve
from perishlot.solvers.inventory.portfolio_solution import PortfolioSolution
from perishlot.solvers.inventory.solution import Solution
from perishlot.views.style import BLUE, GREY, ORANGE, PALETTE, canvas, legend, literal
from perishlot.views.summaries import number

_COLOURS = {SLOW: BLUE, FAST: ORANGE}
_ITEMS_SHOWN = 25


def _need_cycle(solution: Solution | PortfolioSolution) -> None:
    if not (getattr(solution, "cycle", None) or getattr(solution, "cycles", None)):
        raise InputError(f"there is no cycle to draw: {solution.status}: {solution.message}")


def _path(item: Item, cycle: Cycle) -> Iterator[tuple[Phase, np.ndarray, np.ndarray]]:
    """Each phase that takes place, with its times and levels."""
    began, share = 0.0, np.linspace(0, 1, 80)
    for phase in phases(policy_steps(item, cycle.policy)):
        duration = cycle.durations.get(phase.name, 0.0)
        z = item.deterioration_rate * duration * phase.in_stock
        progress = np.expm1(-z * share) / np.expm1(-z) if z > 1e-9 else share
        if phase.start != phase.end:
            yield phase, began + duration * share, phase.start + (phase.end - phase.start) * progress
        began += duration


def plot_cycle(solution: Solution, *, tapered: bool = False, title: str = "Stock over one cycle") -> Figure:
    """The paper's Figure 1 for a solution. With `tapered`, the best tapered cycle is laid over it."""
    _need_cycle(solution)
    assert solution.cycle is not None
    figure, axes = canvas(title, "time", "stock (below 0: backlog)")
    shown = {}
    for phase, times, levels in _path(solution.item, solution.cycle):
        label, colour = (
            (f"{phase.rate.name} rate", _COLOURS[phase.rate]) if phase.rate else ("line stopped", GREY)
        )
        label = "line running" if solution.item.slow_rate is None and phase.rate else label
        (shown[label],) = axes.plot(times, levels, color=colour, linewidth=2.5, solid_capstyle="round")
        axes.fill_between(times, levels, color=colour, alpha=0.15, linewidth=0)
    if tapered and (other := solve(solution.item, TAPERED.name, solution.limits).cycle):
        _, *path = zip(*_path(solution.item, other), strict=True)
        (shown[f"tapered (cost {number(other.cost, 5)}, against {number(solution.exact_cost, 5)})"],) = (
            axes.plot(*map(np.concatenate, path), color="black", linestyle="--", linewidth=1.2)
        )
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xlim(left=0)

    policy, T = solution.cycle.policy, solution.cycle.cycle_time
    marks = {
        "Q1": policy.switch_level,
        "S": policy.peak_stock,
        "−Q3": -policy.backlog_switch_level,
        "−Q2": -policy.peak_backlog,
    }
    swing = policy.peak_stock + policy.peak_backlog
    levels_at = _merged({name: level for name, level in marks.items() if level}, 0.06 * swing, "\n")
    times_at = _merged(solution.cycle.times | {"T": T}, 0.05 * T, ", ")
    for level in filter(None, marks.values()):
        axes.axhline(level, color=GREY, linewidth=0.6, linestyle=":")
    for time in (*solution.cycle.times.values(), T):
        axes.axvline(time, color=GREY, linewidth=0.6, linestyle=":")
    labels = [
        "\n".join(f"{name} = {number(marks[name], 4)}" for name in reversed(names.split("\n")))
        for names in levels_at
    ]
    for side, places, texts in (
        (axes.secondary_yaxis("right"), levels_at, labels),
        (axes.secondary_xaxis("top"), times_at, list(times_at)),
    ):
        side.set_ticks(list(places.values()), texts)
        side.tick_params(length=0)
        side.spines[:].set_visible(False)
    legend(figure, shown.values(), shown.keys())
    return figure


def _merged(marks: dict[str, float], gap: float, separator: str) -> dict[str, float]:
    """Labels that would overlap become one."""
    groups: list[list[str]] = []
    for name in sorted(marks, key=marks.__getitem__):
        if not groups or marks[name] - marks[groups[-1][-1]] > gap:
            groups.append([])
        groups[-1].append(name)
    return {separator.join(names): float(np.mean([marks[name] for name in names])) for names in groups}


def plot_costs(solution: Solution | PortfolioSolution, *, title: str = "Cost by part") -> Figure:
    """The cost per unit time by part, for a Solution; for a PortfolioSolution, of each of its dearest items."""
    _need_cycle(solution)
    if isinstance(solution, Solution) and solution.cycle:
        costs, total = solution.cycle.costs, solution.cycle.cost
        figure, axes = canvas(title, "cost per unit time", "", 2.8)
        bars = axes.barh(list(costs), list(costs.values()), color=PALETTE[: len(costs)])
        axes.bar_label(
            bars, [f"{number(cost, 4)} ({cost / total:.1%})" for cost in costs.values()], padding=4
        )
        axes.margins(x=0.25)
    elif isinstance(solution, PortfolioSolution):
        cycles = sorted(solution.cycles.items(), key=lambda named: -named[1].cost)[:_ITEMS_SHOWN]
        title += f": the {_ITEMS_SHOWN} dearest items" * (len(solution.cycles) > _ITEMS_SHOWN)
        figure, axes = canvas(title, "cost per unit time, production aside", "", 1.7 + 0.3 * len(cycles))
        left = np.zeros(len(cycles))
        # Production would dwarf the parts that a plan changes.
        for part, colour in zip(("setup", "holding", "shortage", "deterioration"), PALETTE, strict=False):
            widths = [cycle.costs[part] for _, cycle in cycles]
            axes.barh(range(len(cycles)), widths, left=left, color=colour, label=part, edgecolor="white")
            left += widths
        axes.set_yticks(range(len(cycles)), [literal(name, 28) for name, _ in cycles])
        axes.set_xlim(0, 1.05 * left.max())
        legend(figure)
    axes.invert_yaxis()
    return figure
