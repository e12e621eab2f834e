"""Obligations as a view sees them, summed from their own dated events."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import cast

from clearbook.domain.money import ZERO
from clearbook.domain.obligation import (
    MARGIN_SESSIONS,
    MOVES,
    Cancelled,
    Concluded,
    Corrected,
    Obligation,
    ObligationEvent,
)
from clearbook.projections import spans
from clearbook.projections.loading import series_codes, standing_events
from clearbook.projections.reports.base import Key, Query
from clearbook.projections.sql import Row, batches
from clearbook.projections.view import View, Where

# The first few are all that an excerpt wants, and the next make up a page.
_LIVES_AT_ONCE = (12, 40, 64)
_FIRST_WORDINGS = sum(_LIVES_AT_ONCE) + 1
_OPEN_TODAY = (
    "EXISTS (SELECT 1 FROM open_obligations w WHERE w.code = o.code AND w.trading_day = o.trading_day AND w.id = o.id)"
)
_LATEST_EVENT = "SELECT notification_id FROM stored_events WHERE originator_id = o.id ORDER BY originator_version DESC"


class Life:
    def __init__(self, id: str) -> None:
        #: Holds the trade's terms, which the event at position `worded_at` gave.
        self.obligation = Obligation(id)
        self.worded_at = 0
        self.open, self.margin, self.cancelled = 0, ZERO, False
        self.ended: dict[str, int] = {}

    def follow(self, position: int, event: ObligationEvent, view: View) -> None:
        if event.date > view.as_of and not view.restated:
            return
        if isinstance(event, Concluded) or (isinstance(event, Corrected) and event.replaced):
            event.evolve(self.obligation)
            self.worded_at, self.cancelled = position, False
        elif isinstance(event, Cancelled) and not event.change:
            self.cancelled = True
        sign = self.obligation.sign
        for posting in event.postings():
            kind, contracts = posting.kind, posting.contracts
            if posting.date > view.as_of:
                continue
            if kind in MARGIN_SESSIONS:
                self.margin += posting.money
            elif kind in MOVES:
                self.open += sign * contracts
                self.ended[kind] = self.ended.get(kind, 0) - sign * contracts


def selected(view: View, query: Query) -> Iterator[tuple[Key, Life]]:
    """By code, trading day and id. Series are asked one by one, so that the index also serves the dates."""
    accounts, (first_code, *after) = query.accounts(view), query.start(3)
    for code in _codes(view, accounts):
        if code < (first_code or "") or query.code not in (None, code):
            continue
        where = Where().add("code = ?", code).among("account", accounts).add("trading_day <= ?", view.as_of)
        if query.open:
            where.add(*_maybe_open(view, code))
        since = (query.since or date.min).isoformat(), ""
        yield from lives(view, where, max(since, tuple(after)) if code == first_code else since)


def _maybe_open(view: View, code: str) -> tuple[str, *tuple[int, ...]]:
    """An obligation whose every event counts is as it is today. That spares reading the lives of nearly all."""
    if (uncounted := spans.first_uncounted(view, code)) is None:
        return (_OPEN_TODAY,)
    return f"(({_LATEST_EVENT} LIMIT 1) >= ? OR {_OPEN_TODAY})", uncounted


def _codes(view: View, accounts: list[str] | None) -> list[str]:
    if accounts is None:
        return series_codes(view.db, view.horizon)
    where = view.held(accounts)
    return sorted({code for (code,) in view.db.rows(f"SELECT code FROM holdings WHERE {where}", where.parameters)})


def lives(
    view: View, where: Where, after: Key = ("", ""), priced: Callable[[Decimal], bool] | None = None
) -> Iterator[tuple[Key, Life]]:
    """Of one series, after a trading day and id."""
    rows = _wordings(view, where.add(view.horizon.sql()), after)
    for batch in batches((row for row in rows if priced(Decimal(row[4]))) if priced else rows, *_LIVES_AT_ONCE):
        streams = defaultdict(list)
        for stored in standing_events(view.db, [row[2] for row in batch], view.horizon):
            streams[stored.aggregate].append(stored)
        for row in batch:
            life = Life(row[2])
            for stored in streams[row[2]]:
                life.follow(stored.position, cast(ObligationEvent, stored.event()), view)
            if life.worded_at == row[3] and not (life.cancelled and view.restated):
                yield row[:3], life


def _wordings(view: View, where: Where, after: Key) -> Iterator[Row]:
    """Most readers want a page. Told so, the database need not sort the whole lot of several accounts."""
    sql = (
        f"SELECT code, trading_day, id, position, price FROM obligations o WHERE {where}"
        " AND (trading_day, id) > (?, ?) ORDER BY trading_day, id"
    )
    rows = view.db.rows(f"{sql} LIMIT {_FIRST_WORDINGS}", [*where.parameters, *after])
    if len(rows) < _FIRST_WORDINGS:
        yield from rows
        return
    # The limit may have parted the last obligation's wordings, so they are all left to the rest.
    whole = [row for row in rows if row[1:3] != rows[-1][1:3]]
    yield from whole
    yield from view.db.stream(sql, [*where.parameters, *(whole[-1][1:3] if whole else after)])
