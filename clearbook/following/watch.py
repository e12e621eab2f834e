"""A report as a stream of rows to put and to delete.

The books at a position never change, so what a reader holds at a mark can always be worked out again. A step from one
mark to the next compares the report at both, for just the accounts that can differ, and a few of them at a time.
"""

import threading
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import astuple

from clearbook.domain.catalogue import Ingested
from clearbook.following import feed
from clearbook.following.feed import Bookmark
from clearbook.following.watched import Watched
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.output import json_row
from clearbook.infrastructure.stores.base import Store
from clearbook.infrastructure.stores.sql import Reader
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections.reports.base import OF_ACCOUNTS, Key, Query
from clearbook.projections.reports.series import SeriesRow
from clearbook.projections.views.differences import Differences
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.reading.queries import BadQuery

#: A put, a delete or a mark.
Message = dict[str, Any]
#: The only accounts that the reader may see in a view, or None for all: as it was at some time or, with None, as now.
Scope = Callable[[View, datetime | None], Collection[str] | None]
_Rows = dict[Key, Any]

_ACCOUNTS_AT_ONCE = 1000


class _Side(NamedTuple):
    """A mark, with the accounts that the filters and the scope choose there; None for all."""

    mark: Bookmark
    scope: Collection[str] | None
    accounts: frozenset[str] | None


@dataclass
class _Step:
    old: _Side
    new: _Side
    #: The accounts that have yet to be compared, the next one last.
    waiting: list[str]
    #: In a step that is told again: those that the reader could see at its end, but has lost since.
    lost: frozenset[str] = frozenset()


