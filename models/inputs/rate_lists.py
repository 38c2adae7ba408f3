"""A line's rates, written as two lists."""

from collections.abc import Iterable, Mapping

from perishlot.models.errors import InputError
from perishlot.models.plant import FAST, RATES

RATE_LISTS = ("rates", "unit_costs")
RATE_KEYS = tuple(key for rate in RATES.values() for key in (rate.key, rate.cost_key))


def with_rate_lists_spread(values: Mapping[str, object]) -> dict[str, object]:
    """`rates` and `unit_costs` as the keys that they stand for: slow, middle 1, middle 2, … and fast."""
    if faults := [
        *(f"{key}: missing; give rates and unit_costs together" for key in RATE_LISTS if key not in values),
        *(
            f"{key}: is already given by rates and unit_costs"
            for key in RATE_KEYS
            if values.get(key) is not None
        ),
    ]:
        raise InputError(*faults)
    rates, costs = (_as_list(key, values[key]) for key in RATE_LISTS)
    if not 0 < len(rates) <= len(RATES):
        raise InputError(f"rates: there are {len(rates)}; give from 1 to {len(RATES)}, slowest first")
    if len(costs) != len(rates):
        raise InputError(f"unit_costs: there are {len(costs)}, for {len(rates)} rates; give one for each")
    spread = {key: value for key, value in values.items() if key not in RATE_LISTS}
    for name, rate, cost in zip([*list(RATES.values())[: len(rates) - 1], FAST], rates, costs, strict=True):
        spread |= {name.key: rate, name.cost_key: cost}
    return spread


def _as_list(key: str, value: object) -> list[object]:
    if isinstance(value, str | Mapping | set) or not isinstance(value, Iterable):
        raise InputError(f"{key}: must be a list of numbers, such as [4, 5, 6]")
    return list(value)
