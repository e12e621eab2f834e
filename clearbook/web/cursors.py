"""Where a page begins: a position of the log, which fixes the rows for good, and the key of the row before."""

import base64
from datetime import date
from typing import Any, NamedTuple

import msgspec

from clearbook.projections.reports.base import Key, Report
from clearbook.projections.reports.exceptions import EXCEPTIONS
from clearbook.queries import BadQuery

_LONGEST = 4000
_LARGEST_NUMBER = 2**62


class Cursor(NamedTuple):
    known_at: int
    after: Key


def write_cursor(report: Report[Any], cursor: Cursor) -> str:
    text = msgspec.json.encode([report.name, cursor.known_at, *cursor.after])
    return base64.urlsafe_b64encode(text).decode().rstrip("=")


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
    _, known_at, *after = msgspec.json.decode(base64.urlsafe_b64decode(text + "=="), type=list[Any])
    if not all(map(_storable, [known_at, *after])) or [*map(type, [known_at, *after])] != [int, *report.key]:
        raise ValueError("no key of this report")
    if report is EXCEPTIONS:
        date.fromisoformat(after[0])
    return Cursor(known_at, tuple(after))


def _storable(part: object) -> bool:
    return "\0" not in part if isinstance(part, str) else isinstance(part, int) and 0 <= part < _LARGEST_NUMBER
