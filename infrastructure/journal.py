"""Appends to the log, its hash tree and the report tables, all in the caller's one transaction."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from itertools import islice
from operator import itemgetter

from clearbook.domain.aggregate import AppliedEvent, Event, Stream
from clearbook.domain.catalogue import LEDGER, File, Ingested, encode
from clearbook.domain.clearing.book import Book
from clearbook.domain.records.fields import BEGINNING
from clearbook.infrastructure.stores.base import Connection
from clearbook.infrastructure.tree import Tiles, leaf_hashes
from clearbook.projections import log
from clearbook.projections.loading import StoredHistory, open_rows
from clearbook.projections.sql import Row, Table, batches
from clearbook.projections.tables import OPEN, SPANS
from clearbook.projections.writing.projector import Projection

# Few enough events to stay in the processor's cache from encoding to projection.
_CHUNK = 512


class Journal:
    """One ingest's events. They all bear one time, which is never before that of the last ingest."""

    def __init__(self, db: Connection, now: datetime, on_write: Callable[[], None] = lambda: None) -> None:
        self.db, self._on_write = db, on_write
        self.start = self._written = log.head(db)
        previous = next(log.at(db, [self.start]), None)
        self._recorded_at = max(log.to_microseconds(now), previous.recorded_at + 1 if previous else 0)
        ended = previous.event() if previous else None
        #: The highest rank given out before this ingest.
        self.rank = ended.rank if isinstance(ended, Ingested) else 0
        self._waiting: list[AppliedEvent] = []
        self._streams: dict[str, Stream] = {}
        self._projection = Projection(db, self._project)
        self._tiles: Tiles | None = None
        self._latest = BEGINNING.isoformat()

    @property
    def position(self) -> int:
        return self._written + len(self._waiting)

    def extend(self, entries: Iterable[AppliedEvent]) -> None:
        rest = iter(entries)
        self._waiting += islice(rest, _CHUNK)
        while len(self._waiting) >= _CHUNK:
            self.flush()
            self._waiting += islice(rest, _CHUNK)

    def append(self, stream: str, event: Event) -> None:
        """To a stream that has no state to load."""
        if stream not in self._streams:
            self._streams[stream] = Stream(stream, log.version(self.db, stream, self.start))
        self.extend([self._streams[stream].apply(event)])

    def flush(self) -> int:
        """Makes all events so far visible to queries, and returns the position of the last."""
        if entries := self._waiting:
            first, time, self._waiting = self._written + 1, self._recorded_at, []
            self._tiles = self._tiles or Tiles.reopen(self.db, self._written)
            rows = [
                (position, aggregate.id, version, event.type, encode(event), time)
                for position, (aggregate, version, event) in enumerate(entries, first)
            ]
            self.db.insert(log.LOG, rows)
            self._tiles.extend(leaf_hashes(rows))
            self._projection.add(first, zip(map(itemgetter(1), rows), map(itemgetter(2), entries), strict=True), time)
            self._written += len(rows)
            self._on_write()
        return self._written

    def _project(self, table: Table, rows: list[Row]) -> None:
        if table is SPANS:
            self._latest = max(self._latest, *(row[3] for row in rows))
        self.db.insert(table, rows)

    def history(self, code: str) -> StoredHistory:
        until, span = self.flush(), self._projection
        return StoredHistory(
            self.db, code, until, (span.day, span.first) if span.first and span.series == code else None
        )

    def keep_open(self, book: Book) -> None:
        if book.open.fetched:
            self.db.rows(f"DELETE FROM {OPEN.name} WHERE code = ?", (book.code,))
        for rows in batches(open_rows(book.code, book.open.in_hand), _CHUNK):
            self.db.insert(OPEN, rows)

    def close(self, files: Iterable[File] = (), accepted: int = 0, duplicates: int = 0, received: int = 0) -> None:
        """An ingest that brought nothing new leaves no trace."""
        if self.flush() > self.start:
            day = max(date.fromisoformat(self._latest), self._projection.day)
            self.append(LEDGER, Ingested(day, tuple(files), accepted, duplicates, self.rank + received))
            self.flush()
            assert self._tiles is not None
            self._tiles.finish()
