"""What the stages of one ingest share: the journal, the reference data, and the count of what was taken."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import cached_property
from itertools import chain
from pathlib import PurePath
from typing import Any

from msgspec.structs import replace

from clearbook.booking.findings import Findings
from clearbook.booking.intake import Culprit, Intake, Packed
from clearbook.booking.plan import Plan
from clearbook.domain import editions
from clearbook.domain.aggregate import Received
from clearbook.domain.catalogue import File
from clearbook.domain.clearing.admission import checked_by, is_new, repeats
from clearbook.domain.clearing.book import Book, Rules
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.records.exchange_rows import ListRow
from clearbook.domain.records.models import AccountRecord, Clearing, Correction, Record, ReferenceRecord, type_names
from clearbook.domain.records.parsing import parse
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.canonical import MAKING_OBLIGATIONS, canonical, identity
from clearbook.domain.refusal import GivenTwice, Refusal
from clearbook.domain.seals import crossing, first_day_of
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.log.journal import Journal
from clearbook.infrastructure.log.loading import StoredLookups, load_reference, load_series, recorded
from clearbook.infrastructure.log.lookups import corrected_series, sealed_through
from clearbook.infrastructure.log.open_table import OpenTable
from clearbook.infrastructure.log.recent_series import RecentSeries
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.spool import CodeAndDay
from clearbook.projections.views.view import View
from clearbook.receipt import Receipt


class Context:
    def __init__(self, journal: Journal, intake: Intake, progress: Progress, plan: Plan | None = None) -> None:
        self.journal, self.db, self.intake, self.plan = journal, journal.db, intake, plan or Plan()
        self.findings = Findings(intake, self.plan, self._sealed_instead)
        self.lookups = StoredLookups(self.db, journal.before)
        self.reference = load_reference(self.db, journal.before, lookups=self.lookups)
        self.sealed_through = sealed_through(self.db, journal.before)
        self.accepted = self.duplicates = 0
        #: By file, line and id: the other id under which a trade was booked before.
        self.known_as: dict[tuple[int, int, str], str] = {}
        #: Each day on which a trade or a session was booked, with the first such record; and the same for money.
        self.days_booked: dict[date, Culprit] = {}
        self.days_paid: dict[date, Culprit] = {}
        #: By day and account: the last withdrawal of collateral.
        self.withdrawals: dict[date, dict[str, Culprit]] = defaultdict(dict)
        #: By code: the rows of the exchange's lists.
        self.list_rows: dict[str, list[Received[ListRow]]] = defaultdict(list)
        ranked = {
            type: (replace(each, rank=each.rank + journal.rank) for each in records)
            for type, records in intake.records.items()
        }
        self._waiting = {type: list(filter(self.plan.leaves, records)) for type, records in ranked.items()}
        self.waiting("correction").extend(self.plan.corrections.values())
        self._packed = dict(intake.packed)
        self._in_force: dict[tuple[str, str], dict[str, list[Record]]] = {}
        journal.on_write = lambda: progress(
            f"Booking event {journal.position:,}", self.accepted + self.duplicates, intake.count
        )

    def _sealed_instead(self, record: Record, refusal: Refusal) -> Refusal:
        """The remedy for a late record would fail in sealed days, so the refusal has to name the seal."""
        if refusal.code not in ("already_cleared", "too_late") or not (through := self.sealed_through):
            return refusal
        day = first_day_of(record, self.reference.days)
        return crossing(through, day, record) if day <= through else refusal

    def open_book(self, code: str) -> Book:
        series = RecentSeries(self.db, code, self.journal.horizon())
        return Book(series, self.reference, OpenObligations(OpenTable(self.db, code)), Rules(editions.CURRENT))

    def view(self, position: int | None = None) -> View:
        """The books with what this ingest has written so far, or as they stood at an earlier position."""
        horizon = self.journal.horizon() if position is None else self.journal.before.at(position)
        view = View(self.db, horizon.position, horizon.position)
        view.horizon = horizon
        return view

    def waiting(self, type: str) -> list[Received[Any]]:
        """The records of a type that no stage has taken yet. A stage may add to them."""
        return self._waiting.setdefault(type, [])

    def take(self, type: str) -> list[Received[Any]]:
        return self._waiting.pop(type, [])

    def take_packed(self, type: str) -> list[Packed]:
        return self._packed.pop(type, [])

    def unpacked(self, records: Iterable[Packed]) -> list[Received[Any]]:
        return list(filter(self.plan.leaves, (each.received(self.journal.rank) for each in records)))

    def trades(self, group: CodeAndDay) -> list[CompactTrade]:
        trades = self.intake.trades.read(group, self.journal.rank)
        return list(filter(self.plan.leaves, trades)) if self.plan.changes_anything else trades

    def given(self) -> Iterator[tuple[Culprit, str]]:
        """Every record that this round was to book, each trade with its code."""
        intake, first_rank = self.intake, self.journal.rank
        plain = (replace(each, rank=each.rank + first_rank) for group in intake.records.values() for each in group)
        packed = (each.received(first_rank) for group in intake.packed.values() for each in group)
        records = chain(filter(self.plan.leaves, chain(plain, packed)), self.plan.corrections.values())
        yield from ((each, "") for each in records)
        yield from ((each, group.code) for group in intake.trades.groups() for each in self.trades(group))

    def count_duplicate(self, culprit: Culprit) -> None:
        self.duplicates += 1
        self.findings.skip(culprit)

    def require_all_taken(self) -> None:
        """A type that no stage books is a programming error, and must not pass for an ingest that went well."""
        if dropped := [type for type, records in (*self._waiting.items(), *self._packed.items()) if records]:
            raise AssertionError(f"no stage of the ingest books records of type {', '.join(dropped)}")

    def spelled(self, records: Iterable[Received[Any]]) -> list[Received[Any]]:
        """The same records, spelled as the ledger does."""
        spelled = []
        for received in records:
            try:
                record = canonical(received.record, self.reference)
            except Refusal as refusal:
                if (record := self._repeat_of_former_contract(received.record)) is None:
                    self.findings.refuse(received, refusal)
                    continue
            spelled.append(received if record is received.record else replace(received, record=record))
        return spelled

    @cached_property
    def former_reference(self) -> Reference:
        return self.reference.with_former_contracts()

    def _repeat_of_former_contract(self, record: Record) -> Record | None:
        """The record as it was booked, if it was, before the specification that it names was cancelled."""
        with suppress(Refusal):
            record = canonical(record, self.former_reference)
            known = recorded(self.db, identity(record)[0], [record.identity], self.journal.before)
            return record if any(repeats(record, each.record, False) for each in known) else None
        return None

    def new(self, *types: str) -> list[Received[Any]]:
        """Takes the records of these types, without those that the ledger already has."""
        return self.unrecorded([each for type in types for each in self.take(type)], self.journal.before)

    def unrecorded(self, records: list[Received[Any]], horizon: Horizon) -> list[Received[Any]]:
        """Those of the records that the log does not hold by a horizon, spelled as the ledger does."""
        by_kind: dict[str, list[Received[Any]]] = defaultdict(list)
        for received in self.spelled(records):
            by_kind[identity(received.record)[0]].append(received)
        return [each for kind, own in by_kind.items() for each in self._unrecorded(kind, own, horizon)]

    def _unrecorded(self, kind: str, records: list[Received[Any]], horizon: Horizon) -> list[Received[Any]]:
        known: dict[str, list[Record]] = defaultdict(list)
        latest: dict[str, Record] = {}
        for each in recorded(self.db, kind, {each.record.identity for each in records}, horizon):
            known[each.record.identity].append(each.record)
            if each.position <= self.journal.start:
                latest[each.record.identity] = each.record
        conflicting: dict[str, Record] = {}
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
                twice = record.identity not in latest or conflicting.setdefault(record.identity, record) != record
                if from_exchange and not twice:  # The booked one may have figures from a list, which are to stay.
                    received = replace(received, record=parse(latest[record.identity].as_json() | record.as_json()))
                self.findings.refuse(received, GivenTwice(refusal) if twice else refusal)
                continue
            self.count_duplicate(received)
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
            correction = self.reference.correction_of(kind, name)
            return [last] if correction is None else [correction.record] if correction.record else []
        code: str = getattr(last, "code", "")
        if kind in (*type_names(AccountRecord), "account") or code not in self._corrected_series:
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

    def finish(self, by: str, checked: bool = False) -> None:
        """Ends the ingest in the log."""
        files = (File(printable(PurePath(each.name).name), each.kind, each.sha256) for each in self.intake.sources)
        self.journal.finish(files, self.accepted, self.duplicates, self.intake.count, by, checked)

    def receipt(self, dry_run: bool) -> Receipt:
        booked = not dry_run and self.journal.position > self.journal.start
        position = self.journal.position if booked else self.journal.start
        notices = self.findings.notices(position if booked else None)
        refused, amended = self.findings.problems(self.plan.refused), len(self.plan.corrections)
        files = self.findings.files_read()
        return Receipt(self.accepted, self.duplicates, position, notices, files, booked, refused, amended)
