"""Decides the recorded inputs again, and compares every event and report row. Each series is replayed by itself."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import cached_property
from itertools import accumulate, chain
from typing import Protocol, Self, cast

from clearbook.audit.rows import ExpectedRows
from clearbook.domain.aggregate import Aggregate, AppliedEvent, Event
from clearbook.domain.catalogue import Ingested, decode, encode
from clearbook.domain.refusal import Breach, Refusal
from clearbook.domain.series import Restated, SessionCleared
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import Damaged, reading_stored
from clearbook.infrastructure.log.horizon import Stretch
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.stores.sql import Reader, Row
from clearbook.projections.tables.projector import Projection

_CHUNK = 4096


class Books(Protocol):
    """The state that one series, or all that belongs to none, has reached in a replay."""

    def begin(self, position: int) -> None:
        """Catches up with what else was recorded before a position."""

    def recompute(self, cause: Stored, event: Event) -> Iterable[AppliedEvent]:
        """The events that must stand in the log from this one on, which is the first that a record caused."""

    def may_have_version(self, stored: Stored, event: Event) -> bool:
        """Whether undone events can account for a version other than the one that the rules give."""


class Ingests:
    """Where each ingest after a position lies, and which edition of the rules decided it."""

    def __init__(self, db: Reader, after: int, until: int = 2**62) -> None:
        self._db, self._after = db, after
        self._ends: list[int] = [
            end
            for (end,) in db.rows(
                "SELECT position FROM ingests WHERE position > ? AND position <= ? ORDER BY 1", (after, until)
            )
        ]
        self._editions: dict[int, int] = {}

    def __iter__(self) -> Iterator[Stretch]:
        return (self.around(end) for end in self._ends)

    def around(self, position: int) -> Stretch:
        number = bisect_left(self._ends, position)
        if number == len(self._ends):
            raise Damaged("the table ingests has no row for its ingest")
        return Stretch((self._ends[number - 1] if number else self._after) + 1, self._ends[number])

    def edition(self, position: int) -> int:
        if (end := self.around(position).last) not in self._editions:
            self._editions[end] = edition_of(self._db, end)
        return self._editions[end]


class LastDays:
    """The latest date that some events had borne by each position. A query of the past need look no further."""

    def __init__(self, db: Reader, positions_and_dates: str, *parameters: str) -> None:
        self._db, self._sql, self._parameters = db, positions_and_dates, parameters

    @classmethod
    def of_series(cls, db: Reader, code: str) -> Self:
        return cls(db, "SELECT MIN(first), date FROM spans WHERE series = ? GROUP BY date", code)

    @classmethod
    def of_seals(cls, db: Reader) -> Self:
        return cls(db, "SELECT position, identity FROM records WHERE type = 'seal'")

    @cached_property
    def _steps(self) -> list[tuple[int, str]]:
        firsts = self._db.rows(self._sql, self._parameters)
        return list(accumulate(sorted(firsts), lambda last, each: (each[0], max(last[1], each[1]))))

    @reading_stored()
    def at(self, position: int) -> date:
        reached = bisect_right(self._steps, position, key=lambda each: each[0])
        return date.fromisoformat(self._steps[reached - 1][1]) if reached else date.min


@reading_stored()
def edition_of(db: Reader, end: int) -> int:
    """That of the ingest which ends at this position."""
    event = next((each.event() for each in reading.at(db, [end])), None)
    if not isinstance(event, Ingested):
        raise Damaged(f"no ingest ends at position {end}")
    return event.edition


def runs(db: Reader, code: str, within: Stretch) -> list[Stretch]:
    """The stretches of the log that hold only this series, or events of none. None crosses the end of an ingest."""
    ends = (
        {end for (end,) in db.rows("SELECT position FROM ingests WHERE position BETWEEN ? AND ?", within)}
        if not code
        else set()
    )
    # The whole log is best found by the series, and a part of it by the positions.
    series = "series" if within.first == 1 else "series || ''"
    spans = db.rows(
        f"SELECT first, position FROM spans WHERE {series} = ? AND position BETWEEN ? AND ?", (code, *within)
    )
    found: list[Stretch] = []
    for first, last in sorted(spans):
        joined = found and found[-1].last == first - 1 and first - 1 not in ends
        found.append(Stretch(found.pop().first if joined else first, last))
    return found


class Run:
    """The replay of one stretch of the log. It raises the first Discrepancy."""

    def __init__(self, db: Reader, stretch: Stretch, books: Books) -> None:
        self._db, self._stretch, self._books = db, stretch, books
        self._position = stretch.first
        self._recorded_at = 0

    def check_events(self) -> None:
        for _ in self._checked():
            pass

    def check_events_and_rows(self, on_checked: Callable[[int], None], last_day: date) -> date:
        """`on_checked` is told of each further number of events. It takes and returns a Projection's `last_day`."""
        expected = ExpectedRows(self._db, self._stretch.first - 1)
        projection, first = Projection(self._db, expected.add, last_day), self._stretch.first
        try:
            for events in self._checked():
                projection.add(first, events, self._recorded_at)
                first += len(events)
                on_checked(len(events))
                if first <= self._stretch.last:
                    expected.compare(first - 2)  # The last event's sums may still grow.
            projection.finish()
        except Damaged as error:
            raise Discrepancy(
                first, f"a report table cannot be read ({error}); `clearbook rebuild` remakes it"
            ) from error
        expected.compare(self._stretch.last)
        return projection.last_day

    def _checked(self) -> Iterator[list[tuple[str, Event]]]:
        """The events in chunks, each with its aggregate's id."""
        try:
            self._books.begin(self._stretch.first)
            yield from self._compared(chain.from_iterable(reading.pages(self._db, *self._stretch)))
        except Breach as error:
            raise Discrepancy(self._position, f"the events up to here cannot be right: {error}") from error
        except (Refusal, Damaged) as error:
            raise Discrepancy(
                self._position, f"the rules cannot give this event from the records before it: {error}"
            ) from error

    def _compared(self, rows: Iterator[Row]) -> Iterator[list[tuple[str, Event]]]:
        checked: list[tuple[str, Event]] = []
        for first_row in rows:
            cause, row = Stored._make(first_row), cast(Row | None, first_row)
            self._position, self._recorded_at = cause.position, cause.recorded_at
            for aggregate, version, event in self._books.recompute(cause, cause.event()):
                row = row or next(rows, None)
                # Nearly every event is the same to the byte, which one comparison of plain tuples tells.
                if row is None or row[1:5] != (aggregate.id, version, event.type, encode(event)):
                    event = self._same_in_substance(Stored._make(row) if row else None, aggregate, version, event)
                checked.append((aggregate.id, event))
                row = None
                self._position += 1
                if len(checked) >= _CHUNK:
                    yield checked
                    checked = []
            if row:
                raise Discrepancy(cause.position, f"no record accounts for this {cause.type} event")
        yield checked

    def _same_in_substance(self, stored: Stored | None, aggregate: Aggregate, version: int, event: Event) -> Event:
        """Returns the stored event. An encoder may change its spelling, and a release the wording of a note."""
        if stored and (stored.aggregate, stored.type) == (aggregate.id, event.type):
            own = stored.event()
            same = _without_wording(own) == _without_wording(decode(event.type, encode(event)))
            if same and (stored.version == version or self._books.may_have_version(stored, own)):
                aggregate.version += stored.version - version
                return own
        found = (
            f"{stored.type} of {stored.aggregate}, {stored.data.decode()}" if stored else "nothing more of this series"
        )
        raise Discrepancy(
            self._position,
            f"the log has {found}, but the rules give {event.type} of {aggregate.id}, {encode(event).decode()}",
        )


def _without_wording(event: Event) -> Event:
    return event.without_wording() if isinstance(event, SessionCleared | Restated) else event
