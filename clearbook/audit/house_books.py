"""What belongs to no series, as a replay of the log builds it up: the ledger's own events, reference data, accounts."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, cast

from msgspec.structs import replace

from clearbook.audit.replay import Ingests, edition_of
from clearbook.domain import editions
from clearbook.domain.account import account_stream
from clearbook.domain.aggregate import AppliedEvent, Event, Input, Received, Stream
from clearbook.domain.catalogue import LEDGER, UNDOS, Founded, Ingested
from clearbook.domain.clearing.accounts import post
from clearbook.domain.corrections.accounts import correct_account
from clearbook.domain.corrections.reference_data import correct_reference
from clearbook.domain.records.models import (
    Account,
    AccountRecord,
    Amendment,
    Calendar,
    Correction,
    Quote,
    ReferenceRecord,
    Schedule,
    Seal,
    Specification,
    Spread,
    Tariff,
    type_names,
)
from clearbook.domain.reference.aggregate import REFERENCE, WeekendTradingAdopted
from clearbook.domain.reference.rules import adopt, publish
from clearbook.domain.register import REGISTER, correct_register, registration
from clearbook.domain.seals import SEALS, Sealed
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Horizon, Undo, load_horizon
from clearbook.infrastructure.log.loading import StoredLookups, account_record, load_reference
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.log.recent_series import listed_contract
from clearbook.infrastructure.log.reversals import account_reversals, series_in, standing_ingest, undone_event
from clearbook.infrastructure.log.whole_ingest import inadmissible, unsound
from clearbook.infrastructure.stores.sql import Reader


class HouseBooks:
    def __init__(self, db: Reader, start: Horizon, ingests: Ingests, undos: Iterable[Undo] = ()) -> None:
        """Begins with the books as they stood at `start`. `undos` come after that."""
        self._db, self._horizon, self._ingests = db, start, ingests
        self._undos, self._undo = deque(undos), cast(Undo | None, None)
        self._streams: dict[str, Stream] = {}
        self._lookups = StoredLookups(db, start)
        self._reference = load_reference(db, start, lookups=self._lookups)
        self._last_edition = edition_of(db, start.position) if start.position else editions.FIRST

    def begin(self, position: int) -> None:
        self._horizon = self._horizon.at(position - 1)
        if self._undos and self._undos[0].own.first <= position:
            self._undo = self._undos.popleft()
        self._edition, self._founding = self._ingests.edition(position), position == 1
        self._listed = cache(lambda code: listed_contract(self._db, code, self._horizon, self._reference))

    def recompute(self, cause: Stored, event: Event) -> Iterable[AppliedEvent]:
        before = self._lookups.horizon = self._horizon.at(cause.position - 1)
        if self._undo:
            return self._reversals(self._undo)
        if isinstance(event, Ingested):
            self._check_ingest(cause.position, event)
            return [self._append(LEDGER, event)]
        if isinstance(event, Founded) and cause.position == 1:
            return [self._append(LEDGER, event)]
        if cause.aggregate == REFERENCE and (self._founding or isinstance(event, WeekendTradingAdopted)):
            return [self._reference.apply(event)]  # The built-in terms are inputs, whatever a later release builds in.
        if not isinstance(event, Input):
            return ()
        received: Received[Any] = replace(event.received(), edition=self._edition)
        match record := received.record:
            case Correction() if record.target.type in type_names(AccountRecord):
                old, corrected_on = account_record(self._db, record.target, before)
                return [self._append(*each) for each in correct_account(received, old, corrected_on, self._listed)]
            case Correction() if record.target.type in type_names(ReferenceRecord):
                return [self._reference.apply(correct_reference(self._reference, received))]
            case Correction() if record.target.type == "account":
                return [
                    self._append(REGISTER, correct_register(received, *account_record(self._db, record.target, before)))
                ]
            case Account():
                return [self._append(REGISTER, registration(received))]
            case Seal():
                return [self._append(SEALS, Sealed.of(received, record.date))]
            case Specification() | Calendar() | Schedule() | Tariff() | Amendment() | Spread():
                return [self._reference.apply(adopt(self._reference, received))]
        if isinstance(record, AccountRecord):
            return [self._append(account_stream(record.account), post(received, self._listed))]
        # Any other record belongs to a series, and nothing here can account for it.
        return [self._append(*publish(received))] if isinstance(record, Quote) else ()

    def _check_ingest(self, position: int, event: Ingested) -> None:
        if event.edition < self._last_edition:
            raise Discrepancy(
                position, f"edition {event.edition} of the rules cannot write after edition {self._last_edition}"
            )
        self._last_edition = event.edition
        ingest, horizon = self._ingests.around(position), self._horizon.at(position)
        for at, refusal in (
            *inadmissible(self._db, ingest, horizon),
            *unsound(self._db, ingest, horizon, self._reference),
        ):
            raise Discrepancy(at, f"the rules refuse this record: {refusal}")

    def _reversals(self, undo: Undo) -> Iterator[AppliedEvent]:
        self._undo, before = None, self._horizon.at(undo.own.first - 1)
        ingests = [standing_ingest(self._db, each.last, before) for each in undo.taken_back]
        if (
            series_in(self._db, ingests) != series_in(self._db, [undo.own])
            or self._ingests.around(undo.own.last) != undo.own
        ):
            raise Discrepancy(undo.own.first, "this undo does not reverse just the series that its ingests booked in")
        yield from (self._append(account_stream(each.account), each) for each in account_reversals(self._db, ingests))
        yield self._append(UNDOS, undone_event(self._db, ingests, undo.event.reason, undo.own.first))
        self._horizon = load_horizon(self._db, undo.own.last).at(self._horizon.position)
        self._reference = load_reference(self._db, self._horizon.at(undo.own.last), lookups=self._lookups)

    def _append(self, stream: str, event: Event) -> AppliedEvent:
        if stream not in self._streams:
            self._streams[stream] = Stream(stream, reading.version(self._db, stream, self._horizon.position))
        return self._streams[stream].apply(event)

    def may_have_version(self, stored: Stored, event: Event) -> bool:
        return False
