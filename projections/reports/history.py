import datetime as dt
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import msgspec

from clearbook.domain.catalogue import EVENTS
from clearbook.domain.records.fields import END
from clearbook.domain.reference.aggregate import REFERENCE
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.stores.sql import Where
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views import spans
from clearbook.projections.views.scope import censored, may_see
from clearbook.projections.views.view import View

_MANY_OBLIGATIONS = 8_000
_EVENTS_TRIED = 20_000
# It takes in all that a reader of some accounts may see besides their own events.
_OF_NO_ACCOUNT = f"""
    UNION SELECT position FROM records WHERE account = '' UNION SELECT position FROM sessions
    UNION SELECT notification_id FROM stored_events WHERE originator_id = '{REFERENCE}'"""


class HistoryRow(msgspec.Struct, frozen=True):
    """The events themselves, in the order in which they were recorded. They are never restated."""

    position: int
    recorded_at: dt.datetime
    date: dt.date
    type: str
    obligation: str | None
    code: str | None
    account: str | None
    data: dict[str, Any]


class _Heading(msgspec.Struct, gc=False):
    """All that the filters need of an event. It is much quicker to read than the whole."""

    date: dt.date
    code: str | None = None
    account: str | None = None


_read_heading = msgspec.json.Decoder(_Heading).decode


def types_named(name: str | None) -> set[str]:
    """The types of event that a filter stands for: its own, or all of which it is the first or second half."""
    return {each for each in EVENTS if name in (None, each, *each.split("."))}


def _rows(view: View, query: Query) -> Keyed[HistoryRow]:
    since = query.since or dt.date.min
    types, chosen = types_named(query.type), set(query.accounts(view) or ()) if query.chooses_accounts else None
    for stored in _candidates(view, query):
        if stored.type not in types:
            continue
        day, code, account = msgspec.structs.astuple(_read_heading(stored.data))
        if not ((chosen is None or account in chosen) and query.code in (None, code) and since <= day <= view.as_of):
            continue
        obligation = stored.aggregate if stored.type.startswith("obligation.") else None
        if query.obligation in (None, obligation) and may_see(stored.type, account, view.scope):
            data = censored(msgspec.json.decode(stored.data), view.scope)
            row = HistoryRow(
                stored.position, to_time(stored.recorded_at), day, stored.type, obligation, code, account, data
            )
            yield (stored.position,), row


def _candidates(view: View, query: Query) -> Iterable[Stored]:
    """The events that may match, in order, by the narrowest index that the filters allow."""
    if query.obligation is not None:
        return reading.streams(view.db, [query.obligation], view.known_at)
    first = (query.start(1)[0] or 0) + 1
    if (accounts := query.accounts(view)) is None:
        return _in_spans(view, query, first)
    return _of_accounts(view, query, accounts, first)


def _in_spans(view: View, query: Query, first: int) -> Iterator[Stored]:
    if query.code is None and query.since is None and view.as_of == END:
        return reading.between(view.db, first, view.known_at)
    where = Where("position >= ? AND first <= ?", first, view.known_at).add("series IN ('', ?)", query.code)
    where.add("date >= ?", query.since).add("date <= ?", view.as_of)
    found = view.db.stream(f"SELECT first, position FROM spans WHERE {where} ORDER BY position", where.parameters)
    return (
        each for start, last in found for each in reading.between(view.db, max(start, first), min(last, view.known_at))
    )


def _of_accounts(view: View, query: Query, accounts: list[str], first: int) -> Iterator[Stored]:
    own = Where().among("account", accounts).add("code = ?", query.code)
    # The index has to sort all their events before it gives one. Those of a large account turn up sooner in the log.
    if view.db.rows(f"SELECT 1 FROM obligations WHERE {own} LIMIT 1 OFFSET {_MANY_OBLIGATIONS}", own.parameters):
        ahead = _in_spans(view, query, first)
        yield from islice(ahead, _EVENTS_TRIED)
        if (following := next(ahead, None)) is None:
            return
        first = following.position
    in_time = spans.bounds(view, query.code, query.since, view.as_of)
    sql = f"""
        SELECT position FROM (
            SELECT position FROM records WHERE {own}
            UNION SELECT position FROM deliveries WHERE {own}
            UNION SELECT notification_id FROM stored_events
                WHERE originator_id IN (SELECT id FROM obligations WHERE {own}) AND notification_id + 0 BETWEEN ? AND ?
            {"" if query.chooses_accounts else _OF_NO_ACCOUNT}
        ) mentions WHERE position + 0 BETWEEN ? AND ? ORDER BY 1"""
    found = view.db.stream(sql, [*own.parameters * 3, *in_time, first, view.known_at])
    yield from reading.at(view.db, (position for (position,) in found))


HISTORY = Report(
    "history",
    HistoryRow,
    ("account", "code", "since", "obligation", "type"),
    (int,),
    _rows,
    "--obligation BR-9.12:1:B --format json",
    long_columns=("data",),
)
