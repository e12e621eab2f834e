"""Rows as a folder of Parquet files, partitioned in Hive's way. Only one batch is in memory at a time."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from clearbook.domain.catalogue import encode
from clearbook.domain.money import rounded
from clearbook.domain.records.fields import MOST_PLACES
from clearbook.infrastructure.stores.base import StorageError
from clearbook.infrastructure.stores.sql import Row, batches

_ROWS_AT_ONCE = 50_000
_DIGITS = 38
_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    bool: pa.bool_(),
    date: pa.date32(),
    datetime: pa.timestamp("us"),
    Decimal: pa.decimal128(_DIGITS, 2),
}
_FINE = pa.decimal128(_DIGITS, MOST_PLACES)
# Where a column's Python type does not say enough, the last word of its name does: `price`, `undo_recorded_at`.
_BY_LAST_WORD = {
    (Decimal, "price"): _FINE,
    (Decimal, "funding"): _FINE,
    (Decimal, "share"): pa.decimal128(_DIGITS, 4),
    (datetime, "at"): pa.timestamp("us", "UTC"),
}
_IN_SQL = {
    pa.string(): "VARCHAR",
    pa.int64(): "BIGINT",
    pa.bool_(): "BOOLEAN",
    pa.date32(): "DATE",
    pa.timestamp("us"): "TIMESTAMP",
    pa.timestamp("us", "UTC"): "TIMESTAMP WITH TIME ZONE",
}
# The partition of a table with no rows. Hive's own name for a null would leave Arrow unable to tell the key's type.
_NO_PARTITION = "none"


class Partitioning(NamedTuple):
    """Puts each row in the subfolder `key=value`."""

    key: str
    value: Callable[[Row], str]


class _Column(NamedTuple):
    """An Arrow type, and what turns a Python value into one that Arrow takes, where that is needed."""

    type: Any
    convert: Callable[[Any], Any] | None = None

    def cell(self, value: Any) -> Any:
        return value if value is None or self.convert is None else self.convert(value)


def write_parquet(
    folder: Path, types: Mapping[str, Any], rows: Iterable[Row], partitioning: Partitioning | None
) -> int:
    """Writes the rows, of which each partition's must come together, and returns their number.

    `types` gives each column's Python type. With no rows, one empty file lies where readers look for the others.
    """
    columns = {name: _column(name, hint) for name, hint in types.items()}
    if partitioning is None:
        return _write_file(folder, columns, rows)
    key, groups = partitioning.key, groupby(rows, partitioning.value)
    count = sum(_write_file(folder / f"{key}={value}", columns, group) for value, group in groups)
    return count or _write_file(folder / f"{key}={_NO_PARTITION}", columns, ())


def sql_types(types: Mapping[str, Any]) -> dict[str, str]:
    """What SQL calls the type that each column is written with."""
    return {name: _in_sql(_column(name, hint).type) for name, hint in types.items()}


def _in_sql(type: Any) -> str:
    if pa.types.is_decimal(type):
        return f"DECIMAL({type.precision},{type.scale})"
    if pa.types.is_map(type):
        return f"MAP(VARCHAR, {_in_sql(type.item_type)})"
    if pa.types.is_list(type):
        return f"{_in_sql(type.value_type)}[]"
    if pa.types.is_struct(type):
        return "STRUCT({})".format(", ".join(f'"{each.name}" {_in_sql(each.type)}' for each in type))
    return _IN_SQL[type]


def _column(name: str, hint: Any) -> _Column:
    """Chooses the Arrow type for a Python type. Values of no one shape, such as a whole record, become JSON text."""
    origin, arguments = get_origin(hint), [each for each in get_args(hint) if each not in (NoneType, ...)]
    if origin in (Union, UnionType) and len(arguments) == 1:
        return _column(name, arguments[0])
    if origin is Literal:
        return _column(name, type(arguments[0]))
    if (hint, name) == (
        Decimal,
        "tick_value",
    ):  # In roubles it is a product of two figures, so it can have more places.
        return _Column(_FINE, lambda value: rounded(value, MOST_PLACES))
    if hint in _TYPES:
        return _Column(_BY_LAST_WORD.get((hint, name.rpartition("_")[2])) or _TYPES[hint])
    if origin is dict and arguments[0] is str and arguments[1] in _TYPES:
        return _Column(pa.map_(pa.string(), _TYPES[arguments[1]]))
    if origin is list or (origin is tuple and ... in get_args(hint)):
        item = _column(name, arguments[0])
        return _Column(pa.list_(item.type), lambda values: [item.cell(each) for each in values])
    if isinstance(hint, type) and issubclass(hint, msgspec.Struct):
        hints = get_type_hints(hint)
        fields = {field: _column(field, hints[field]) for field in hint.__struct_fields__}
        return _Column(
            pa.struct([(field, column.type) for field, column in fields.items()]),
            lambda value: {field: column.cell(getattr(value, field)) for field, column in fields.items()},
        )
    return _Column(pa.string(), encode)


def _write_file(folder: Path, columns: Mapping[str, _Column], rows: Iterable[Row]) -> int:
    folder.mkdir(parents=True)
    schema, count = pa.schema([(name, column.type) for name, column in columns.items()]), 0
    with (folder / "part-0.parquet").open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in batches(rows, _ROWS_AT_ONCE):
            try:
                arrays = [
                    pa.array(list(map(column.cell, cells)) if column.convert else cells, column.type)
                    for cells, column in zip(zip(*batch, strict=True), columns.values(), strict=True)
                ]
            except (pa.ArrowInvalid, OverflowError) as error:
                raise StorageError(f"a figure is too large for Parquet's {_DIGITS} digits; use --format csv") from error
            writer.write_batch(pa.record_batch(arrays, schema=schema))
            count += len(batch)
    return count
