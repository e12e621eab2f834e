"""What the stages of one ingest share: the journal, the reference data, and the count of what was taken."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from pathlib import PurePath
from typing import Any

from msgspec.structs import replace

from clearbook.booking.findings import Culprit, Findings
from clearbook.booking.intake import Intake
from clearbook.domain.aggregate import Received
from clearbook.domain.catalogue import File
from clearbook.domain.clearing.admission import checked_by, is_new, repeats
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.records.exchange_rows import ListRow
from clearbook.domain.records.models import AccountRecord, Clearing, Correction, Record, ReferenceRecord, type_names
from clearbook.domain.reference.canonical import MAKING_OBLIGATIONS, canonical, identity
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log.journal import Journal
from clearbook.infrastructure.log.loading import OpenTable, StoredLookups, load_reference, load_series, recorded
from clearbook.infrastructure.log.lookups import corrected_series
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.progress import Progress
from clearbook.receipt import Receipt, Refused


class Context:
    def __init__(self, journal: Journal, intake: Intake, progress: Progress) -> None:
        self.journal, self.db, self.intake = journal, journal.db, intake
        self.findings = Findings(intake)
        self.lookups = StoredLookups(self.db, journal.before)
        self.reference = load_reference(self.db, journal.before, lookups=self.lookups)
        self.accepted = self.duplicates = 0
        #: Each day on which a trade or a session was booked, with the first such record.
        self.days_booked: dict[date, Culprit] = {}
        #: By code: the rows of the exchange's lists.
        self.list_rows: dict[str, list[Received[ListRow]]] = defaultdict(list)
        self._waiting = {type: list(records) for type, records in intake.records.items()}
        self._in_force: dict[tuple[str, str], dict[str, list[Record]]] = {}
        journal.on_write = lambda: progress(
            f"Booking event {journal.position:,}", self.accepted + self.duplicates, intake.count
        )

    def open_book(self, code: str) -> Book:
        series = load_series(self.db, code, self.journal.horizon())
        return Book(series, self.reference, OpenObligations(OpenTable(self.db, code)))

    def waiting(self, type: str) -> list[Received[Any]]:
        """The records of a type that no stage has taken yet. A stage may add to them."""
        return self._waiting.setdefault(type, [])

    def take(self, type: str) -> list[Received[Any]]:
        return self._waiting.pop(type, [])

    def require_all_taken(self) -> None:
        """A type that no stage books is a programming error, and must not pass for an ingest that went well."""
        if dropped := [type for type, records in self._waiting.items() if records]:
            raise AssertionError(f"no stage of the ingest books records of type {', '.join(dropped)}")

    def spelled(self, type: str) -> list[Received[Any]]:
        """Takes the records of a type, spelled as the ledger does and with their ranks in it."""
        spelled = []
        for received in self.take(type):
            try:
                record = canonical(received.record, self.reference)
            except Refusal as refusal:
                self.findings.refuse(received, refusal)
            else:
                spelled.append(replace(received, record=record, rank=received.rank + self.journal.rank))
        return spelled

    def new(self, *types: str) -> list[Received[Any]]:
        """Takes the records of these types, without those that the ledger already has."""
        by_kind: dict[str, list[Received[Any]]] = defaultdict(list)
        for received in (each for type in types for each in self.spelled(type)):
            by_kind[identity(received.record)[0]].append(received)
        return [each for kind, records in by_kind.items() for each in self._unrecorded(kind, records)]

    def _unrecorded(self, kind: str, records: list[Received[Any]]) -> list[Received[Any]]:
        known: dict[str, list[Record]] = defaultdict(list)
        latest: dict[str, Record] = {}
        for each in recorded(self.db, kind, {each.record.identity for each in records}, self.journal.before):
            known[each.record.identity].append(each.record)
            latest[each.record.identity] = each.record
        fresh: dict[str, Received[Any]] = {}
        # The user's own record of a session says more than the exchange's row, which is then its duplicate.
        for received in sorted(records, key=self.findings.from_exchange):
            record, from_exchange = received.record, self.findings.from_exchange(received)
            try:
                if is_new(record, known[record.identity], from_exchange):
                    known[record.identity].append(record)
                    fresh[record.identity] = received
                    continue
            except Refusal as refusal:
                twice = "" if record.identity in latest else "; but both are in this ingest, so you can just mend one"
                self.findings.refuse(received, Refusal(refusal.code, f"{refusal}{twice}"))
                continue
            self.duplicates += 1
            if from_exchange and isinstance(record, Clearing) and (own := fresh.get(record.identity)):
                fresh[record.identity] = replace(own, record=checked_by(own.record, record))
            if (last := latest.get(record.identity)) and not any(
                repeats(record, each, from_exchange) for each in self._standing(last)
            ):
                self.warn_superseded(received, f"{record.type} {record.identity}")
        return list(fresh.values())

    def _standing(self, last: Record) -> list[Record]:
        """What is in force under the identity of a record, which is the last that was given with it."""
        kind, name = identity(last)
        if kind in type_names(ReferenceRecord):
            correction = self.reference.corrections.get((kind, name))
            return [last] if correction is None else [correction.record] if correction.record else []
        code: str = getattr(last, "code", "")
        if kind in type_names(AccountRecord) or code not in self._corrected_series:
            return [last]
        if (code, kind) not in self._in_force:
            series, by_identity = load_series(self.db, code, self.journal.before), defaultdict(list)
            for each in series.in_force(*(MAKING_OBLIGATIONS if kind == "trade" else [kind])):
                by_identity[each.record.identity].append(each.record)
            self._in_force[code, kind] = by_identity
        return self._in_force[code, kind].get(name, [])

    @cached_property
    def _corrected_series(self) -> set[str]:
        return corrected_series(self.db, self.journal.before)

    def warn_superseded(self, culprit: Culprit, what: str) -> None:
        message = f"{what} was skipped as a duplicate, but a correction has since cancelled or replaced it"
        self.findings.warn(
            "superseded_record", f"{message}; to have it back, give it as the record of a correction", culprit
        )

    @staticmethod
    def corrections_of(union: object, corrections: Iterable[Received[Correction]]) -> list[Received[Correction]]:
        return [each for each in corrections if each.record.target.type in type_names(union)]

    def finish(self, by: str) -> None:
        """Ends the ingest in the log, or raises Refused."""
        if self.findings.faults:
            raise Refused(self.findings.problems())
        files = (File(printable(PurePath(each.name).name), each.kind, each.sha256) for each in self.intake.sources)
        self.journal.finish(files, self.accepted, self.duplicates, self.intake.count, by)

    def receipt(self, dry_run: bool, strict: bool) -> Receipt:
        """With `strict`, any warning raises Refused."""
        if strict and (problems := self.findings.warnings_as_problems()):
            raise Refused(problems)
        booked = not dry_run and self.journal.position > self.journal.start
        position = self.journal.position if booked else self.journal.start
        notices = self.findings.notices(position if booked else None)
        return Receipt(self.accepted, self.duplicates, position, notices, self.findings.files_read(), booked)
