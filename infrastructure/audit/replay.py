"""Recomputes one series from its recorded inputs, and compares every event and report row. Series are independent."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import cast

from clearbook.domain.account import AccountEvent, post
from clearbook.domain.aggregate import AppliedEvent, Event, Input, Stream
from clearbook.domain.catalogue import LEDGER, Founded, Ingested, decode, encode
from clearbook.domain.clearing.book import Book, OpenObligations
from clearbook.domain.clearing.decide import decide
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.corrections.correct import correct
from clearbook.domain.obligation import Concluded
from clearbook.domain.reference.aggregate import REFERENCE, IndexPublished, RatePublished, Reference
from clearbook.domain.reference.rules import adopt, publish
from clearbook.domain.series import CorrectionRecorded, Series, SeriesInput
from clearbook.infrastructure.audit import Discrepancy
from clearbook.infrastructure.audit.rows import ExpectedRows, compare_open
from clearbook.infrastructure.schema import DAMAGE
from clearbook.projections import log
from clearbook.projections.loading import StoredHistory, StoredQuotes
from clearbook.projections.sql import Reader, Row
from clearbook.projections.writing.projector import Projection

_CHUNK = 4096
# Received the log's next row, and its event: the events that must stand there.
Recompute = Callable[[Row, Event], Iterable[AppliedEvent]]


def check_series(db: Reader, code: str, on_checked: Callable[[int], None] = lambda _: None) -> None:
    """An empty code stands for the events of no series. `on_checked` is told of each further number of events."""
    books = _SeriesBooks(db, code) if code else _HouseBooks(db)
    for first, last in _runs(db, code):
        books.begin(first)
        run = _Run(db, first, last, books.recompute, on_checked)
        try:
            run.check()
        except DAMAGE as error:
            raise Discrepancy(
                run.position, f"the rules cannot give this event from the records before it: {error}"
            ) from error
    compare_open(db, code, books.open.all())


def _runs(db: Reader, code: str) -> list[tuple[int, int]]:
    """The stretches of the log that hold only this series. None crosses the end of an ingest."""
    ends = {position for (position,) in db.rows("SELECT position FROM ingests")} if not code else set()
    runs: list[tuple[int, int]] = []
    for first, last in sorted(db.rows("SELECT first, position FROM spans WHERE series = ?", (code,))):
        joined = runs and runs[-1][1] == first - 1 and first - 1 not in ends
        runs.append((runs.pop()[0] if joined else first, last))
    return runs


class _Run:
    def __init__(
        self, db: Reader, first: int, last: int, recompute: Recompute, on_checked: Callable[[int], None]
    ) -> None:
        self._rows: Iterator[Row] = chain.from_iterable(log.pages(db, first, last))
        self._recompute, self._on_checked, self._last = recompute, on_checked, last
        self._expected = ExpectedRows(db, first - 1)
        self._projection = Projection(db, self._expected.add)
        self._checked: list[tuple[str, Event]] = []
        self._projected = first - 1

    @property
    def position(self) -> int:
        return self._projected + len(self._checked) + 1

    def check(self) -> None:
        rows, recorded_at = self._rows, 0
        for cause in rows:
            row: Row | None = cause
            recorded_at = cause[5]
            for aggregate, version, event in self._recompute(cause, decode(cause[3], cause[4])):
                row = row or next(rows, None)
                if row is None or row[1:5] != (aggregate.id, version, event.type, encode(event)):
                    self._require_equal(row, aggregate.id, version, event)
                self._checked.append((aggregate.id, event))
                row = None
                if len(self._checked) >= _CHUNK:
                    self._project(recorded_at)
                    self._expected.compare(self._projected - 1)  # The last event's sums may still grow.
            if row:
                raise Discrepancy(row[0], f"no record accounts for this {row[3]} event")
        self._project(recorded_at)
        self._projection.finish()
        self._expected.compare(self._last)

    def _require_equal(self, row: Row | None, id: str, version: int, event: Event) -> None:
        """The same event in other bytes is no fault: an encoder may change its spelling."""
        if row and row[1:4] == (id, version, event.type) and decode(row[3], row[4]) == decode(row[3], encode(event)):
            return
        found = f"{row[3]} of {row[1]}, {row[4].decode()}" if row else "nothing more of this series"
        raise Discrepancy(
            self.position, f"the log has {found}, but the rules give {event.type} of {id}, {encode(event).decode()}"
        )

    def _project(self, recorded_at: int) -> None:
        self._projection.add(self._projected + 1, self._checked, recorded_at)
        self._projected += len(self._checked)
        self._on_checked(len(self._checked))
        self._checked = []


class _SeriesBooks:
    def __init__(self, db: Reader, code: str) -> None:
        self._db, self._series, self.open = db, Series(code), OpenObligations()
        self._quotes = StoredQuotes(db, 0)
        self._reference = Reference(self._quotes)
        self._coming = deque(log.streams(db, [REFERENCE], log.head(db)))

    def begin(self, position: int) -> None:
        """Each run is judged by the reference data that had been recorded before it."""
        self._quotes.until = position
        while self._coming and self._coming[0].position < position:
            self._reference.apply(self._coming.popleft().event())
        self._book: Book | None = None

    def recompute(self, row: Row, event: Event) -> Iterable[AppliedEvent]:
        book = self._book = self._book or Book(self._series, self._reference, self.open)
        if type(event) is Concluded:
            deal = CompactTrade.behind(row[1], event)
            deal.slot = self._reference.days.slot_of_trade(deal.time, deal.trading_day)
            return decide(book, deal)
        if isinstance(event, CorrectionRecorded):
            group = []
            for stored in log.between(self._db, row[0], log.head(self._db)):
                if stored.type != CorrectionRecorded.type:
                    break
                group.append(cast(Input, stored.event()).received())
            return correct(book, group, StoredHistory(self._db, book.code, row[0] - 1))
        return decide(book, event.received()) if isinstance(event, SeriesInput) else ()


class _HouseBooks:
    """The ledger's own events, reference data and accounts."""

    def __init__(self, db: Reader) -> None:
        self.open = OpenObligations()
        self._reference = Reference(StoredQuotes(db, 0))
        self._streams: dict[str, Stream] = {}
        self._founding = True

    def begin(self, position: int) -> None:
        self._founding = position == 1

    def recompute(self, row: Row, event: Event) -> Iterable[AppliedEvent]:
        if isinstance(event, Ingested) or (isinstance(event, Founded) and row[0] == 1):
            return self._append(LEDGER, event)
        if isinstance(event, AccountEvent):
            return self._append(*post(event.received(), self._reference))
        if isinstance(event, IndexPublished | RatePublished):
            return self._append(*publish(event.received()))
        if self._founding:  # The built-in terms are inputs, whatever a later release builds in.
            return [self._reference.apply(event)]
        return [self._reference.apply(adopt(self._reference, event.received()))] if isinstance(event, Input) else ()

    def _append(self, stream: str, event: Event) -> list[AppliedEvent]:
        return [self._streams.setdefault(stream, Stream(stream, 0)).apply(event)]
