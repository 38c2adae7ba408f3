"""JSON and Parquet, whose columns carry their own names."""

from typing import cast

import pyarrow as pa

from perishlot.files.documents import parse_json
from perishlot.files.grids.grid import MAX_TABLE_BYTES, Cell, Grid, NoTableError, check_size
from perishlot.models.errors import InputError

_MAX_PARQUET_CELLS = 250_000_000


def read_json(text: str) -> Grid:
    document = parse_json(text)
    if isinstance(document, dict) and all(isinstance(cells, list) for cells in document.values()):
        columns = cast(list[list[Cell]], list(document.values()))  # by their headers
        if len(set(map(len, columns))) == 1:
            check_size(len(columns[0]), len(columns))
            return Grid(list(document), columns, 1)
    rows = cast(list[dict[str, Cell]], document)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise NoTableError("a JSON table must be a list with one object for each row")
    header = list(dict.fromkeys(key for row in rows for key in row))
    check_size(len(rows), len(header))
    return Grid(header, [[row.get(key) for row in rows] for key in header], 1)


def read_parquet(content: bytes, keeps_dates: bool) -> Grid:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_size(about.num_rows, about.num_columns, _MAX_PARQUET_CELLS)
        if (
            sum(about.row_group(each).total_byte_size for each in range(about.num_row_groups))
            > MAX_TABLE_BYTES
        ):
            raise InputError(f"unpacks to more than the limit of {MAX_TABLE_BYTES / 2**20:g} MiB")
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"is not a readable Parquet file: {error}") from None
    # pandas stores a nameless index under such a name.
    kept = [
        place
        for place, field in enumerate(table.schema)
        if not field.name.startswith("__index_level_") or (keeps_dates and pa.types.is_temporal(field.type))
    ]
    table = table.select(kept)
    has_decimals = any(pa.types.is_decimal(kind) for kind in table.schema.types)  # read as text, with a point
    return Grid(
        table.column_names, table.columns, 1, marks=frozenset("." if has_decimals else ".,"), is_typed=True
    )
