"""How one value of a report is spelled."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from math import isfinite
from typing import Any

from clearbook.infrastructure.stores import sql

Rows = Iterable[Sequence[object]]

_BATCH = 1000
# Many readers take a comma for the decimal point, so digits are grouped by a narrow space that never breaks a line.
_SIGNS = str.maketrans({",": "\u202f", "-": "−"})


def batches(rows: Rows) -> Iterator[list[Sequence[object]]]:
    return sql.batches(rows, _BATCH)


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that they cannot act on a terminal."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def json_row(columns: Sequence[str], row: Sequence[object]) -> dict[str, Any]:
    return {column: _json_value(cell) for column, cell in zip(columns, row, strict=True)}


def _json_value(cell: object) -> object:
    if cell is None or isinstance(cell, str | int) or (isinstance(cell, float) and is_figure(cell)):
        return cell
    if isinstance(cell, dict):
        return {spelled(key): _json_value(value) for key, value in cell.items()}
    if isinstance(cell, list | tuple):
        return [_json_value(value) for value in cell]
    return spelled(cell)


def spelled(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Decimal):
        return format(cell, "f")
    if cell is None:
        return ""
    if isinstance(cell, float) and isfinite(cell):
        return format(Decimal(repr(cell)), "f")
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, dict):
        if all(map(is_figure, cell.values())):
            return " ".join(f"{name}={spelled(figure)}" for name, figure in cell.items())
        return json.dumps(_json_value(cell), ensure_ascii=False)
    return ", ".join(map(spelled, cell)) if isinstance(cell, list) else str(cell)


def grouped(figure: Any) -> str:
    """A figure for people to read."""
    if isinstance(figure, Decimal):
        # Never one place alone, so that 114.20 lines up with 114.02.
        return format(figure, ",.2f" if figure.as_tuple().exponent == -1 else ",f").translate(_SIGNS)
    return f"{figure:,}".translate(_SIGNS)


def is_figure(cell: object) -> bool:
    return isinstance(cell, Decimal) or type(cell) is int or (isinstance(cell, float) and isfinite(cell))
