"""Books the records of each series. The series go one after another, each in its own business order."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from typing import Any, cast

from clearbook.booking.context import Context
from clearbook.booking.doubts import (
    PositionDoubts,
    TradeDoubts,
    doubt_corrected_halves,
    doubt_grounds,
    doubt_replacements,
)
from clearbook.booking.intake import Culprit
from clearbook.booking.sessions import NewSessions
from clearbook.booking.trades import NewTrades
from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.admission import series_corrected
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.ordering import in_business_order, split_at
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.codes import DECADES
from clearbook.domain.corrections.correct import is_of_series
from clearbook.domain.doubts import delivery_doubts
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import (
    Clearing,
    Correction,
    Default,
    Delivery,
    Resolution,
    SeriesRecord,
    Transfer,
    type_names,
)
from clearbook.domain.reference.canonical import MAKING_OBLIGATIONS, printed_code
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Restated, Series, SessionCleared
from clearbook.domain.writer import Accepted, Declined, Duplicate, SeriesWriter, Verdict
from clearbook.infrastructure.log.loading import load_series, recorded
from clearbook.infrastructure.spool import CodeAndDay

# What the refusal of a record of each type may bring on the records after it.
_FOLLOWS_FROM = {
    "listing": ("unknown_series",),
    "clearing": ("missing_session", "no_position"),
    "delivery": ("missing_delivery",),
    "trade": ("no_position",),
    "transfer": ("no_position",),
}


class SeriesStage:
    def __init__(self, context: Context, corrections: list[Received[Correction]]) -> None:
        self._context = context
        records, groups = _records_by_code(context, corrections), _groups_by_code(context)
        self._bookings = {
            code: _SeriesBooking(context, code, records[code], groups[code]) for code in {*records, *groups}
        }

    def add(self, corrections: dict[str, list[Received[Correction]]]) -> None:
        """Corrections of reference data, by the code of each series that they may restate."""
        for code, group in corrections.items():
            if code not in self._bookings:
                self._bookings[code] = _SeriesBooking(self._context, code, [], [])
            self._bookings[code].records += group

    def book_before(self, day: date) -> None:
        """All that comes before the corrections of a day."""
        for code in sorted(self._bookings):
            self._bookings[code].run(day)

    def book_rest(self) -> None:
        context = self._context
        for code in sorted(self._bookings):
            self._bookings.pop(code).run(None)
        for (file, instrument), rows in context.intake.unread_rows.items():
            codes = {context.reference.code(instrument, day) for day in DECADES}
            if any(code and load_series(context.db, code, context.journal.horizon()).listing for code in codes):
                context.findings.add(rows.first)
            else:
                context.findings.leave_unread(file, instrument, rows.count)


def _records_by_code(context: Context, corrections: list[Received[Correction]]) -> dict[str, list[Received[Any]]]:
    by_code: dict[str, list[Received[Any]]] = defaultdict(list)
    plain = context.new(*type_names(SeriesRecord))
    for received in plain:
        by_code[received.record.code].append(received)
    homes = _series_of_resolutions(
        context, [*(each.record for each in plain), *(each.record.target for each in corrections)]
    )
    for received in corrections:
        try:
            by_code[series_corrected(received.record, homes.get(received.record.target.identity))].append(received)
        except Refusal as refusal:
            context.findings.refuse(received, refusal)
    return by_code


def _series_of_resolutions(context: Context, records: list[Any]) -> dict[str, str]:
    """By id, since a correction may name a resolution by that alone."""
    new = {each.id: each.code for each in reversed(records) if isinstance(each, Resolution)}
    named = {each.identity for each in records if each.type == "resolution"}
    return new | {
        each.record.identity: each.code for each in recorded(context.db, "resolution", named, context.journal.before)
    }


def _groups_by_code(context: Context) -> dict[str, list[CodeAndDay]]:
    by_code: dict[str, list[CodeAndDay]] = defaultdict(list)
    for group in context.intake.trades.groups():
        try:
            by_code[printed_code(group.code, group.day, context.reference)].append(group)
        except Refusal as refusal:
            # The series of a cancelled specification still knows its repeats, and refuses the rest as unlisted.
            if code := context.former_reference.code(group.code, group.day):
                by_code[code].append(group)
                continue
            for trade in context.trades(group):
                context.findings.refuse(trade, refusal, group.code)
    return by_code


class _SeriesBooking:
    def __init__(self, context: Context, code: str, records: list[Received[Any]], groups: list[CodeAndDay]) -> None:
        self._context, self._code, self._findings = context, code, context.findings
        self.records = records
        self._trades = NewTrades(context, code, groups, self._note)
        self._sharing_ids = [each.record for each in records]
        self._sessions = NewSessions(context, code, records)
        self._failed = {type for type, text in self._findings.failed if context.reference.code(text) == code}
        self._book: Book | None = None

    def run(self, until: date | None) -> None:
        """Books what comes before the corrections of a day, or all that is left."""
        context, days = self._context, self._context.reference.days
        records, self.records = split_at(until, days, self.records) if until else (self.records, [])
        book = self._book = context.open_book(self._code)
        writer = SeriesWriter(book, partial(context.journal.history, self._code), self._sharing_ids)
        targets = [each.record.target for each in records if isinstance(each.record, Correction)]
        named = {getattr(each, "id", "") for each in targets if each.type in MAKING_OBLIGATIONS}
        corrected = self._trades.named(named, writer)
        doubts, positions = TradeDoubts(context, book), PositionDoubts(context, book)
        for step in in_business_order(days, records, self._trades.before(until or date.max, writer), corrected):
            if type(step) is CompactTrade:
                if self._note(step, writer.submit(step)):
                    doubts.see(step)
                    positions.see_trade(step)
                continue
            doubts.tell()
            if isinstance(step, list):
                self._corrections(writer, step)
                positions.see_corrections()
            else:
                positions.see(cast(Received[Any], step))
                self._record(writer, cast(Received[Any], step))
        doubts.tell()
        positions.tell()
        context.journal.store_open(self._code, book.open)
        doubt_grounds(context, book, records)
        self._doubt_deliveries(book, records)
        self._sessions.warn_after_expiry()
        self._book = None

    def _record(self, writer: SeriesWriter, received: Received[Any]) -> None:
        context, record = self._context, received.record
        if isinstance(record, Default | Transfer):
            context.journal.expect(self._code, [record.id])
        try:
            usable = self._sessions.usable(writer.book, received) if isinstance(record, Clearing) else received
        except Refusal as refusal:
            self._refuse(received, refusal)
            return
        # The rest of the market is left out in any case, unless it was a record of this very series that was refused.
        is_ours = writer.book.series.listing or not self._findings.may_be_unlisted(received)
        may_wait = is_ours or context.plan.has_refused_in(self._code)
        if usable and isinstance(record, Clearing) and may_wait and self._findings.hold_back(usable):
            return
        if usable and self._note(usable, writer.submit(usable)) and isinstance(record, Clearing):
            context.days_booked.setdefault(record.date, usable)
            self._sessions.warn_of_new_notes([], [cast(SessionCleared, writer.book.series.last)], usable)

    def _corrections(self, writer: SeriesWriter, group: list[Received[Correction]]) -> None:
        series, own = writer.book.series, sum(is_of_series(each.record) for each in group)
        doubt_replacements(self._context, series, group)
        verdict = writer.submit(group)
        if isinstance(verdict, Accepted):
            verdict = Accepted(self._watched(series, verdict.events, group[0]))
        if self._note(group[0], verdict, count=own):
            doubt_corrected_halves(self._context, writer, group)

    def _watched(
        self, series: Series, events: Iterable[AppliedEvent], culprit: Received[Any]
    ) -> Iterator[AppliedEvent]:
        """Passes on the events of some corrections, and warns of the notes that their sessions did not have before."""
        for applied in events:
            if type(event := applied[2]) is Restated and (
                noted := [note.date for each in event.sessions for note in each.notes]
            ):
                kept = series.sessions_from(min(noted))[: -len(event.sessions)]
                self._sessions.warn_of_new_notes([*kept, *event.withdrawn], list(event.sessions), culprit)
            yield applied

    def _note(self, culprit: Culprit, verdict: Verdict, count: int = 1) -> bool:
        """Acts on the verdict on so many records, and says whether they were booked."""
        context = self._context
        if type(verdict) is Accepted:
            context.journal.extend_series(self._code, verdict.events)
            context.accepted += count
            return True
        if isinstance(verdict, Duplicate):
            context.count_duplicate(culprit)
            if verdict.known_as:
                context.known_as[culprit.file, culprit.line, cast(CompactTrade, culprit).id] = verdict.known_as
            if verdict.superseded:
                context.warn_superseded(culprit, f"trade {self._code} {cast(CompactTrade, culprit).id}")
        for each, refusal in verdict.faults if isinstance(verdict, Declined) else ():
            self._refuse(each, refusal)
        return False

    def _doubt_deliveries(self, book: Book, records: list[Received[Any]]) -> None:
        reports = ((each, getattr(each.record, "record", each.record)) for each in records)
        culprits = {report.account: received for received, report in reports if isinstance(report, Delivery)}
        by_account: dict[str, list[Delivery]] = defaultdict(list)
        for each in book.series.in_force("delivery") if culprits else ():
            by_account[each.record.account].append(each.record)
        for account in sorted(culprits.keys() & by_account.keys()):
            for message in delivery_doubts(by_account[account], book.terms(END).deliverables):
                self._findings.warn("doubtful_delivery", message, culprits[account])

    def _refuse(self, culprit: Culprit, refusal: Refusal) -> None:
        unlisted = self._book is not None and self._book.series.listing is None
        lists = isinstance(culprit, Received) and culprit.record.type == "listing"
        if unlisted and not lists and self._findings.may_be_unlisted(culprit):
            self._findings.leave_unlisted(culprit, self._code)
            return
        if not any(refusal.code in _FOLLOWS_FROM.get(type, ()) for type in self._failed):
            self._findings.refuse(culprit, refusal, self._code)
        if refusal.code != "unknown_series":
            self._failed.add("trade" if isinstance(culprit, CompactTrade) else culprit.record.type)