class Watch:
    """One reader's place. With `until`, the reader was cut off on its way to that mark, which is told again first."""

    def __init__(
        self,
        store: Store,
        watched: Watched,
        query: Query,
        after: Bookmark,
        scope: Scope = lambda _, __: None,
        until: Bookmark | None = None,
    ) -> None:
        self._store, self._watched, self._query, self._scope = store, watched, query, scope
        self.mark, self.until = after, until
        self._at: _Side | None = None
        self._step: _Step | None = None
        #: Rows of `series` as they are at the mark, from which a trade's effect on open interest can be counted.
        self._series: _Rows = {}
        #: Whether the last read found a replica that has yet to receive the mark.
        self.lagging = False

    def pages(self, follow: bool, stop: threading.Event, warn: Callable[[str], None]) -> Iterator[list[Message]]:
        """Up to the next mark or, with `follow`, until `stop` is set. A page may be empty."""
        if follow:
            yield from feed.follow(self._store, self.read, stop, warn)
        while not stop.is_set():
            messages, is_last = self.read()
            yield messages
            if self.lagging:
                warn(f"this replica has not yet reached position {self.mark.position}; try again, or follow it")
            if is_last:
                return

    def check(self) -> None:
        """Raises what the first read would raise for a wrong filter or mark."""
        with schema.opened(self._store) as db, schema.reporting():
            self._reached(db, head := reading.head(db))
            self._try_filters(View(db, head, head))

    def read(self) -> tuple[list[Message], bool]:
        """The next messages, from one short transaction, and whether that was all. If it raises, nothing has moved."""
        with schema.opened(self._store) as db, schema.reporting():
            self.lagging = not self._reached(db, head := reading.head(db))
            if self.lagging:
                return [], True
            target = self.until.position if self.until else head
            old, new = View(db, self.mark.position, self.mark.position), View(db, target, target)
            if (
                self._at
                and not self._step
                and target == self.mark.position
                and _same(self._scope(new, None), self._at.scope)
            ):
                return [], True
            step = self._step or self._plan(old, new, head)
            some = step.waiting[-_ACCOUNTS_AT_ONCE:]
            before, now = (
                self._of_accounts(step, old, new, some) if self._watched.reached else self._of_series(step, old, new)
            )
        messages = list(self._messages(before, now))
        del step.waiting[-_ACCOUNTS_AT_ONCE:]
        if step.waiting:
            self._step, self.until = step, step.new.mark
            return messages, False
        if not self._watched.reached:
            self._series = {key: row for key, row in self._series.items() if key not in before} | now
        self._at, self.mark, self._step, self.until = step.new, step.new.mark, None, None
        return [*messages, {"op": "mark", "id": self.mark.event_id, "position": target}], True

    def _reached(self, db: Reader, head: int) -> bool:
        """False for a replica that lags. Raises for a mark that is not this ledger's."""
        for mark in (each for each in (self.mark, self.until) if each and each != Bookmark()):
            if feed.lags_behind(self._store, db, head, mark):
                return False
            if mark.position > head:
                raise feed.not_held(self._store, mark)
            if not self._at and any(each.type != Ingested.type for each in reading.at(db, [mark.position])):
                raise BadQuery(f"position {mark.position} lies within an ingest, so it is no mark; give a mark's id")
        return True

    def _try_filters(self, view: View) -> None:
        """A wrong filter is refused even if no account has changed."""
        list(queries.run(self._watched.report, replace(view, scope=()), replace(self._query, limit=0)))

    def _plan(self, old: View, new: View, head: int) -> _Step:
        changed = Differences(old, new)
        was = self._at or self._resumed(old)
        (last,) = reading.at(new.db, [new.position])
        mark, scope = Bookmark(new.position, feed.event_id(last)), self._scope(new, None)
        lost: frozenset[str] = frozenset()
        if new.position < head and scope is not None:
            lost = frozenset(scope).difference(self._scope(View(new.db, head, head), None) or ())
            scope = frozenset(scope) - lost
        # While the register stands, a member's thousands of clients need not be read again after every trade.
        is_alike = old.position and _same(scope, was.scope) and not changed.register
        now = was._replace(mark=mark) if is_alike else self._side(mark, new, scope)
        if not self._at:
            self._try_filters(new)
        if not self._watched.reached:
            return _Step(was, now, [])
        if not old.position:
            waiting = changed.holders(None) if now.accounts is None else set(now.accounts)
        elif was.accounts is None or now.accounts is None:
            waiting = self._watched.reached(changed)
        else:
            moved = frozenset() if was.accounts is now.accounts else was.accounts ^ now.accounts
            waiting = (self._watched.reached(changed) & now.accounts) | moved
        return _Step(was, now, sorted(waiting | lost, reverse=True), lost)

    def _resumed(self, view: View) -> _Side:
        if not view.position:
            return _Side(self.mark, (), frozenset())
        (last,) = reading.at(view.db, [view.position])
        return self._side(self.mark, view, self._scope(view, to_time(last.recorded_at)))

    def _side(self, mark: Bookmark, view: View, scope: Collection[str] | None) -> _Side:
        of_accounts = Query.of(**{name: self._query.values(name) for name in OF_ACCOUNTS})
        chosen = queries.chosen_accounts(replace(view, scope=scope), of_accounts)
        return _Side(mark, scope, None if chosen is None else frozenset(chosen))

    def _of_accounts(self, step: _Step, old: View, new: View, some: list[str]) -> tuple[_Rows, _Rows]:
        def rows(view: View, accounts: Collection[str]) -> _Rows:
            return self._rows(view, self._query, accounts) if accounts else {}

        perhaps_held = rows(old, _among(step.old, some)) | rows(new, step.lost.intersection(some))
        return perhaps_held, rows(new, _among(step.new, some))

    def _of_series(self, step: _Step, old: View, new: View) -> tuple[_Rows, _Rows]:
        """Open interest is a sum over all accounts, so after mere trades only their accounts are counted again."""
        changed, was, now = Differences(old, new), step.old.accounts, step.new.accounts
        if not old.position or changed.reference or not _same(was, now):
            return self._rows(old, self._query, was), self._rows(new, self._query, now)
        asked = {queries.read_code(new, each) for each in self._query.values("code")}
        rows_before: _Rows = {}
        rows_now: _Rows = {}
        for code in sorted(each for each in changed.traded | changed.cleared if each in asked or not asked):
            query, key = Query(code=code), (code,)
            before = {key: self._series[key]} if key in self._series else self._rows(old, query, was)
            rows_before |= before
            if before and code not in changed.repriced:
                traders = _among(step.new, changed.accounts)
                rows_now[key] = _with_more_interest(before[key], new.bought(traders, code) - old.bought(traders, code))
            else:
                rows_now |= self._rows(new, query, now)
        return rows_before, rows_now

    def _rows(self, view: View, query: Query, accounts: Collection[str] | None) -> _Rows:
        """The report for these accounts, in place of those that the query names."""
        if not view.position:
            return {}
        view.scope = accounts
        either = tuple(each for each in query.either if each[0] not in OF_ACCOUNTS)
        return dict(queries.run(self._watched.report, view, replace(query, account=None, under=None, either=either)))

    def _messages(self, before: _Rows, now: _Rows) -> Iterator[Message]:
        for key in sorted(before.keys() | now.keys()):
            old, new = (self._spelled(rows[key]) if key in rows else None for rows in (before, now))
            if old != new:
                named = {column: (new or old or {})[column] for column in self._watched.key}
                yield {"op": "put", "key": named, "row": new} if new else {"op": "delete", "key": named}

    def _spelled(self, row: Any) -> dict[str, Any]:
        """Rows are compared as the reader gets them, to whom 1.0 is not 1.00."""
        return json_row(self._watched.report.columns, astuple(row))


def _same(one: Collection[str] | None, other: Collection[str] | None) -> bool:
    return one is other or one == other


def _among(side: _Side, accounts: Collection[str]) -> list[str]:
    return [each for each in accounts if side.accounts is None or each in side.accounts]


def _with_more_interest(row: SeriesRow, more: int) -> SeriesRow:
    return row if row.status == "settled" else msgspec.structs.replace(row, open_interest=row.open_interest + more)
