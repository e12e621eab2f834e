"""The notes that sessions stored, each in the wording that it was stored with."""

import datetime as dt
from collections import Counter
from itertools import groupby

from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query
from clearbook.projections.reports.exceptions.row import ExceptionRow, keyed
from clearbook.projections.views.view import View

KINDS = (
    "skipped_session",
    "fx_clamped",
    "margin_capped",
    "missing_initial_margin",
    "stale_index",
    "index_overridden",
    "large_move",
    "missing_funding",
    "value_differs",
)


def of_sessions(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    where = Where("date BETWEEN ? AND ?", first, view.as_of)
    where.add("code = ?", query.code).add("kind = ?", query.kind)
    if not view.restated:
        where.add("booked_on <= date")
    notes = view.stream("date, kind, code, message, count", "notes", where, "ORDER BY 1, 2, 3, 4")
    for (text, kind, code), rows in groupby(notes, lambda row: row[:3]):
        day = dt.date.fromisoformat(text)
        counts: Counter[str] = Counter()
        for *_, message, count in rows:
            counts[message] += count
        messages = list(+counts)
        if kind == "skipped_session":
            # After a correction a second session may find the day skipped, and a calendar record may make it a holiday.
            messages = messages[-1:] if view.reference.days.trades(day) else []
        yield from (keyed(ExceptionRow(day, kind, code, None, message)) for message in messages)
