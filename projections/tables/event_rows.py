"""The rows that an event other than an obligation's makes by itself."""

from collections.abc import Iterator

from clearbook.domain.account import AccountCorrected, AccountCorrectionRecorded, AccountEvent
from clearbook.domain.aggregate import Event, Input
from clearbook.domain.corrections.correct import is_of_series
from clearbook.domain.records.models import Account, Correction, Listing, Record, Trade
from clearbook.domain.reference.aggregate import CalendarChanged, SpecificationAdopted, spellings
from clearbook.domain.reference.canonical import identity
from clearbook.domain.register import AccountRegistered, RegisterCorrected
from clearbook.domain.series import CorrectionRecorded, DeliveryFinished, Listed, Resolved, Restated, SessionCleared
from clearbook.infrastructure.log.index import (
    ADJUSTMENT,
    CLIENT,
    ENTRY,
    RECORDS,
    SESSIONS,
    SPELLINGS,
    TERMS,
    TRADE_REFERENCE,
    as_text,
)
from clearbook.infrastructure.stores.sql import Row, Table
from clearbook.projections.tables.definitions import DELIVERY_STATES, NOTES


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
        case AccountCorrected():
            yield RECORDS, (position, ADJUSTMENT, f"{event.kind} {event.id}", event.code or "", event.account, day)
    built_in = isinstance(event, SpecificationAdopted) and not event.record
    if isinstance(event, Input) and not built_in and not isinstance(event, CalendarChanged):
        code, account = getattr(event, "code", None) or "", getattr(event, "account", "")
        yield from ((RECORDS, (position, type, name, code, account, day)) for type, name in _identities(event))


def _identities(event: Input) -> Iterator[tuple[str, str]]:
    if isinstance(event, AccountEvent):  # There may be a million of these, and their fields say enough.
        yield "charge" if event.kind == "other" else event.kind, event.id
        return
    record: Record = event.received().record
    yield identity(record)
    if isinstance(event, AccountRegistered | RegisterCorrected):
        yield ENTRY, event.account
    if isinstance(record, Correction):
        repeated = isinstance(event, CorrectionRecorded) and not is_of_series(record)
        # No aggregate folds an account's records, so this row is all that tells of one that was cancelled.
        if repeated or not (record.record or isinstance(event, AccountCorrectionRecorded | RegisterCorrected)):
            return
        yield identity(record := record.target)
    if isinstance(record, Listing):
        yield from zip(SPELLINGS, spellings(record), strict=False)
    elif isinstance(record, Account) and record.parent:
        yield CLIENT, record.parent
    elif isinstance(record, Trade) and record.reference:
        yield TRADE_REFERENCE, record.reference


def _sessions(position: int, booked_on: str, changes: list[tuple[SessionCleared, int]]) -> Iterator[tuple[Table, Row]]:
    for number, (each, count) in enumerate(changes):
        state = as_text(each) if count > 0 else ""
        yield SESSIONS, (position, number, each.code, each.slot, each.resolution or "", booked_on, state)
    notes = ((note, each.code, count) for each, count in changes for note in each.notes)
    for number, (note, code, count) in enumerate(notes):
        yield NOTES, (position, number, note.date.isoformat(), note.kind, code, note.message, booked_on, count)
