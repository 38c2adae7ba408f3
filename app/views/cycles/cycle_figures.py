"""The picture of a cycle: its stock over time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from perishlot.models.cycle.law import flow_between_levels
from perishlot.models.cycle.phases import phases
from perishlot.models.cycle.policy import policy_steps
from perishlot.models.cycle.record import Arc, Cycle
from perishlot.models.errors import InputError
from perishlot.models.formulations.tapered import TAPERED
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.units import Units
from perishlot.models.plant import RATES, Rate, law, rates_of
from perishlot.solvers.inventory.item import solve
from perishlot.solvers.inventory.solution import Solution
from perishlot.views.common.style import GREY, RATE_COLOURS, canvas, legend
from perishlot.views.common.wording import Wording, number
from perishlot.views.cycles.rules import rate_name
from perishlot.views.cycles.summaries import has_papers_levels

_COLOURS = dict(zip(RATES.values(), RATE_COLOURS, strict=True))
_MOST_STEPS_MARKED = 7


def _cycle_path(item: Item, cycle: Cycle) -> Iterator[Arc]:
    """Each phase that takes place, from the moment that stock rises from zero."""
    if cycle.curve is not None:
        yield from cycle.curve
        return
    began, share, every = 0.0, np.linspace(0, 1, 80), phases(policy_steps(item, cycle.policy))
    names = [phase.name for phase in every]
    for phase in every:
        duration = cycle.durations.get(phase.name, 0.0)
        if (
            names.count(phase.name) > 1
        ):  # a stated policy may take a rate twice, and the cycle has only the sum
            duration = float(flow_between_levels(item, phase).duration)
        z = law(item, phase.in_stock).drain * duration
        progress = np.expm1(-z * share) / np.expm1(-z) if z > 1e-9 else share
        if phase.start != phase.end or duration > 1e-9 * cycle.cycle_time:
            levels = phase.start + (phase.end - phase.start) * progress
            yield Arc(phase.name, phase.rate, began + duration * share, levels)
        began += duration


def whole_path(item: Item, cycle: Cycle) -> tuple[np.ndarray, np.ndarray]:
    *_, times, levels = zip(*_cycle_path(item, cycle), strict=True)
    return np.concatenate(times), np.concatenate(levels)


def plot_cycle(
    solution: Solution,
    *,
    tapered: bool = False,
    title: str = "Stock over one cycle",
    units: Units | None = None,
) -> Figure:
    """The paper's Figure 1 for a solution. With `tapered`, the best tapered cycle is laid over it."""
    if (cycle := getattr(solution, "cycle", None)) is None:
        raise InputError(f"there is no cycle to draw: {solution.status}: {solution.message}")
    item, words = solution.item, Wording(units or solution._units)
    figure, axes = canvas(title, words.label("time", "time"), stock_label(words))
    shown: dict[str, Line2D] = {}
    for _, rate, times, levels in _cycle_path(item, cycle):
        colour = _COLOURS[rate] if rate else GREY
        (line,) = axes.plot(times, levels, color=colour, linewidth=2.5, solid_capstyle="round")
        shown[_doing(item, rate)] = line
        axes.fill_between(times, levels, color=colour, alpha=0.15, linewidth=0)
    if tapered and (other := solve(item, TAPERED.name, solution.limits, laws=solution.laws).cycle):
        (line,) = axes.plot(*whole_path(item, other), color="black", linestyle="--", linewidth=1.2)
        shown[
            f"tapered (cost {number(other.cost, 5)}, against {number(solution.exact_cost or cycle.cost, 5)})"
        ] = line
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xlim(left=0)
    _mark(axes, *(_papers_marks(cycle) if has_papers_levels(item, cycle) else _step_marks(cycle)))
    legend(figure, shown.values(), shown.keys(), columns=4 if len(shown) < 5 else 3)
    return figure


def stock_label(words: Wording) -> str:
    unit = words.unit("quantity")
    return f"stock ({f'{unit}; ' if unit else ''}below 0: backlog)"


def _doing(item: Item, rate: Rate | None) -> str:
    if rate is None:
        return "line stopped"
    if len(rates_of(item)) <= 2:
        return f"{rate.name} rate" if item.slow_rate else "line running"
    return f"{rate_name(item, rate.given(item))} rate ({number(rate.given(item)).replace('inf', 'instant')})"


def _papers_marks(cycle: Cycle) -> tuple[dict[str, float], dict[str, float]]:
    policy = cycle.policy
    levels = {
        "Q1": policy.switch_level,
        "S": policy.peak_stock,
        "−Q3": -policy.backlog_switch_level,
        "−Q2": -policy.peak_backlog,
    }
    named = {f"{name} = {number(level, 4)}": level for name, level in levels.items() if level}
    return named, cycle.times | {"T": cycle.cycle_time}


def _step_marks(cycle: Cycle) -> tuple[dict[str, float], dict[str, float]]:
    (first, _), *changes = cycle.steps if len(cycle.steps) <= _MOST_STEPS_MARKED else cycle.steps[:1]
    levels = [
        ("start", first),
        *(("change", level) for level, _ in changes),
        ("stop", cycle.policy.peak_stock),
    ]
    named = {f"{name} at {number(level, 4)}": level for name, level in levels if level}
    return named, {"stop": cycle.times["t2"], "start": cycle.times["t4"], "T": cycle.cycle_time}


def _mark(axes: Axes, levels: dict[str, float], times: dict[str, float]) -> None:
    """Dotted lines at these levels and times, named on the right and on top."""
    for level in levels.values():
        axes.axhline(level, color=GREY, linewidth=0.6, linestyle=":")
    for time in times.values():
        axes.axvline(time, color=GREY, linewidth=0.6, linestyle=":")
    swing = np.ptp([0, *levels.values()])
    on_the_right = {"\n".join(reversed(names)): at for names, at in _merged(levels, 0.06 * swing)}
    on_top = {", ".join(names): at for names, at in _merged(times, 0.05 * times["T"])}
    for side, ticks in ((axes.secondary_yaxis("right"), on_the_right), (axes.secondary_xaxis("top"), on_top)):
        side.set_ticks(list(ticks.values()), list(ticks))
        side.tick_params(length=0)
        side.spines[:].set_visible(False)


def _merged(marks: dict[str, float], gap: float) -> list[tuple[list[str], float]]:
    """Labels that would overlap become one."""
    groups: list[list[str]] = []
    for name in sorted(marks, key=marks.__getitem__):
        if not groups or marks[name] - marks[groups[-1][-1]] > gap:
            groups.append([])
        groups[-1].append(name)
    return [(names, float(np.mean([marks[name] for name in names]))) for names in groups]
