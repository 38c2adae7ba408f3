"""The cells of a forecast, from a file or from what Python users hold."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from perishlot.files.columns import Column
from perishlot.files.forecasts.headers import Forecasts, is_date, key_of
from perishlot.files.forecasts.rows import Raw
from perishlot.files.grids.grid import ArrowCells, Cell, Grid, is_empty
from perishlot.files.grids.reader import read_grid
from perishlot.files.numbers import tidy
from perishlot.files.synonyms import naming_header
from perishlot.models.errors import InputError

MAX_FORECAST_ROWS = 200_000


def cells_of_file(path: Path, sheet: str | None, encoding: str | None, known: Collection[str]) -> Raw:
    """`known` has the headers that the user has mapped, and the items' names."""
    return cells_of_grid(read_grid(path, sheet, encoding, Forecasts(known)))


def cells_of_object(source: object) -> Raw:
    frame = _as_frame(source)
    _check_length(len(frame))
    index = frame.index
    if any(name not in (None, "row", *frame.columns) for name in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif index.dtype.kind not in "iuf" and not any(key_of(str(title)) == "date" for title in frame.columns):
        is_dated = isinstance(index, pd.PeriodIndex) or any(map(is_date, index[:5]))
        frame = frame.reset_index(drop=True).assign(
            **{"date" if is_dated else "period": index.to_flat_index()}
        )
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    columns = [each.dt.start_time if isinstance(each.dtype, pd.PeriodDtype) else each for each in columns]
    return cells_of_grid(Grid(list(frame.columns), columns, 1, marks=frozenset()))._replace(is_file=False)


def _as_frame(source: object) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame("demand")
    if hasattr(source, "to_pandas"):  # Polars or Arrow
        return _as_frame(source.to_pandas())
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if isinstance(source, np.ndarray | Sequence):
        _check_length(len(source) if getattr(source, "ndim", 1) else 0)
    if (
        isinstance(source, Iterable)
        and not isinstance(source, bytes | set)
        and getattr(source, "ndim", 1) == 1
    ):
        rows = [row for row, _ in zip(source, range(MAX_FORECAST_ROWS + 1), strict=False)]
        if rows and all(isinstance(row, Mapping) for row in rows):
            return pd.DataFrame(rows)
        if not any(map(pd.api.types.is_list_like, rows)):
            return pd.DataFrame({"demand": pd.Series(rows, dtype=object)})
    raise InputError(
        "expected a DataFrame, a Series, a list of demands, a dict of columns or a path, not this"
        f" {type(source).__name__}"
    )


def _from_mapping(source: Mapping[object, object]) -> pd.DataFrame:
    """Columns by their headers, where a lone value holds for all periods; or else demands by their dates."""
    lengths = {
        key: len(each)
        for key, each in source.items()
        if isinstance(each, Collection) and not isinstance(each, str)
    }
    if not lengths and not any(key_of(str(key)) for key in source):
        return pd.Series(dict(source), dtype=object).to_frame("demand")
    _check_length(max(lengths.values(), default=0))
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"the columns differ in length: {', '.join(f'{k} has {n}' for k, n in lengths.items())}"
        )
    try:
        return pd.DataFrame(dict(source))
    except (TypeError, ValueError):
        raise InputError("each column must be a list with one value a period") from None


def _check_length(rows: int) -> None:
    if rows > MAX_FORECAST_ROWS:
        raise InputError(f"has more than the limit of {MAX_FORECAST_ROWS:,} rows for a forecast")


def cells_of_grid(grid: Grid) -> Raw:
    _check_length(len(grid.columns[0]) if grid.columns else 0)
    dated = [place for place, cell in enumerate(grid.header) if is_date(cell)]
    if len(dated) > 2:
        return _turned(grid, dated[0])
    titles = [tidy(text) for text in Column(list(grid.header), grid.is_text).as_text().fillna("")]
    columns = [Column(cells, grid.is_text) for cells in grid.columns]
    kept = [place for place, title in enumerate(titles) if title or columns[place].filled.any()]
    return Raw(
        [titles[place] or f"column {place + 1}" for place in kept],
        [columns[place] for place in kept],
        grid.first_row,
        grid.faults,
        grid.marks,
        not grid.is_text,
    )


def _turned(grid: Grid, first: int) -> Raw:
    """A table whose dates run across, with a row for each item or key."""
    if grid.faults:
        raise InputError(*(f"row {grid.first_row + at}: {fault}" for at, fault in grid.faults.items()))
    columns = (each.to_pylist() if isinstance(each, ArrowCells) else list(each) for each in grid.columns)
    rows: list[Sequence[Cell]] = [
        row for row in zip(*columns, strict=True) if not all(map(is_empty, row[first:]))
    ]
    names, at = [str(cell) for cell in grid.header[:first]], 0
    if len({str(row[0]) for row in rows if not is_empty(row[0])}) < len(rows) and (
        title := naming_header(names)
    ):
        at = names.index(title)  # the first column holds groups
    titles = [(row[0] if is_empty(row[at]) else row[at]) if first else "demand" for row in rows]
    turned = Grid(
        ["date", *titles],
        [grid.header[first:], *(row[first:] for row in rows)],
        first + 1,
        marks=grid.marks,
        is_text=grid.is_text,
    )
    return cells_of_grid(turned)._replace(noun="column")
