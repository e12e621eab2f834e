"""Obligations through the `eventsourcing` library's own repository."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from eventsourcing.application import Repository
from eventsourcing.persistence import (
    AggregateRecorder,
    EventStore,
    JSONTranscoder,
    Mapper,
    NotSupportedError,
    StoredEvent,
)

from clearbook.domain.catalogue import decode
from clearbook.domain.obligation import Obligation, ObligationEvent
from clearbook.projections import log
from clearbook.projections.sql import Reader


@dataclass(frozen=True)
class StreamEvent:
    """An event with its place in its stream, as the library wants it."""

    originator_id: str
    originator_version: int
    event: ObligationEvent

    def mutate(self, obligation: Obligation | None) -> Obligation:
        obligation = obligation or Obligation(self.originator_id)
        obligation.apply(self.event)
        return obligation


class _Mapper(Mapper[str]):
    """Topics are the events' own names, never class paths, so that no renaming can orphan a ledger."""

    def to_domain_event(self, stored_event: StoredEvent) -> StreamEvent:
        event = decode(stored_event.topic, stored_event.state)
        assert isinstance(event, ObligationEvent)
        return StreamEvent(str(stored_event.originator_id), stored_event.originator_version, event)


class _Recorder(AggregateRecorder):
    def __init__(self, reading: Callable[[], AbstractContextManager[Reader]]) -> None:
        self._reading = reading

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> None:
        raise NotSupportedError("events are appended only by Ledger.ingest, which hashes and projects them")

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> list[StoredEvent]:
        with self._reading() as db:
            stream = log.streams(db, [str(originator_id)], log.head(db))[gt:lte]
        events = [
            StoredEvent(e.aggregate, e.version, e.type, e.data) for e in stream if e.type.startswith("obligation.")
        ]
        return events[:: -1 if desc else 1][:limit]


def obligations(reading: Callable[[], AbstractContextManager[Reader]]) -> Repository[str]:
    return Repository(EventStore(_Mapper(JSONTranscoder()), _Recorder(reading)))
