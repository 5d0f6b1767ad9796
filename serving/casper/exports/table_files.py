"""A table's rows as a CSV file, compressed or not, a Parquet file or a DataFrame."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from datetime import date
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from isal import igzip

from casper.exports.frames import as_text
from casper.exports.rows import BATCH_ROWS, Rows
from casper.variables import Array

if TYPE_CHECKING:
    import pandas as pd

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")
_NEGATIVE = re.compile(r"-[0-9]+([.,][0-9]+)?")
_MOST_BATCHES_A_GROUP = 500


def write_csv(path: Path, batches: Iterable[Rows], compressed: bool = False) -> None:
    """Write a CSV file, in which a user's text is guarded from running as a formula.

    The byte-order mark is what tells Excel that accents are UTF-8.
    """
    with ExitStack() as stack:
        binary: Any = stack.enter_context(path.open("wb"))
        if compressed:
            binary = stack.enter_context(igzip.IGzipFile("", "wb", fileobj=binary, mtime=0))
        writer = csv.writer(stack.enter_context(io.TextIOWrapper(binary, "utf-8-sig", "replace", newline="")))
        for number, rows in enumerate(batches):
            if number == 0:
                writer.writerow(map(_guarded, rows))
            cells = np.broadcast_arrays(*(_cells(heading, column) for heading, column in rows.items()))
            writer.writerows(zip(*(column.ravel().tolist() for column in cells), strict=True))


def write_parquet(path: Path, batches: Iterable[Rows], metadata: Mapping[str, object]) -> None:
    """Write a Parquet file, with null for what is unknown, and times and dates in their own types."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def groups() -> Iterator[Any]:
        """Join small batches, since a file of many small row groups is large and slow to read."""
        tables: list[Any] = []
        for rows in batches:
            columns = {key: pa.array(values, from_pandas=True).take(order) for key, values, order in _spread(rows)}
            tables.append(pa.table(columns, metadata={key: str(value) for key, value in metadata.items()}))
            if len(tables) >= min(BATCH_ROWS / len(tables[0]), _MOST_BATCHES_A_GROUP):
                yield pa.concat_tables(tables)
                tables = []
        if tables:
            yield pa.concat_tables(tables)

    first = next(others := groups())
    with path.open("wb") as file, pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        for group in chain([first], others):
            writer.write_table(group)


def as_dataframe(batches: Iterable[Rows]) -> "pd.DataFrame":
    """Collect the rows, with times and dates as pandas holds them."""
    import pandas as pd

    def column(heading: str, values: Array, order: Array) -> Any:
        series = pd.Series(values.tolist() if values.dtype == object else values)
        is_date = heading in ("local_date", "first_date", "last_date") and type(values[0]) is date
        return (pd.to_datetime(series) if is_date else series).array.take(order)

    parts = (pd.DataFrame({key: column(key, *rest) for key, *rest in _spread(rows)}) for rows in batches)
    return pd.concat(parts, ignore_index=True)


def _spread(rows: Rows) -> Iterator[tuple[str, Array, Array]]:
    """Yield each column's heading, its values, and the index among those of each row's."""
    shape = np.broadcast_shapes(*(column.shape for column in rows.values()))
    for heading, column in rows.items():
        yield heading, column.ravel(), np.broadcast_to(np.arange(column.size).reshape(column.shape), shape).ravel()


def _cells(heading: str, column: Array) -> Array:
    """Format a column. A number is formatted once, however often it occurs."""
    values, order = column.ravel(), np.arange(column.size)
    if column.dtype != object:
        values, order = np.unique(values, return_inverse=True)
    return np.array([_cell(heading, value) for value in values.tolist()], object)[order].reshape(column.shape)


def _cell(heading: str, value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{value:z.8g}" if math.isfinite(value) else ""
    if isinstance(value, str) and (heading == "name" or not _NEGATIVE.fullmatch(value)):
        return _guarded(value)
    return as_text(value)


def _guarded(text: str) -> str:
    # Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
    return ";".join("'" + part if part.lstrip(" ").startswith(_STARTS_A_FORMULA) else part for part in text.split(";"))
