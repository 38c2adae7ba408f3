"""`simulate`, whose record of demand is first read as a forecast would be."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

from perishlot.files.forecasts.options import Closed, ForecastOptions
from perishlot.files.forecasts.reader import ForecastSource, load_forecast
from perishlot.files.forecasts.spacing import check_period
from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.policy import Policy
from perishlot.models.engines import SIMULATION
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import Limits
from perishlot.models.problems.case import Case, units_of, unpacked
from perishlot.studies.simulation.record import Simulation
from perishlot.studies.simulation.study import run_trial
from perishlot.studies.simulation.trial import Settings, checked_trial

if TYPE_CHECKING:
    from perishlot.solvers.inventory.solution import Solution


def simulate(
    item: Item | Case,
    policy: "Policy | NeverStop | Solution",
    *,
    limits: Limits | None = None,
    demand: ForecastSource = None,
    orders: bool = False,
    closed: Closed = None,
    decimal: str | None = None,
    cv: float | None = None,
    review: float = 1.0,
    period: float | None = None,
    periods: int | None = None,
    replications: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Simulation:
    """What a policy does when demand varies from period to period, and the level is seen only every `review`.

    For parameters that stay the same but are not known exactly, use `uncertainty`.

    Args:
        policy: a `Solution`, any `Policy`, or `solution.never_stop`.
        limits: these are watched and counted, not enforced.
        demand: the units demanded in each period: a list, a Series, a table or a file. Without it, demand is
            drawn from a gamma law with the item's `demand_rate` as its mean.
        orders, closed, decimal: how to read `demand`, as for `read_forecast`.
        cv: that law's standard deviation over its mean, for one period. By default 0.3; 0 is steady demand.
        review: the time from one look at the level to the next. 0 is to watch it all the time.
        period: how long a period lasts, in the item's unit of time. By default 1.
        periods: in each replication. By default the whole record, or 365, or more if that is under 50 cycles.
        replications: by default 100 for random demand, and fewer if they are long.
    """
    settings = Settings(
        cv=cv, review=review, period=period, periods=periods, replications=replications, seed=seed
    )
    unit = item.units.time if isinstance(item, Case) else ""
    options = ForecastOptions(decimal=decimal, orders=orders, closed=closed, period=period, time_unit=unit)
    if demand is None and (orders or options.closed):
        raise InputError("orders and closed: they are for a record of demand; give one with demand=")
    record = None if demand is None else load_forecast(demand, options)
    if record is not None:
        check_period(record, period, unit)
    plant, _, limits = unpacked(item, limits=limits)
    trial = checked_trial(plant, _to_follow(policy), limits, record, settings)
    return replace(run_trial(trial, record, executor, progress), _units=units_of(item))


def _to_follow(given: "Policy | NeverStop | Solution") -> Policy | NeverStop:
    if isinstance(given, Policy | NeverStop):
        return given
    SIMULATION.check(["laws"] * bool(given.laws))
    if (policy := given.policy or given.never_stop) is None:
        raise InputError(f"policy: this solution has none to simulate: {given.status}: {given.message}")
    return policy
