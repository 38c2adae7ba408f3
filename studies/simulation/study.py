"""A policy on trial against demand that varies, with the level seen only every so often."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from math import inf

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.inputs.forecast import Forecast, date_text
from perishlot.studies.parallel.chunks import run_all
from perishlot.studies.simulation import estimates
from perishlot.studies.simulation.demand import GammaDemand
from perishlot.studies.simulation.record import Simulation
from perishlot.studies.simulation.replication import Outcome, replicate
from perishlot.studies.simulation.trial import Trial

_FEW_CYCLES = 10


def run_trial(
    trial: Trial, record: Forecast | None = None, executor: Executor | None = None, progress: bool = False
) -> Simulation:
    """`record` supplies the names of the periods."""
    numbers = range(trial.replications)
    outcomes = run_all(partial(replicate, trial), numbers, executor, progress, noun="replications")
    figures, limits = estimates.figure_table(trial, outcomes), estimates.limit_table(trial, outcomes)
    found = dict(zip(figures["figure"], figures["simulated"], strict=True))
    headlines = ("cost", "fill_rate", "waste_fraction", "highest_stock", "deepest_backlog", "oldest_stock")
    promise, demand, path = trial.promise, trial.demand, outcomes[0].path
    cycles = int(sum(each.sums["cycles"].sum() for each in outcomes))
    return Simulation(
        **{name: float(found[name]) for name in headlines},
        _units=None,
        promised_cost=float(promise.cost),
        broken_limits={
            row["limit"]: share for row in limits.to_dict("records") if (share := row["share_of_cycles"])
        },
        figures=figures,
        limits=limits,
        history=estimates.history_table(trial, path, _labels(record)),
        path=estimates.path_table(trial, path),
        promise=promise,
        demand_rate=demand.mean,
        cv=demand.cv,
        review=trial.review,
        period=trial.period,
        periods=trial.periods,
        replications=trial.replications,
        cycles=cycles * trial.rule.stops,
        seed=demand.seed if isinstance(demand, GammaDemand) else None,
        notes=tuple(_notes(trial, outcomes, cycles, found)),
    )


def _labels(record: Forecast | None) -> dict[str, Sequence[object]]:
    if record and record.dates:
        return {"date": [date_text(date) for date in record.dates]}
    return {"label": record.labels} if record and record.labels else {}


def _notes(
    trial: Trial, outcomes: Sequence[Outcome], cycles: int, found: Mapping[str, float]
) -> Iterator[str]:
    item, demand, T = trial.item, trial.demand, trial.promise.quantity("cycle_time")
    if abs(excess := demand.mean - item.demand_rate) > 0.002 * item.demand_rate:
        effect = float(f"{excess * trial.unit_cost:.3g}")
        yield (
            f"The record's mean demand is {demand.mean:.4g}, and the policy and its promise are for "
            f"{item.demand_rate:.6g}. Making that much {'more' if excess > 0 else 'less'} alone changes the cost by "
            f"{effect:+,.12g}. To judge the swings apart from that, set demand_rate to the mean."
        )
    if item.shortage_cost == inf and item.backlog_fraction and found["deepest_backlog"]:
        yield (
            "The item allows no backlog, yet stock ran out. Customers were taken to wait at no cost, so the cost is "
            "too low; give shortage_cost a value to price that."
        )
    if isinstance(trial.promise, NeverStop):
        return
    if unfinished := sum(not each.finished for each in outcomes):
        where = f" in {unfinished} of {len(outcomes)} replications" * (len(outcomes) > 1)
        yield (
            f"The last cycle did not come to an end{where}, and was cut at the horizon. The line may be unable to "
            "reach its levels at this demand."
        )
    elif demand.cv and cycles < _FEW_CYCLES:
        yield f"The line ran only {cycles} cycle{'s' * (cycles > 1)}, too few to judge it by; take more periods."
    if demand.cv and trial.period > T:
        yield (
            f"Demand stays the same for a period of {trial.period:g}, which is longer than the cycle of {T:.4g}. "
            "Give a shorter period and review if it changes more often."
        )
