"""Rows as a folder of Parquet files, partitioned in Hive's way. Only one batch is in memory at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args

import pyarrow as pa
import pyarrow.parquet as pq

from clearbook.domain.records.fields import MOST_PLACES
from clearbook.infrastructure.stores.base import StorageError
from clearbook.projections.sql import batches

_ROWS_AT_ONCE = 50_000
_DIGITS = 38
_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    date: pa.date32(),
    datetime: pa.timestamp("us"),
    Decimal: pa.decimal128(_DIGITS, 2),
    dict[str, int]: pa.map_(pa.string(), pa.int64()),
}
# The columns whose Python type does not say enough.
_BY_NAME = {"price": pa.decimal128(_DIGITS, MOST_PLACES), "recorded_at": pa.timestamp("us", "UTC")}

Row = Sequence[Any]


def write_parquet(
    folder: Path, columns: Mapping[str, Any], rows: Iterable[Row], partition: Callable[[Row], str]
) -> int:
    """`columns` gives each name's Python type; the rows of a partition come together. Returns their number."""
    schema = pa.schema([(name, _BY_NAME.get(name) or _TYPES[_required(kind)]) for name, kind in columns.items()])
    count = 0
    for name, group in groupby(rows, partition):
        count += _write_file(folder / name, schema, group)
    return count or _write_file(folder, schema, ())


def _required(kind: Any) -> Any:
    return next(each for each in get_args(kind) if each is not NoneType) if isinstance(kind, UnionType) else kind


def _write_file(folder: Path, schema: Any, rows: Iterable[Row]) -> int:
    folder.mkdir(parents=True)
    count = 0
    with (folder / "part-0.parquet").open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in batches(rows, _ROWS_AT_ONCE):
            try:
                arrays = [
                    pa.array(cells, kind) for cells, kind in zip(zip(*batch, strict=True), schema.types, strict=True)
                ]
            except (pa.ArrowInvalid, OverflowError) as error:
                raise StorageError(f"a figure is too large for Parquet's {_DIGITS} digits; use --format csv") from error
            writer.write_batch(pa.record_batch(arrays, schema=schema))
            count += len(batch)
    return count
