"""Reading the log."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import NamedTuple

from clearbook.domain.aggregate import Event
from clearbook.domain.catalogue import LEDGER, decode
from clearbook.infrastructure.log.damage import UNREADABLE, Damaged
from clearbook.infrastructure.stores.sql import LOG, Reader, Row, batches, marks, unindexed

_SELECT = f"SELECT {', '.join(LOG.columns)} FROM {LOG.name}"
_PAGE, _FEW = 5000, 500


class Stored(NamedTuple):
    """A row of the log. `recorded_at` counts microseconds since 1970."""

    position: int
    aggregate: str
    version: int
    type: str
    data: bytes
    recorded_at: int

    def event(self) -> Event:
        try:
            return decode(self.type, self.data)
        except UNREADABLE as error:
            raise Damaged(f"position {self.position} holds no {self.type} event that can be read") from error


def head(db: Reader) -> int:
    """The end of the last ingest. Unlike MAX, it does not make PostgreSQL step over a running one's events."""
    sql = f"SELECT notification_id FROM {LOG.name} WHERE originator_id = ? ORDER BY originator_version DESC LIMIT 1"
    return next((int(position) for (position,) in db.rows(sql, [LEDGER])), 0)


def last_position(db: Reader) -> int:
    """The same in a sound log; for checks, which may not assume one."""
    return db.rows(f"SELECT MAX(notification_id) FROM {LOG.name}")[0][0] or 0


def pages(db: Reader, first: int, last: int, type: str | None = None) -> Iterator[list[Row]]:
    """The rows from `first` to `last` as plain tuples, for readers of millions."""
    sql = f"{_SELECT} WHERE notification_id BETWEEN ? AND ?{' AND topic = ?' if type else ''} ORDER BY notification_id"
    for start in range(first, last + 1, _PAGE):
        yield db.rows(sql, (start, min(start + _PAGE - 1, last), *filter(None, [type])))


def between(db: Reader, first: int, last: int) -> Iterator[Stored]:
    """The first few are read by themselves, since they are all that most readers want."""
    for start, end in ((first, min(first + _FEW - 1, last)), (first + _FEW, last)):
        for page in pages(db, start, end):
            yield from map(Stored._make, page)


def at(db: Reader, positions: Iterable[int]) -> Iterator[Stored]:
    for batch in batches(positions, 64, 500):
        yield from map(Stored._make, db.rows(f"{_SELECT} WHERE notification_id IN {marks(batch)} ORDER BY 1", batch))


def streams(db: Reader, aggregates: list[str], until: int) -> list[Stored]:
    """Each aggregate's events in order, as far as position `until`."""
    rows = db.rows(f"{_SELECT} WHERE originator_id IN {marks(aggregates)} ORDER BY 2, 3", aggregates)
    return [Stored._make(row) for row in rows if row[0] <= until]


def onwards(db: Reader, aggregate: str, position: int, until: int, backwards: bool = False) -> Iterator[Stored]:
    """An aggregate's events from a position up to `until` or, `backwards`, those before it, latest first."""
    every = range(1, version(db, aggregate, until) + 1)
    before = bisect_left(every, position, key=lambda each: position_of(db, aggregate, each) or 0)
    sql = f"{_SELECT} WHERE originator_id = ? AND originator_version BETWEEN ? AND ?"
    for some in batches(reversed(every[:before]) if backwards else every[before:], 4, 64, _FEW):
        yield from sorted(map(Stored._make, db.rows(sql, (aggregate, min(some), max(some)))), reverse=backwards)


def after_version(db: Reader, aggregate: str, version: int, until: int) -> Iterator[Stored]:
    """An aggregate's later events, as far as position `until`. It reads few beyond that, however many there are."""
    sql = f"{_SELECT} WHERE originator_id = ? AND originator_version > ? ORDER BY originator_version LIMIT ?"
    for most in chain((1, 8, 64), repeat(_FEW)):
        rows = [Stored._make(row) for row in db.rows(sql, (aggregate, version, most)) if row[0] <= until]
        yield from rows
        if len(rows) < most:
            return
        version = rows[-1].version


def first_events(db: Reader, aggregates: Iterable[str], until: int) -> Iterator[Stored]:
    for batch in batches(aggregates):
        # A day's new ids mostly lie beyond all earlier ones, which one look-up can tell.
        if not db.rows(f"{_SELECT} WHERE originator_id BETWEEN ? AND ? ORDER BY 2 LIMIT 1", (min(batch), max(batch))):
            continue
        rows = db.rows(f"{_SELECT} WHERE originator_id IN {marks(batch)} AND originator_version = 1", batch)
        yield from (Stored._make(row) for row in rows if row[0] <= until)


def position_of(db: Reader, aggregate: str, version: int) -> int | None:
    sql = f"SELECT notification_id FROM {LOG.name} WHERE originator_id = ? AND originator_version = ?"
    return next((int(position) for (position,) in db.rows(sql, (aggregate, version))), None)


def versions(db: Reader, aggregates: Iterable[str], until: int) -> dict[str, int]:
    """The last version of each that has any event."""
    last = (
        f"SELECT originator_version FROM {LOG.name} WHERE originator_id = wanted.column1"
        f" AND {unindexed('notification_id')} <= {until:d} ORDER BY originator_version DESC LIMIT 1"
    )
    found: dict[str, int] = {}
    for batch in batches(aggregates):
        rows = db.rows(f"SELECT column1, ({last}) FROM (VALUES {', '.join(['(?)'] * len(batch))}) wanted", batch)
        found |= {aggregate: version for aggregate, version in rows if version}
    return found


def version(db: Reader, aggregate: str, until: int) -> int:
    return versions(db, [aggregate], until).get(aggregate, 0)


def last_few(db: Reader, versions: dict[str, int], count: int) -> list[Stored]:
    """So many events of each aggregate, up to the version given, in order."""
    if not versions:
        return []
    wanted = ", ".join(f"(?, {version:d})" for version in versions.values())
    # SQLite keeps the order of a CROSS JOIN, and so looks each aggregate up.
    sql = (
        f"SELECT {', '.join(LOG.columns)} FROM (VALUES {wanted}) wanted CROSS JOIN {LOG.name}"
        " WHERE originator_id = wanted.column1 AND originator_version BETWEEN "
        f"wanted.column2 - {count - 1:d} AND wanted.column2"
    )
    return sorted(map(Stored._make, db.rows(sql, list(versions))))
