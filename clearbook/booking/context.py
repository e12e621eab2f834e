"""What the stages of one ingest share: the journal, the reference data, and the count of what was taken or refused."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime
from pathlib import PurePath
from typing import Any

from msgspec.structs import replace

from clearbook.booking.intake import Intake
from clearbook.domain.aggregate import Received
from clearbook.domain.catalogue import File
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.records.models import Record
from clearbook.domain.reference.canonical import canonical, conflict, identity
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files import warnings_across
from clearbook.infrastructure.journal import Journal
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.stores.base import Connection
from clearbook.projections.horizon import Horizon
from clearbook.projections.loading import StoredQuotes, load_open, load_reference, load_series, recorded
from clearbook.receipt import MOST_ERRORS, FileRead, Notice, Problem, Receipt, Refused

_OWN_FAULTS = ("missing_date", "missing_price")


class Desk:
    def __init__(self, db: Connection, intake: Intake, now: datetime, progress: Progress) -> None:
        self.db, self.intake, self._progress = db, intake, progress
        self.journal = Journal(db, now, self._report_progress)
        self.quotes = StoredQuotes(db, self.journal.start)
        self.reference = load_reference(db, Horizon(self.journal.start), quotes=self.quotes)
        self.accepted = self.duplicates = 0
        self.warnings: list[Notice] = []
        #: The type and the code of each refused record, so that what merely follows from it is not blamed too.
        self.failed = set(intake.unread)
        self._errors = list(intake.errors)
        self._left_out: Counter[int] = Counter()
        self._unlisted = 0

    def open_book(self, code: str) -> Book:
        return Book(load_series(self.db, code, self.journal.flush()), self.reference, load_open(self.db, code))

    def new(self, type: str) -> list[Received[Any]]:
        """The records of a type, spelled as the ledger does, without those that it already has."""
        spelled = []
        for received in self.intake.records.get(type, ()):
            try:
                spelled.append(
                    replace(
                        received,
                        record=canonical(received.record, self.reference),
                        rank=received.rank + self.journal.rank,
                    )
                )
            except Refusal as refusal:
                self.refuse(received, refusal)
        return spelled if type == "calendar" or not spelled else self._unrecorded(spelled)

    def _unrecorded(self, givens: list[Received[Any]]) -> list[Received[Any]]:
        kind, fresh = identity(givens[0].record)[0], []
        known: dict[str, list[Record]] = defaultdict(list)
        for _, record in recorded(self.db, kind, {each.record.identity for each in givens}, self.journal.start):
            known[record.identity].append(record)
        for received in givens:
            same_identity = known[name := received.record.identity]
            if any(vars(each) == vars(received.record) for each in same_identity):
                self.duplicates += 1
            elif same_identity:
                self.refuse(received, conflict(kind, name))
            else:
                same_identity.append(received.record)
                fresh.append(received)
        return fresh

    def refuse(self, culprit: Received[Any] | CompactTrade, refusal: Refusal) -> None:
        if refusal.code in ("unknown_symbol", "unknown_series") and self.from_whole_market(culprit):
            self._unlisted += 1
            self.leave_out(culprit)
            return
        if not self._knock_on(refusal):
            self._errors.append((culprit.file, culprit.line, refusal))
        if len(self._errors) > 10 * MOST_ERRORS:
            self._errors = self._first_errors()

    def _knock_on(self, refusal: Refusal) -> bool:
        """Whether what the record lacks may be in another that was refused."""
        lacks = refusal.code.startswith(("unknown_", "missing_", "no_")) and refusal.code not in _OWN_FAULTS
        if lacks and any(error.code == "unreadable" for _, _, error in self.intake.errors):
            return True
        return refusal.code == "unknown_symbol" and any(type == "specification" for type, _ in self.failed)

    def leave_out(self, received: Received[Any] | CompactTrade) -> None:
        self._left_out[received.file] += 1

    def from_whole_market(self, received: Received[Any] | CompactTrade) -> bool:
        return self.intake.sources[received.file].whole_market

    def close(self, dry_run: bool) -> Receipt:
        sources = self.intake.sources
        if self._errors:
            raise Refused(
                [Problem(e.code, sources[file].name or None, line, e.message) for file, line, e in self._first_errors()]
            )
        files = (File(printable(PurePath(each.name).name), each.kind, each.sha256) for each in sources)
        self.journal.close(files, self.accepted, self.duplicates, self.intake.given)
        position = self.journal.start if dry_run else self.journal.position
        return Receipt(
            self.accepted, self.duplicates, position, [*self._file_warnings(), *self.warnings], self._files_read()
        )

    def _first_errors(self) -> list[tuple[int, int, Refusal]]:
        return sorted(self._errors, key=lambda each: each[:2])[:MOST_ERRORS]

    def _file_warnings(self) -> Iterable[Notice]:
        sources = self.intake.sources
        yield from (Notice(*each) for source in sources for each in source.warnings)
        yield from (Notice(*each) for each in warnings_across(sources))
        if self._unlisted:
            yield Notice("unlisted_series", f"records of series that are not listed were left out: {self._unlisted}")

    def _files_read(self) -> list[FileRead]:
        counted = enumerate(zip(self.intake.sources, self.intake.given_by_file, strict=True))
        return [
            FileRead(source.name, source.kind, received - self._left_out[file], source.skipped + self._left_out[file])
            for file, (source, received) in counted
            if source.name
        ]

    def _report_progress(self) -> None:
        self._progress(f"Booking event {self.journal.position:,}", self.accepted + self.duplicates, self.intake.given)
