"""Rows out: as a table, CSV, JSON or a workbook. Each streams, so a million rows need no more memory than ten."""

from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from clearbook.infrastructure.output.cells import json_row, printable
from clearbook.infrastructure.output.table import table_chunks
from clearbook.infrastructure.output.text import csv_chunks, json_chunks

__all__ = ["chunks", "csv_chunks", "json_row", "printable", "write"]


def chunks(
    rows: Iterable[Sequence[object]], columns: Sequence[str], format: str, long_columns: Sequence[str] = ()
) -> Iterator[bytes]:
    """The rows in one of the formats that are text. A table shows `long_columns` under each row."""
    if format == "table":
        return table_chunks(rows, columns, long_columns)
    return {"csv": csv_chunks, "json": json_chunks}[format](rows, columns)


def write(
    rows: Iterable[Sequence[object]],
    columns: Sequence[str],
    format: str,
    out: BinaryIO,
    long_columns: Sequence[str] = (),
) -> None:
    if format == "xlsx":
        from clearbook.infrastructure.output.workbook import write_workbook  # openpyxl is slow to import

        write_workbook(rows, columns, out)
    else:
        for chunk in chunks(rows, columns, format, long_columns):
            out.write(chunk)
    out.flush()
