"""Where a page begins: a position of the log, which fixes the rows for good, and a place among those rows."""

import base64
from datetime import date
from typing import Any, NamedTuple

import msgspec

from clearbook.projections.reports.base import Key, Report
from clearbook.projections.reports.exceptions import EXCEPTIONS
from clearbook.reading.queries import BadQuery

_LONGEST = 8000
_LARGEST_NUMBER = 2**62
# Stands in place of the report's name in a cursor that counts rows, which suits any report in any order.
_COUNTED = "rows"


class Cursor(NamedTuple):
    known_at: int
    #: The key of the row before. The API's cursors have one.
    after: Key
    #: Without a key, the number of rows before. The pages' cursors have this, so that they can lead back.
    skip: int = 0


def write_cursor(report: Report[Any], cursor: Cursor) -> str:
    parts = [report.name, cursor.known_at, *cursor.after] if cursor.after else [_COUNTED, cursor.known_at, cursor.skip]
    return base64.urlsafe_b64encode(msgspec.json.encode(parts)).decode().rstrip("=")


def read_cursor(report: Report[Any], text: str) -> Cursor:
    """It needs no signature: any well-formed cursor only says where to begin among rows that its bearer may see."""
    try:
        cursor = _decoded(report, text)
        if write_cursor(report, cursor) == text:
            return cursor
    except (ValueError, msgspec.DecodeError, RecursionError):
        pass
    raise BadQuery(f"the cursor is not one that {report.name} gave; pass `next` on unchanged, or begin with none")


def _decoded(report: Report[Any], text: str) -> Cursor:
    if len(text) > _LONGEST:
        raise ValueError("too long")
    name, known_at, *place = msgspec.json.decode(base64.urlsafe_b64decode(text + "=="), type=list[Any])
    types = [int, int] if name == _COUNTED else [int, *report.key]
    if not all(map(_storable, [known_at, *place])) or [*map(type, [known_at, *place])] != types:
        raise ValueError("no key of this report")
    if name == _COUNTED:
        return Cursor(known_at, (), place[0])
    if report is EXCEPTIONS:
        date.fromisoformat(place[0])
    return Cursor(known_at, tuple(place))


def _storable(part: object) -> bool:
    return "\0" not in part if isinstance(part, str) else isinstance(part, int) and 0 <= part < _LARGEST_NUMBER
