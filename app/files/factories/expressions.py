"""A demand whose cells are Pyomo expressions.

The forecast's reader sorts and groups rows of numbers. So each expression passes through it as a tag: a number that
counts as no demand, and says which expression it stands for.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from perishlot.files.forecasts.reader import ForecastSource
from perishlot.models.errors import InputError
from perishlot.models.inputs.forecast import Forecast
from perishlot.models.notation import Value

_TAG = 2.0**-900  # its whole multiples are exact, and far below any real amount


class Expressions:
    """`source` is the forecast with a tag in place of each expression."""

    def __init__(self, source: ForecastSource) -> None:
        self.found: list[Value] = []
        self.source = self._tagged(source)

    def _tagged(self, given: ForecastSource) -> ForecastSource:
        if hasattr(given, "is_indexed") and given.is_indexed():
            given = list(given.values())
        if hasattr(given, "is_expression_type"):
            self.found.append(given)
            return len(self.found) * _TAG
        if isinstance(given, Mapping):
            return {key: self._tagged(each) for key, each in given.items()}
        if isinstance(given, list | tuple):
            return [each if type(each) in (float, int) else self._tagged(each) for each in given]
        if isinstance(given, np.ndarray) and given.dtype == object:
            return self._tagged(given.tolist())
        if isinstance(given, pd.Series | pd.DataFrame) and any(map(_is_pyomo, _objects(given))):
            return given.map(self._tagged)
        return given

    def split(self, forecast: Forecast) -> tuple[Forecast, list[Value] | None]:
        """The forecast with 0 for each expression; and its demand with the expressions, if it has any."""
        if not self.found:
            return forecast, None
        columns = {"available": forecast.available, **forecast.costs, **forecast.rules}
        if others := [key for key, values in columns.items() if _are_tags(values).any()]:
            raise InputError(f"forecast: {others[0]} holds a Pyomo expression, and only the demand can")
        if not (tags := _are_tags(forecast.demand)).any():
            return forecast, None
        demand = [
            self.found[round(cell / _TAG) - 1] if is_tag else cell
            for cell, is_tag in zip(forecast.demand.tolist(), tags, strict=True)
        ]
        return replace(forecast, demand=np.where(tags, 0.0, forecast.demand)), demand


def _objects(table: pd.Series | pd.DataFrame) -> np.ndarray:
    return pd.DataFrame(table).select_dtypes(exclude=["number", "datetime", "bool"]).to_numpy().ravel()


def _is_pyomo(cell: object) -> bool:
    return hasattr(cell, "is_expression_type")


def _are_tags(values: np.ndarray) -> np.ndarray:
    return (values >= _TAG) & (values < 2**40 * _TAG)
