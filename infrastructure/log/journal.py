"""Appends to the log, its hash tree and the report tables, all in the caller's one transaction."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date, datetime
from itertools import islice
from operator import itemgetter
from typing import Protocol

from clearbook.domain import editions
from clearbook.domain.aggregate import AppliedEvent, Event, Stream
from clearbook.domain.catalogue import LEDGER, File, Ingested, encode
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.codes import obligation_ids
from clearbook.domain.records.fields import BEGINNING
from clearbook.infrastructure.integrity.hashing import TreeWriter
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon, Stretch, load_horizon
from clearbook.infrastructure.log.index import OPEN, SPANS
from clearbook.infrastructure.log.open_table import open_rows
from clearbook.infrastructure.log.stored_history import StoredHistory
from clearbook.infrastructure.stores.base import Connection
from clearbook.infrastructure.stores.sql import LOG, Reader, Row, Table, batches, marks
from clearbook.infrastructure.stores.times import to_microseconds

# Few enough events to stay in the processor's cache from encoding to projection.
_CHUNK = 512


#: Takes new rows of a table.
Write = Callable[[Table, list[Row]], None]


class Projector(Protocol):
    """Makes the tables' rows from events. `series`, `day` and `first` are those of the span that is still growing."""

    series: str
    day: date
    first: int

    def add(self, first: int, events: Iterable[tuple[str, Event]], recorded_at: int) -> None: ...


class Journal:
    """One ingest's events. They all bear one time, which is never before that of the last ingest."""

    def __init__(self, db: Connection, now: datetime, projector: Callable[[Reader, Write], Projector]) -> None:
        self.db = db
        #: Called after each chunk of events.
        self.on_write: Callable[[], None] = lambda: None
        self.start = self._written = reading.head(db)
        previous = next(reading.at(db, [self.start]), None)
        self._recorded_at = max(to_microseconds(now), previous.recorded_at + 1 if previous else 0)
        with reading_stored():
            ended = previous.event() if previous else None
        #: The highest rank given out before this ingest.
        self.rank = ended.rank if isinstance(ended, Ingested) else 0
        #: The part of the log that counted before this ingest.
        self.before = load_horizon(db, self.start)
        self._waiting: list[AppliedEvent] = []
        self._streams: dict[str, Stream] = {}
        self._begun: dict[str, dict[str, int]] = {}
        self._projection = projector(db, self._project)
        self._tree: TreeWriter | None = None
        self._latest = BEGINNING.isoformat()

    @property
    def position(self) -> int:
        return self._written + len(self._waiting)

    @property
    def written(self) -> Stretch:
        """What this ingest has written so far."""
        return Stretch(self.start + 1, self.flush())

    def extend(self, entries: Iterable[AppliedEvent]) -> None:
        if type(entries) is tuple and len(self._waiting) + len(entries) < _CHUNK:  # The two sides of a trade.
            self._waiting += entries
            return
        rest = iter(entries)
        self._waiting += islice(rest, _CHUNK)
        while len(self._waiting) >= _CHUNK:
            self.flush()
            self._waiting += islice(rest, _CHUNK)

    def extend_series(self, code: str, entries: Iterable[AppliedEvent]) -> None:
        """As `extend`, for events that may begin obligations whose streams an undone ingest has begun before."""
        self.extend(_carried_on(entries, self._begun[code]) if self._begun.get(code) else entries)

    def expect(self, code: str, deals: Collection[str]) -> None:
        """Looks up, all at once, the streams that deals with these ids would begin."""
        history = self.history(code)
        if self.before.has_voids and (len(deals) < _CHUNK or history.has_undone_events()):
            ids = (id for deal in deals for id in obligation_ids(code, deal))
            self._begun.setdefault(code, {}).update(history.versions(ids))

    def append(self, stream: str, event: Event) -> None:
        """To a stream that has no state to load."""
        if stream not in self._streams:
            self.open_streams([stream])
        self.extend([self._streams[stream].apply(event)])

    def open_streams(self, streams: Iterable[str]) -> None:
        """Looks up the versions of many streams at once, ahead of appending to them."""
        new = {each for each in streams if each not in self._streams}
        versions = reading.versions(self.db, new, self.start)
        self._streams |= {each: Stream(each, versions.get(each, 0)) for each in new}

    def flush(self) -> int:
        """Makes all events so far visible to queries, and returns the position of the last."""
        if entries := self._waiting:
            first, time, self._waiting = self._written + 1, self._recorded_at, []
            self._tree = self._tree or TreeWriter(self.db, self._written)
            rows = [
                (position, aggregate.id, version, event.type, encode(event), time)
                for position, (aggregate, version, event) in enumerate(entries, first)
            ]
            self.db.insert(LOG, rows)
            self._tree.add(rows)
            self._projection.add(first, zip(map(itemgetter(1), rows), map(itemgetter(2), entries), strict=True), time)
            self._written += len(rows)
            self.on_write()
        return self._written

    def _project(self, table: Table, rows: list[Row]) -> None:
        if table is SPANS:
            self._latest = max(self._latest, *(day for *_, day in rows))
        self.db.insert(table, rows)

    def horizon(self) -> Horizon:
        """The log so far, with this ingest's own events."""
        return self.before.at(self.flush())

    def history(self, code: str) -> StoredHistory:
        horizon, span = self.horizon(), self._projection
        return StoredHistory(
            self.db, code, horizon, (span.day, span.first) if span.first and span.series == code else None
        )

    def store_open(self, code: str, open: OpenObligations) -> None:
        """Replaces the rows of the obligations that were fetched by those in hand."""
        if open.fetched_all:
            self.db.rows(f"DELETE FROM {OPEN.name} WHERE code = ?", (code,))
        for day in () if open.fetched_all else sorted(set(open.fetched.values())):
            for ids in batches(id for id, stored_on in open.fetched.items() if stored_on == day):
                sql = f"DELETE FROM {OPEN.name} WHERE code = ? AND trading_day = ? AND id IN {marks(ids)}"
                self.db.rows(sql, (code, day.isoformat(), *ids))
        for rows in batches(open_rows(code, open.in_hand), _CHUNK):
            self.db.insert(OPEN, rows)

    def finish(
        self,
        files: Iterable[File] = (),
        accepted: int = 0,
        duplicates: int = 0,
        ranks: int = 0,
        by: str | None = None,
        checked: bool = False,
    ) -> None:
        """Ends the ingest, which gave out so many `ranks`. One that brought nothing new leaves no trace."""
        if self.flush() == self.start:
            return
        ingested = Ingested(
            date=max(date.fromisoformat(self._latest), self._projection.day),
            files=tuple(files),
            accepted=accepted,
            duplicates=duplicates,
            rank=self.rank + ranks,
            edition=editions.CURRENT,
            by=by,
            role=self.db.role() if by else None,
            checked=checked,
        )
        self.append(LEDGER, ingested)
        self.flush()
        assert self._tree is not None
        self._tree.finish()

    def close(self) -> None:
        """Whether or not it was finished."""
        if self._tree:
            self._tree.close()


def _carried_on(entries: Iterable[AppliedEvent], begun: dict[str, int]) -> Iterator[AppliedEvent]:
    for aggregate, version, event in entries:
        if version == 1 and aggregate.id in begun:
            aggregate.version = version = begun[aggregate.id] + 1
        yield aggregate, version, event
