"""A row of `exceptions`, and what each source of rows is given."""

import datetime as dt
from collections.abc import Callable, Iterable

from msgspec import Struct

from clearbook.projections.reports.base import Key, Keyed, Query
from clearbook.projections.views.view import View


class ExceptionRow(Struct, frozen=True):
    """What an auditor should see: likely slips, breaches of the limit, skipped sessions, shortfalls and more."""

    date: dt.date
    kind: str
    code: str | None
    account: str | None
    message: str


#: Gives the rows from a first day on, in the order of their keys.
Finder = Callable[[View, Query, dt.date], Keyed[ExceptionRow]]


def keyed(row: ExceptionRow, within: str = "") -> tuple[Key, ExceptionRow]:
    """`within` orders the rows of one date, kind and series; by default their messages do."""
    return (row.date.isoformat(), row.kind, row.code or "", within or row.message), row


def in_order(rows: Iterable[ExceptionRow]) -> Keyed[ExceptionRow]:
    return iter(sorted(map(keyed, rows), key=lambda each: each[0]))
