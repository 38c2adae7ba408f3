"""JSON and Parquet, whose columns carry their own names."""

import json
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, cast

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from perishlot.files.documents import parse_json
from perishlot.files.grids.grid import MAX_TABLE_BYTES, Cell, Grid, NoTableError, check_size
from perishlot.models.errors import InputError

_MAX_PARQUET_CELLS = 250_000_000
_WIDTHS = {"BOOLEAN": 1, "INT64": 8, "INT96": 8, "DOUBLE": 8}  # bytes; the other types have 4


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
        if any(size > MAX_TABLE_BYTES for size in accumulate(_unpacked_sizes(content, about))):
            raise InputError(f"unpacks to more than the limit of {MAX_TABLE_BYTES / 2**20:g} MiB")
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"is not a readable Parquet file: {error}") from None
    table = _with_periods_as_dates(table)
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


def _unpacked_sizes(content: bytes, about: Any) -> Iterator[int]:
    """Bytes, part by part. The file's own figures count a repeated value only once."""
    from pyarrow import parquet

    coded, prefixed = set(), set()
    for group in map(about.row_group, range(about.num_row_groups)):
        for place in range(about.num_columns):
            chunk = group.column(place)
            width = about.schema.column(place).length or _WIDTHS.get(chunk.physical_type, 4)
            yield max(chunk.total_uncompressed_size, chunk.num_values * width)
            if chunk.physical_type == "BYTE_ARRAY" and "DELTA_BYTE_ARRAY" in chunk.encodings:
                prefixed.add(chunk.path_in_schema)
            elif chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page:
                coded.add(chunk.path_in_schema)
    file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=list(coded - prefixed))
    for paths, rows in ((coded - prefixed, 2**20), (prefixed, 64)):
        for batch in file.iter_batches(rows, columns=list(paths), use_threads=False) if paths else ():
            yield sum(map(_written_out, batch.columns))


def _written_out(cells: pa.Array) -> int:
    if pa.types.is_dictionary(cells.type):
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    if pa.types.is_struct(cells.type):
        return sum(map(_written_out, cells.flatten()))
    return _written_out(cells.values) if pa.types.is_nested(cells.type) else cells.nbytes


def _with_periods_as_dates(table: pa.Table) -> pa.Table:
    """pandas stores a week or a month as its count since 1970, which would pass for a spreadsheet's date."""
    for place, field in enumerate(table.schema):
        about = field.metadata or {}
        if getattr(field.type, "extension_name", "") == "pandas.period":
            step = field.type.freq
        elif about.get(b"ARROW:extension:name") == b"pandas.period":
            step = json.loads(about[b"ARROW:extension:metadata"])["freq"]
        else:
            continue
        counts = pc.fill_null(table.column(place).cast(pa.int64()), pd.NaT.value).to_numpy()
        starts = pd.arrays.PeriodArray(counts, dtype=pd.PeriodDtype(step)).start_time
        table = table.set_column(place, field.name, pa.array(starts))
    return table
