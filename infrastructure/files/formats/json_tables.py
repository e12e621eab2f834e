"""JSON that holds a table rather than records: an array of plain objects, or a response of the exchange's ISS."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.grid import Exact, Grid, GridRow
from clearbook.infrastructure.files.formats.json_values import json_values
from clearbook.infrastructure.files.formats.text import Text

NOT_AN_OBJECT = 'a record must be a JSON object, such as {"type": "trade", ...}; correct or remove this value'

_MOST_BLOCKS = 20
_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*"|(\[)')


def objects_grid(text: Text) -> Grid:
    """The header is every key that some object has."""
    keys: dict[str, None] = {}
    for line, fields, _ in _objects(text):
        keys.update(dict.fromkeys(fields))
        if len(keys) > limits.MOST_COLUMNS:
            raise FileFault(f"the objects have more than {limits.MOST_COLUMNS} keys; give records of one type", line)

    def rows() -> Iterator[GridRow]:
        yield 0, list(keys)
        for line, fields, _ in _objects(text):
            yield line, [_cell(fields.get(key)) for key in keys]

    return Grid("JSON", rows, is_one_table=lambda: True)


def is_response(value: object) -> bool:
    if not isinstance(value, dict) or "type" in value or len(value) > _MOST_BLOCKS:
        return False
    return any(map(_is_block, value.values()))


def response_grid(text: Text) -> Grid:
    """The rows that the same response has as CSV: for each block its name, its header and its data."""

    def rows() -> Iterator[GridRow]:
        for line, response, source in _objects(text):
            if not is_response(response):
                raise FileFault("this follows a response of ISS, and is not one; put it in a file of its own", line)
            for name, block in response.items():
                if _is_block(block):
                    yield line, [name]
                    yield line, [_cell(column) for column in block["columns"]]
                    lines = _lines_of_data(source, name, line)
                    for row in block["data"]:
                        yield next(lines, line), [_cell(value) for value in (row if isinstance(row, list) else [row])]

    return Grid("JSON", rows, separator="", is_one_table=lambda: True)


def _objects(text: Text) -> Iterator[tuple[int, dict[str, Any], str]]:
    for line, value, source in json_values(text):
        if not isinstance(value, dict):
            raise FileFault(value.message if isinstance(value, Refusal) else NOT_AN_OBJECT, line)
        yield line, value, source


def _is_block(block: object) -> bool:
    return isinstance(block, dict) and all(isinstance(block.get(part), list) for part in ("columns", "data"))


def _lines_of_data(source: str, block: str, line: int) -> Iterator[int]:
    """Where each row of a block begins, which the decoder does not tell."""
    start = source.find("[", source.find('"data"', source.find(f'"{block}"'))) + 1
    counted = 0
    for found in _BRACKET.finditer(source, start):
        if found[1]:
            line += source.count("\n", counted, found.start())
            counted = found.start()
            yield line


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | Decimal):
        return Exact(value)
    if isinstance(value, dict):
        return " ".join(f"{name}={count}" for name, count in value.items())
    return "" if value is None else str(value)
