"""JSON that holds a table rather than records: an array of plain objects, or a response of the exchange's ISS."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.grid import Exact, Grid, GridRow, Unsplit
from clearbook.infrastructure.files.formats.json_values import json_values
from clearbook.infrastructure.files.formats.text import Text
from clearbook.infrastructure.files.layouts import iss_history

NOT_AN_OBJECT = 'a record must be a JSON object, such as {"type": "trade", ...}; correct or remove this value'

_MOST_BLOCKS = 20
_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*"|([\[{])')


def objects_grid(text: Text, go_on: bool) -> Grid:
    """The header is every key that some object has. With `go_on`, what is no object is a row that cannot be read."""
    keys: dict[str, None] = {}
    for line, fields, _ in json_values(text, go_on) if go_on else _objects(text):
        keys.update(dict.fromkeys(fields if isinstance(fields, dict) else ()))
        if len(keys) > limits.MOST_COLUMNS:
            raise FileFault(f"the objects have more than {limits.MOST_COLUMNS} keys; give records of one type", line)

    def rows() -> Iterator[GridRow]:
        yield 0, list(keys)
        for line, fields, source in json_values(text, go_on):
            if isinstance(fields, dict):
                yield line, [cell_of(fields.get(key)) for key in keys]
            else:
                yield line, [Unsplit.of(source, fields.message if isinstance(fields, Refusal) else NOT_AN_OBJECT)]

    return Grid("JSON", rows, is_one_table=lambda: True)


def is_response(value: object) -> bool:
    if not isinstance(value, dict) or "type" in value or len(value) > _MOST_BLOCKS:
        return False
    return any(map(_is_block, value.values()))


def is_extended(first: object) -> bool:
    """With `iss.json=extended`, a response is an array: a note of its encoding, and then blocks of objects."""
    return isinstance(first, dict) and first.keys() == {"charsetinfo"}


def extended_grid(text: Text) -> Grid:
    """The same rows as `response_grid` gives."""

    def rows() -> Iterator[GridRow]:
        for line, response, source in _objects(text):
            for name, block in response.items():
                if isinstance(block, list):
                    yield from _extended_rows(name, block, source, line)

    return Grid("JSON", rows, separator="", is_one_table=lambda: True)


def _extended_rows(name: str, block: list[Any], source: str, line: int) -> Iterator[GridRow]:
    """Unless `iss.meta=off` was asked for, a block is a description of its columns and then the list of its rows."""
    described = bool(block) and isinstance(block[-1], list)
    objects = block[-1] if described else block
    if not all(isinstance(each, dict) for each in objects):
        raise FileFault(f"the block {quote(name)} of ISS holds something other than rows; fetch it again", line)
    columns = list(dict.fromkeys(key for each in objects for key in each))
    if len(columns) > limits.MOST_COLUMNS:
        raise FileFault(f"the block {quote(name)} has more than {limits.MOST_COLUMNS} columns; fetch it again", line)
    start = source.find("[", source.find(f'"{name}"')) + 1
    lines = _lines_of(source, "{", source.find("[", start) if described else start, line)
    yield line, [name]
    yield line, columns or list(iss_history.LAYOUT.marks if name == iss_history.LAYOUT.block else ())
    for each in objects:
        yield next(lines, line), [cell_of(each.get(column)) for column in columns]


def response_grid(text: Text) -> Grid:
    """The rows that the same response has as CSV: for each block its name, its header and its data."""

    def rows() -> Iterator[GridRow]:
        for line, response, source in _objects(text):
            if not is_response(response):
                raise FileFault("this follows a response of ISS, and is not one; put it in a file of its own", line)
            for name, block in response.items():
                if _is_block(block):
                    yield line, [name]
                    yield line, [cell_of(column) for column in block["columns"]]
                    start = source.find("[", source.find('"data"', source.find(f'"{name}"'))) + 1
                    lines = _lines_of(source, "[", start, line)
                    for row in block["data"]:
                        yield next(lines, line), [cell_of(value) for value in (row if isinstance(row, list) else [row])]

    return Grid("JSON", rows, separator="", is_one_table=lambda: True)


def _objects(text: Text) -> Iterator[tuple[int, dict[str, Any], str]]:
    for line, value, source in json_values(text):
        if not isinstance(value, dict):
            raise FileFault(value.message if isinstance(value, Refusal) else NOT_AN_OBJECT, line)
        yield line, value, source


def _is_block(block: object) -> bool:
    return isinstance(block, dict) and all(isinstance(block.get(part), list) for part in ("columns", "data"))


def _lines_of(source: str, bracket: str, start: int, line: int) -> Iterator[int]:
    """Where each row of a block begins, which the decoder does not tell."""
    counted = 0
    for found in _BRACKET.finditer(source, start):
        if found[1] == bracket:
            line += source.count("\n", counted, found.start())
            counted = found.start()
            yield line


def cell_of(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | Decimal):
        return Exact(value)
    if isinstance(value, dict):
        return " ".join(f"{name}={count}" for name, count in value.items())
    if isinstance(value, list):
        return " ".join(map(cell_of, value))
    return "" if value is None else str(value)
