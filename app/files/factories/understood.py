"""What was read from a forecast, for the planner to check before trusting the plan."""

from typing import Any

from perishlot.models.inputs.forecast import Forecast, date_text
from perishlot.models.problems.factory import Factory


def understood(factory: Factory) -> dict[str, Any]:
    forecasts = [horizon.forecast for horizon in factory.horizons.values()]
    headers: dict[str, dict[str, None]] = {}
    for forecast in forecasts:  # in a wide table, each item has its own column of demand
        for key, header in forecast.headers.items():
            headers.setdefault(key, {})[header] = None
    first, last = _ends(forecasts)
    names = [name or horizon.forecast.name for name, horizon in factory.horizons.items()]
    return {
        "items": [name for name in names if name],
        "first": first,
        "last": last,
        "periods": factory.periods,
        "period": next(iter(factory.horizons.values())).period,
        "total_demand": float(sum(forecast.demand.sum() for forecast in forecasts)),
        "columns_used": {key: ", ".join(own) for key, own in headers.items()},
        "columns_left_out": list(forecasts[0].left_out),
    }


def _ends(forecasts: list[Forecast]) -> tuple[str, str]:
    if ends := [each.dates[at] for each in forecasts if each.dates for at in (0, -1)]:
        return date_text(min(ends)), date_text(max(ends))
    longest = max(forecasts, key=len)
    return (longest.labels[0], longest.labels[-1]) if longest.labels else ("1", str(len(longest)))
