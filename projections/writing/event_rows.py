"""The rows that an event other than an obligation's makes by itself."""

from collections.abc import Iterator
from typing import Any

from clearbook.domain.aggregate import Event, Input
from clearbook.domain.catalogue import encode
from clearbook.domain.records.models import Correction
from clearbook.domain.reference.aggregate import CalendarChanged, SpecificationAdopted
from clearbook.domain.reference.canonical import identity
from clearbook.domain.series import DeliveryFinished, Listed, Resolved, Restated, SessionCleared
from clearbook.projections.sql import Row, Table
from clearbook.projections.tables import DELIVERY_STATES, NOTES, RECORDS, SESSIONS, TERMS


def as_text(value: Any) -> str:
    return encode(value).decode()


def rows_of(position: int, event: Event) -> Iterator[tuple[Table, Row]]:
    day = event.date.isoformat()
    match event:
        case Listed() | Resolved():
            yield TERMS, (position, event.code, "", as_text([event.record]))
        case SessionCleared():
            yield from _sessions(position, "", [(event, 1)])
        case Restated():
            yield TERMS, (position, event.code, day, as_text(event.records))
            changes = [(each, -1) for each in event.withdrawn] + [(each, 1) for each in event.sessions]
            yield from _sessions(position, day, changes)
        case DeliveryFinished():
            yield DELIVERY_STATES, (position, event.code, event.account, day if event.corrected else "", as_text(event))
    built_in = isinstance(event, SpecificationAdopted) and not event.record
    if isinstance(event, Input) and not built_in and not isinstance(event, CalendarChanged):
        record = event.received().record
        about = getattr(event, "code", None) or "", getattr(event, "account", ""), day
        yield RECORDS, (position, *identity(record), *about)
        if isinstance(record, Correction) and record.record:
            yield RECORDS, (position, *identity(record.record), *about)


def _sessions(position: int, booked_on: str, changes: list[tuple[SessionCleared, int]]) -> Iterator[tuple[Table, Row]]:
    for number, (each, count) in enumerate(changes):
        state = as_text(each) if count > 0 else ""
        yield SESSIONS, (position, number, each.code, each.slot, each.resolution or "", booked_on, state)
    notes = ((note, each.code, count) for each, count in changes for note in each.notes)
    for number, (note, code, count) in enumerate(notes):
        yield NOTES, (position, number, note.date.isoformat(), note.kind, code, note.message, booked_on, count)
