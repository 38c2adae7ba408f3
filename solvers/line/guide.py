"""From the items as they would run at the bound's prices to a sketch of the line, and from that to IPOPT's start."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import copysign, inf
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.law import deepest_backlog
from perishlot.models.cycle.never_stop import NeverStop, ways_to_never_stop
from perishlot.models.cycle.steps import RateSequence, Steps
from perishlot.models.evaluation import quantities_at_levels
from perishlot.models.inputs.item import can_have_backlog, can_lose_sales, net_holding_cost, optional
from perishlot.models.inputs.rates import Rate, lowest_unit_cost
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.models.problems.line import ROOM, Line
from perishlot.solvers.inventory.starts import first_sequence, first_start
from perishlot.solvers.line.search import first_trials
from perishlot.solvers.line.sketch import Room, Sketch, Trial
from perishlot.solvers.line.timing import Draft
from perishlot.solvers.proofs.closed_form import optima
from perishlot.solvers.proofs.item_bound import CappedOptimum
from perishlot.solvers.proofs.line_bound import PRICED_QUANTITIES, LineBound, line_bound
from perishlot.solvers.proofs.line_items import LineItems, SharedLimit, Usage

_FULLEST = 0.9995  # of the line's time, for production in the sketch
_FAR = 4.0  # a limit on τ that is further than this factor from the item's interval is left to IPOPT
_ROUNDS = 3
_MOST_RUNS = 900


class Pattern(NamedTuple):
    """A typical run of an item."""

    sequence: RateSequence
    steps: Steps


class Guide:
    """The items that are made, as they would run at some prices. It only guides the search, and proves nothing.

    Attributes:
        line: with the items that are best never made, or never stopped, in `endless`.
        names: of the other items, in the order of the sketch.
        tight: the resources that have a price.
    """

    def __init__(self, line: Line, items: LineItems, bound: LineBound) -> None:
        self.items, self.bound, self._usage = items, bound, Usage(*bound.usage)
        self.line = line._replace(endless=_endless(line, self._usage))
        self.names = [name for name in line.problems if name not in self.line.endless]
        self._made = np.array([name in self.names for name in line.problems])
        self.tight = [each.name for each in line.resources if self._price(each.name)]
        self.patterns = self.patterns_at(1.0)
        found = [
            quantities_at_levels(item, self.patterns[name].steps, formulation)
            for name, (item, formulation, _) in line.problems.items()
        ]
        self.typical = {key: np.array([each[key] for each in found], dtype=float) for key in found[0]}
        setups = self._usage.setups
        with np.errstate(divide="ignore"):
            self.interval = np.where(setups > 0, 1 / setups, self.typical["cycle_time"])

    def patterns_at(self, factor: float) -> dict[str, Pattern]:
        """With the line's time priced at this multiple of its price. A dearer line favours the faster rates."""
        patterns: dict[str, Pattern] = {}
        time = Usage(setups=self.items.setup_time, production_time=1.0).stacked(len(self.items))
        for lowered in (
            factor,
            0.9 * factor,
            0.0,
        ):  # an item that would not be made at one price is at a lower one
            prices = self.bound.prices + (lowered - 1) * self.bound.time_price * time
            found = optima(self.items.priced(Usage(*prices)))
            for row, (name, problem) in enumerate(self.line.problems.items()):
                if name not in patterns and (
                    (optimum := CappedOptimum.in_row(found, row)).steps or not lowered
                ):
                    sequence = first_sequence(problem, optimum)
                    patterns[name] = Pattern(sequence, first_start(problem, sequence, optimum).steps)
            if len(patterns) == len(self.items):
                break
        return patterns

    @np.errstate(all="ignore")
    def sketch(self) -> Sketch:
        items, plant, tau, prices = self.items, self.items.plant, self.interval, Usage(*self.bound.prices)
        changes = [len(self.patterns[name].steps.run()) - 1 for name in self.line.problems]
        own = plant.setup_cost + optional(plant, "rate_change_cost") * np.maximum(changes, 0)
        # At its best interval an item's priced setups cost as much as its stock, unless a cap holds it back.
        holding = np.maximum(own + prices.setups, 1e-3 * own) / tau**2
        shortest, longest = self._limits_on_intervals()
        by_stock = (net_holding_cost(plant, lowest_unit_cost(plant)) + prices.stock) * self._usage.stock / tau
        held_back = (longest <= tau * (1 + 1e-6)) & (by_stock > 0)
        holding = np.where(held_back, np.clip(by_stock, 1e-3 * holding, holding), holding)
        counted = [each for each in items.resources if each.quantity == "setup_rate"]
        setup_cost = own + sum(self._price(each.name) * each.weights for each in counted)
        load = self._usage.production_time
        load = load * min(1.0, _FULLEST / max(load.sum(), _FULLEST))
        columns = setup_cost, holding, items.setup_time, load, tau, shortest, longest
        size = len(self.names)
        most_runs = size if self.line.once_each else min(60 + 5 * size, _MOST_RUNS)
        return Sketch(*(each[self._made] for each in columns), tuple(self._rooms()), most_runs)  # type: ignore[call-arg]

    def _limits_on_intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each limited quantity is taken to grow in proportion to τ."""
        limit, caps, typical, tau = self.items.limit, self.items.caps, self.typical, self.interval
        plant, use = self.items.plant, self._usage
        per_tau = {"cycle_time": 1.0, "lot_size": use.units_made, "run_time": use.production_time}
        shortest = np.fmax.reduce([limit(f"min_{name}", 0.0) / each for name, each in per_tau.items()])
        ends = [limit(f"max_{name}", inf) / each for name, each in per_tau.items()]
        in_stock = typical["time_in_stock"] * caps["max_stock"] / typical["peak_stock"]
        in_stock = np.fmin(in_stock, limit("max_waste_fraction", inf) / typical["waste_fraction"] * tau)
        short = (
            (typical["cycle_time"] - typical["time_in_stock"]) * caps["max_backlog"] / typical["peak_backlog"]
        )
        short = np.where(can_have_backlog(plant), np.nan_to_num(short, nan=0.0, posinf=inf), 0.0)
        short = np.where(can_lose_sales(plant) & (caps["max_backlog"] >= deepest_backlog(plant)), inf, short)
        ends += [np.nan_to_num(in_stock, nan=0.0, posinf=inf) + short, in_stock / limit("min_fill_rate", 0.0)]
        longest = np.fmax(np.fmin.reduce(ends), tau)
        shortest = np.where(shortest > tau / _FAR, np.minimum(shortest, tau), 0.0)
        return shortest, np.where(longest < tau * _FAR, longest, inf)

    def _rooms(self) -> Iterator[Room]:
        tau, peak = self.interval, self.typical["peak_stock"]
        for room in (each for each in self.items.resources if each.quantity == ROOM):
            stand_in = next(
                (each for each in self.items.resources if each.name == _stand_in(room.name)), room
            )
            charged = stand_in.weights * self._usage.stock / tau
            fall = np.nan_to_num(room.weights * peak / self.typical["max_age_sold"])
            parts = (each[self._made] for each in (room.weights * peak / tau, fall, charged))
            yield Room(room.name, self._price(room.name), *parts)

    def _price(self, resource: str) -> float:
        return sum(self.bound.resource_prices.get(name, 0.0) for name in (resource, _stand_in(resource)))

    def drafts(self, trial: Trial, patterns: Mapping[str, Pattern]) -> list[Draft]:
        """Each item's typical run, stretched to the trial's times."""
        drafts, stretch = [], trial.intervals / self.interval[self._made][list(trial.order)]
        for at, start, tau, factor in zip(trial.order, trial.starts, trial.intervals, stretch, strict=True):
            sequence, steps = patterns[name := self.names[at]]
            steps = _stretched(self.line.problems[name], steps, float(factor), float(tau))
            drafts.append(Draft(name, float(start), sequence, steps))
        return drafts


def guide_for(line: Line, items: LineItems, bound: LineBound, deadline: float) -> Guide:
    """The bound prices a room only by its average use, and some resources not at all.

    So each of those gets a stand-in on the average stock, weighted by how the two compare in the runs so far.
    """
    guide = Guide(line, items, bound)
    for _ in range(_ROUNDS):
        if not guide.names or not (stand_ins := tuple(_stand_ins(guide, items, deadline))):
            break
        widened = replace(items, resources=items.resources + stand_ins)
        again = line_bound(widened)
        if again.impossible or not np.isfinite(again.lower_bound) or not any(again.resource_prices.values()):
            break
        guide = Guide(line, widened, again)
    return guide


def _stand_in(resource: str) -> str:
    return f"\0{resource}"  # no name from a file is like it


@np.errstate(all="ignore")
def _stand_ins(guide: Guide, items: LineItems, deadline: float) -> Iterator[SharedLimit]:
    stock = Usage(*guide.bound.usage).stock
    if rooms := [each for each in items.resources if each.quantity == ROOM]:
        sketch = guide.sketch()
        trial = first_trials(sketch, deadline)[0]
        stretch = np.bincount(trial.order, trial.intervals**2) / trial.cycle_time / sketch.interval
        for each, room in zip(rooms, sketch.rooms, strict=False):
            ratio = sketch.fullest(room, trial) / ((each.weights * stock)[guide._made] @ stretch)
            yield SharedLimit(
                _stand_in(each.name), "average_stock", np.fmax(ratio, 1.0) * each.weights, each.capacity
            )
    for each in items.resources:
        if each.quantity not in (*PRICED_QUANTITIES, "cost", "sales_rate"):
            weights = np.where(stock > 0, each.weights * guide.typical[each.quantity] / stock, 0.0)
            yield SharedLimit(_stand_in(each.name), "average_stock", weights, each.capacity)


def _endless(line: Line, usage: Usage) -> dict[str, NeverStop]:
    """An item never stops only where it has the line to itself."""
    endless = {}
    for row, (name, (item, _, limits)) in enumerate(line.problems.items()):
        for way in ways_to_never_stop(item) if usage.setups[row] <= 0 else ():
            if abs(way.rate - usage.units_made[row]) <= 1e-9 * item.demand_rate and way.keeps(limits):
                endless[name] = way
    if len(endless) == len(line.problems):
        return endless
    return {name: way for name, way in endless.items() if not way.rate}


def _stretched(problem: ItemProblem, steps: Steps, factor: float, tau: float) -> Steps:
    """No level is moved more than nine tenths of the way to where it would settle."""
    item, formulation, _ = problem

    def moved(level: float, rate: Rate) -> float:
        end = rate.ceiling(item) if level > 0 else float(deepest_backlog(item))
        return copysign(min(factor * abs(level), 0.1 * abs(level) + 0.9 * end), level) if level else 0.0

    steps = steps.moved(moved)
    if item.backlog_fraction:
        return steps
    return steps._replace(rest=max(tau - float(formulation.totals(item, steps).cycle_time), 0.0))
