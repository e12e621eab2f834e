"""The log's streams as the `eventsourcing` library reads them: its recorder, its mapper and its repository."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, NoReturn, cast
from uuid import UUID

import msgspec
from eventsourcing.application import Repository
from eventsourcing.persistence import (
    AggregateRecorder,
    EventStore,
    JSONTranscoder,
    Mapper,
    Notification,
    NotSupportedError,
    StoredEvent,
)

from clearbook.domain.aggregate import Event
from clearbook.domain.catalogue import EVENTS, decode
from clearbook.domain.obligation import Obligation, ObligationEvent
from clearbook.infrastructure.log import schema
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.stores.sql import LOG, Reader
from clearbook.infrastructure.stores.times import to_time

Reading = Callable[[], AbstractContextManager[Reader]]


class DomainEvent:
    """What the library asks of an event, beside its own fields: its place in its stream, and when it was recorded."""

    __slots__ = ()
    #: The stored type, which is never a class's path, so that no renaming can orphan a ledger.
    TOPIC: ClassVar[str]
    originator_id: str
    originator_version: int
    timestamp: datetime

    def mutate(self, obligation: Obligation | None) -> Obligation | None:
        """Folds the event into its obligation. Other streams fold to nothing, so the repository does not find them."""
        if isinstance(self, ObligationEvent):
            obligation = obligation or Obligation(self.originator_id)
            obligation.apply(self)
        return obligation


def _domain_event_class(event: type[Event]) -> type[DomainEvent]:
    """Adds the library's fields to an event's own. `obligation.margin_settled` is named ObligationMarginSettled."""
    made = msgspec.defstruct(
        event.type.title().replace(".", "").replace("_", ""),
        [("originator_id", str), ("originator_version", int), ("timestamp", datetime)],
        bases=(event, DomainEvent),
        module="clearbook.events",
        namespace={"TOPIC": event.type, "__doc__": event.__doc__},
        kw_only=True,
    )
    return cast(type[DomainEvent], made)


#: By stored type.
DOMAIN_EVENTS = {type: _domain_event_class(event) for type, event in EVENTS.items()}


@dataclass(frozen=True)
class TimedNotification(Notification):
    """A row of the log. The library's own has no time, which its applications keep inside the state."""

    recorded_at: datetime


def _read_only() -> NoReturn:
    raise NotSupportedError("events are appended only by Ledger.ingest, which hashes and projects them")


class EventMapper(Mapper[str]):
    def __init__(self) -> None:
        super().__init__(JSONTranscoder())

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        _read_only()

    def to_domain_event(self, stored_event: StoredEvent) -> DomainEvent:
        if not isinstance(stored_event, TimedNotification):
            raise TypeError("this mapper reads only what a ClearingApplication's recorder returns")
        with schema.reading_damage():
            fields = msgspec.structs.asdict(decode(stored_event.topic, stored_event.state))
        fields["originator_id"] = stored_event.originator_id
        fields["originator_version"] = stored_event.originator_version
        fields["timestamp"] = stored_event.recorded_at
        return DOMAIN_EVENTS[stored_event.topic](**fields)


class StreamRecorder(AggregateRecorder):
    """Reads one aggregate's events from either store."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> None:
        _read_only()

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> list[TimedNotification]:
        conditions: dict[str, list[Any]] = {
            "originator_id = ?": [str(originator_id)],
            "originator_version > ?": [] if gt is None else [gt],
            "originator_version <= ?": [] if lte is None else [lte],
        }
        return self._select(conditions, "originator_version DESC" if desc else "originator_version", limit)

    def _select(self, conditions: dict[str, list[Any]], order: str, limit: int | None) -> list[TimedNotification]:
        """Reads the rows that meet each condition. One that is given no values does not apply."""
        where = " AND ".join(condition for condition, values in conditions.items() if values)
        sql = f"SELECT {', '.join(LOG.columns)} FROM {LOG.name} WHERE {where} ORDER BY {order}"
        with self._reading() as db:
            rows = db.rows(
                sql if limit is None else f"{sql} LIMIT {max(limit, 0):d}",
                [value for values in conditions.values() for value in values],
            )
        return [
            TimedNotification(
                originator_id=stored.aggregate,
                originator_version=stored.version,
                topic=stored.type,
                state=stored.data,
                id=stored.position,
                recorded_at=to_time(stored.recorded_at),
            )
            for stored in map(Stored._make, rows)
        ]


def obligations(reading: Reading) -> Repository[str]:
    return Repository(EventStore(EventMapper(), StreamRecorder(reading)))
