"""The log as CloudEvents: in order, with none left out, however often the reader is interrupted."""

import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple, TypeVar
from uuid import UUID, uuid5

import msgspec

from clearbook.domain.refusal import quote
from clearbook.following.selection import EVERYTHING, Selection
from clearbook.infrastructure.integrity.tree import timestamp
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.stores.base import StorageError, Store, Unavailable
from clearbook.infrastructure.stores.sql import Reader
from clearbook.reading import queries

CloudEvent = dict[str, Any]
T = TypeVar("T")

TYPE_PREFIX = "clearbook."
#: With a type after it, the `$id` of that type's JSON Schema. It is a name, so that no reader has to fetch anything.
SCHEMA_PREFIX = "urn:clearbook:schema:"
# Part of every ledger's `source`, so it can never change.
_LEDGERS = UUID("5d0c2c0e-6f5b-4f0b-9a53-0c6b1f7e4a21")
_POSITION_OR_ID = re.compile(r"\+?(?P<position>[0-9]{1,40})(-(?P<time>[0-9]{1,20}))?")
_PAGE = 2000
_POLL_SECONDS = 0.2
_LONGEST_PAUSE = 5.0


def source(db: Reader) -> str:
    """Names the ledger by the microsecond of its founding, which every copy shares, and not by where it lies."""
    (founded,) = reading.at(db, [1])
    return uuid5(_LEDGERS, str(founded.recorded_at)).urn


def event_id(stored: Stored) -> str:
    """Its position and its time. A ledger restored from a backup gives a position out again, to another event."""
    return f"{stored.position}-{stored.recorded_at}"


def cloud_event(stored: Stored, source: str) -> CloudEvent:
    return {
        "specversion": "1.0",
        "id": event_id(stored),
        "source": source,
        "type": TYPE_PREFIX + stored.type,
        "subject": stored.aggregate,
        "time": timestamp(stored.recorded_at),
        "sequence": f"{stored.position:020d}",
        "version": stored.version,
        "datacontenttype": "application/json",
        "dataschema": SCHEMA_PREFIX + stored.type,
        "data": msgspec.json.decode(stored.data),
    }


class Bookmark(NamedTuple):
    """The last event read. With its id, a reader can tell whether this is still the log that it was reading."""

    position: int = 0
    event_id: str = ""


def read_bookmark(text: str) -> Bookmark:
    """From a position or an event's id, as a user gives them. Raises ValueError for anything else."""
    if not (parts := _POSITION_OR_ID.fullmatch(text.strip())):
        raise ValueError(f"must be a whole number or an event's id, such as 57-1347638400000000, not {quote(text)}")
    return Bookmark(int(parts["position"]), parts[0] if parts["time"] else "")


def read_selection(types: Iterable[str], accounts: Iterable[str], codes: Iterable[str]) -> Selection:
    """From the filters as a user gives them. A type may be written as the feed prints it. Raises BadQuery."""
    return Selection(
        frozenset(each for name in types for each in queries.read_types(name.removeprefix(TYPE_PREFIX))),
        frozenset(queries.read_name(each, "account") for each in accounts),
        frozenset(codes),
    )


class EventNotHeld(StorageError):
    """The log does not hold the event that a reader last read, so to go on from there would skip events."""


class Page(NamedTuple):
    events: list[CloudEvent]
    end: Bookmark
    head: int
    #: Whether this is a replica that has yet to receive the event after which the page was to begin.
    lagging: bool = False

    @property
    def is_last(self) -> bool:
        return self.end.position >= self.head


def read_page(store: Store, after: Bookmark, most: int = _PAGE, selection: Selection = EVERYTHING) -> Page:
    """Those of the next events that are selected. Its transaction is short, so a slow reader holds nothing back."""
    with schema.opened(store) as db:
        head = reading.head(db)
        is_wanted = selection.test(db, head)
        with schema.reading_damage():
            if lags_behind(store, db, head, after):
                return Page([], after, head, lagging=True)
            if (last := min(head, after.position + most)) <= after.position:
                return Page([], after, head)
            stored = list(reading.between(db, after.position + 1, last))
            if len(stored) != last - after.position:
                raise schema.damaged()
            origin = source(db)
            events = [cloud_event(each, origin) for each in stored if is_wanted(each)]
    return Page(events, Bookmark(last, event_id(stored[-1])), head)


def lags_behind(store: Store, db: Reader, head: int, read: Bookmark) -> bool:
    """Whether this is a replica that has yet to receive an event. Raises EventNotHeld if the log never will hold it."""
    if head < read.position and _may_yet_arrive(store, db, head, read):
        return True
    if read.event_id and not _holds(db, head, read):
        raise not_held(store, read)
    return False


def not_held(store: Store, read: Bookmark) -> EventNotHeld:
    return EventNotHeld(
        f"{store.name} does not hold the event last read, at position {read.position}: it is another "
        "ledger, or was restored from a backup; check its address, or read it again from the start"
    )


def is_replica(store: Store, db: Reader) -> bool:
    """Whether this is a PostgreSQL standby, whose log may end before its primary's."""
    return not store.embedded and bool(db.rows("SELECT pg_is_in_recovery()")[0][0])


def _holds(db: Reader, head: int, read: Bookmark) -> bool:
    return read.position <= head and read.event_id in map(event_id, reading.at(db, [read.position]))


def _may_yet_arrive(store: Store, db: Reader, head: int, awaited: Bookmark) -> bool:
    """Whether an event beyond the end of the log may only be on its way to this replica."""
    if not is_replica(store, db):
        return False
    if not awaited.event_id:
        return True
    # Each ingest is recorded later than the one before, so a log that is already past that time has gone another way.
    (latest,) = reading.at(db, [head])
    return latest.recorded_at < int(awaited.event_id.partition("-")[2])


def keep_up(store: Store, advance: Callable[[], bool], stop: threading.Event, warn: Callable[[str], None]) -> None:
    """Follows for the sake of what `advance` does. It says whether it has caught up."""
    for _ in follow(store, lambda: (None, advance()), stop, warn):
        pass


def follow(
    store: Store, read: Callable[[], tuple[T, bool]], stop: threading.Event, warn: Callable[[str], None]
) -> Iterator[T]:
    """Yields what `read` gives, until `stop` is set, and sits out every outage. `read` also says if it has caught up.

    A ledger that cannot be reached at the very start is an error, since its address may well be wrong.
    """
    if not (founded := _founded(store)):
        warn(f"there is no ledger at {store.name} yet; waiting for its first ingest")
    pause = 0.0
    with closing(store.listener()) as listener:
        while not stop.wait(pause):
            try:
                result = read() if (founded := founded or _founded(store)) else None
            except Unavailable as error:
                if not pause:
                    warn(f"{str(error).partition('; ')[0]}; trying again until it is back")
                pause = min(2 * pause or _POLL_SECONDS, _LONGEST_PAUSE)
                continue
            if pause:
                warn("connected again")
            pause = 0.0
            if result:
                yield result[0]
            listener.wait(0 if result and not result[1] else _POLL_SECONDS)


def _founded(store: Store) -> bool:
    if not store.exists():
        return False
    with store.reading() as db:
        return schema.holds_ledger(db)
