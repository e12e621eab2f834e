"""One series as a replay of the log builds it up, with every check that an ingest made of it."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby, takewhile
from typing import Any, cast

from msgspec.structs import replace

from clearbook.audit.replay import Ingests, LastDays
from clearbook.domain.aggregate import AppliedEvent, Event, Input, Received
from clearbook.domain.clearing.book import Book, Rules
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.clearing.ordering import Step
from clearbook.domain.clearing.trading import CompactTrade, SharedValues
from clearbook.domain.corrections.correct import correct, is_of_series
from clearbook.domain.corrections.late_reference import require_unchanged
from clearbook.domain.corrections.reference_data import may_restate
from clearbook.domain.obligation import Concluded
from clearbook.domain.records.models import Correction
from clearbook.domain.reference.aggregate import (
    REFERENCE,
    CalendarChanged,
    ReferenceCorrected,
    ScheduleSet,
    SpecificationAmended,
    TariffSet,
)
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import CorrectionRecorded, Series, SeriesInput, SeriesUndone
from clearbook.domain.writer import Accepted, Declined, SeriesWriter
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon, Undo, load_horizon
from clearbook.infrastructure.log.loading import StoredLookups, folded, load_reference, load_series, recorded_from
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.log.reversals import SeriesReversal
from clearbook.infrastructure.log.stored_history import StoredHistory
from clearbook.infrastructure.stores.sql import LOG, Reader, Where

# The reference events that an ingest judges together, by the order in which it does so.
_JUDGED_TOGETHER = {
    CalendarChanged.type: "days and tariffs",
    ScheduleSet.type: "days and tariffs",
    TariffSet.type: "days and tariffs",
    SpecificationAmended.type: "amendments",
}


class SeriesBooks:
    def __init__(
        self, db: Reader, code: str, start: Horizon, open: OpenObligations, ingests: Ingests, undos: Iterable[Undo] = ()
    ) -> None:
        """Begins with the series as it stood at `start`, with these obligations open. `undos` come after that."""
        self._db, self._code, self._horizon, self._ingests = db, code, start, ingests
        self.open = open
        self._undos, self._undo = deque(undos), cast(Undo | None, None)
        self._coming = deque(
            each
            for each in reading.streams(db, [REFERENCE], reading.last_position(db))
            if each.position > start.position
        )
        #: The corrections of reference data that may yet restate this series.
        self._restating: list[Correction] = []
        self._cause = start.position + 1
        self._lookups, self._shared = StoredLookups(db, start), SharedValues()
        book = Book(load_series(db, code, start), load_reference(db, start, lookups=self._lookups), open)
        others = (each.record for each in recorded_from(db, "trade", code, start))
        self._writer = SeriesWriter(book, lambda: self._history(self._cause), others)
        self._last_days = LastDays.of_series(db, code)
        #: The series as far as no coming undo takes any of it back.
        self._lasting = Series(code)
        #: By the start of each undo that takes records back: the last position that neither it nor a later one reaches.
        self._lasts_until: dict[int, int] = {}
        until = sys.maxsize
        for undo in filter(self._loses_records, reversed(self._undos)):
            until = self._lasts_until[undo.own.first] = min(until, min(undo.taken_back).first - 1)

    def _take_back(self, undo: Undo) -> None:
        """Folds the series again, though only from where the undos begin."""
        db, code, horizon = self._db, self._code, self._horizon

        def as_far_as(position: int, series: Series) -> Series:
            return folded(series, reading.after_version(db, code, series.version, position), horizon)

        series = as_far_as(horizon.position, as_far_as(self._lasts_until[undo.own.first], self._lasting).copy())
        self._writer.book = Book(series, load_reference(db, horizon, lookups=self._lookups), self.open)
        sql = "SELECT identity FROM records WHERE position BETWEEN ? AND ? AND type || '' = 'trade' AND code = ?"
        self._cause = undo.own.first
        self._writer.look_up_again(
            {name.partition(" ")[2] for each in undo.taken_back for (name,) in db.rows(sql, (*each, code))}
        )

    def _book_at(self, position: int) -> Book:
        """Under the edition of the rules that decided the event at this position."""
        return self._writer.book.under(Rules(self._ingests.edition(position)))

    def _move_to(self, position: int) -> None:
        self._horizon = self._lookups.horizon = self._horizon.at(position)

    def _history(self, before: int) -> StoredHistory:
        return StoredHistory(self._db, self._code, self._horizon.at(before - 1), None, self._last_days.at(before - 1))

    def begin(self, position: int) -> None:
        while self._undos and self._undos[0].own.first <= position:
            self._undo = self._undos.popleft()
            self._follow_reference(self._undo.own.first)
            self._horizon = load_horizon(self._db, self._undo.own.last)
            self._move_to(self._undo.own.first - 1)
            if self._undo.own.first in self._lasts_until:
                self._take_back(self._undo)
        self._follow_reference(position)
        self._move_to(position - 1)
        self._writer.book = self._book_at(position)
        if self._horizon.has_voids:  # The stream may hold events that no longer count.
            series = self._writer.book.series
            for stored in reading.after_version(self._db, self._code, series.version, position - 1):
                series.version = stored.version

    def _loses_records(self, undo: Undo) -> bool:
        """Whether an undo takes back anything that the series or the reference data has folded."""
        where = Where("notification_id BETWEEN ? AND ?").among("originator_id || ''", [self._code, REFERENCE])
        sql = f"SELECT 1 FROM {LOG.name} WHERE {where} LIMIT 1"
        return any(self._db.rows(sql, (*each, *where.parameters)) for each in undo.taken_back)

    def _follow_reference(self, until: int) -> None:
        passed = [self._coming.popleft() for _ in list(takewhile(lambda each: each.position < until, self._coming))]
        with reading_stored():
            events = [(each, each.event()) for each in passed if self._horizon.at(until).counts(each.position)]
        for _, together in groupby(events, lambda pair: _judged_with(*pair)):
            stored, group = zip(*together, strict=True)
            self._move_to(position := stored[0].position)
            try:
                self._take_reference(position, list(group))
            except Refusal as refusal:
                raise Discrepancy(position, f"the rules refuse this reference data: {refusal}") from refusal

    def _take_reference(self, position: int, events: list[Event]) -> None:
        book = self._book_at(position)
        reference = book.reference
        if book.series.listing and events[0].type in _JUDGED_TOGETHER:
            proposed = reference.copy()
            for event in events:
                proposed.apply(event)
            require_unchanged(
                book, self._history(position), [cast(Input, each).received().record for each in events], proposed
            )
        for event in events:
            reference.apply(event)
        group = [each.received() for each in events if isinstance(each, ReferenceCorrected) and may_restate(book, each)]
        if group and self._is_restated_by(group[0].record, position):
            self._restating += [each.record for each in group]
        elif group and any(correct(book, group, self._history(position))):
            raise Discrepancy(position, f"this correction changes figures of {self._code}, which was not restated")

    def _is_restated_by(self, correction: Correction, position: int) -> bool:
        sql = (
            "SELECT 1 FROM records WHERE type = 'correction' AND identity = ? AND code = ? AND position BETWEEN ? AND ?"
        )
        return bool(self._db.rows(sql, (correction.id, self._code, position, self._ingests.around(position).last)))

    def recompute(self, cause: Stored, event: Event) -> Iterable[AppliedEvent]:
        self._cause = cause.position
        if type(event) is Concluded:
            trade, book = CompactTrade.behind(cause.aggregate, event), self._writer.book
            trade.slot, trade.edition = book.reference.days.slot_of_trade(trade.time, trade.trading_day), book.edition
            # Two trades that share an id and a side would share a stream as well, which the versions show.
            return self._submit(self._shared.share(trade))
        if isinstance(event, CorrectionRecorded):
            return self._submit(self._corrections(cause.position))
        if isinstance(event, SeriesUndone) and self._undo and cause.position <= self._undo.own.last:
            return self._reversals(self._undo)
        if not isinstance(event, SeriesInput):
            return ()
        received = self._received(event)
        return self._submit(received) if getattr(received.record, "code", None) == self._code else ()

    def _submit(self, step: Step) -> Iterable[AppliedEvent]:
        verdict = self._writer.submit(step)
        if isinstance(verdict, Declined):
            raise verdict.faults[0][1]
        return verdict.events if isinstance(verdict, Accepted) else ()

    def _received(self, event: Input) -> Received[Any]:
        return replace(event.received(), edition=self._writer.book.edition)

    def _corrections(self, position: int) -> list[Received[Correction]]:
        following = reading.between(self._db, position, self._ingests.around(position).last)
        with reading_stored():
            events = [
                cast(Input, each.event())
                for each in takewhile(lambda each: each.type == CorrectionRecorded.type, following)
            ]
        group = list(map(self._received, events))
        for correction in (each.record for each in group):
            if correction in self._restating:
                self._restating.remove(correction)
            elif not is_of_series(correction):
                raise Discrepancy(
                    position, f"the reference data has no correction {correction.id} that reaches {self._code}"
                )
        return group

    def _reversals(self, undo: Undo) -> Iterator[AppliedEvent]:
        self._undo = None
        series, before = self._writer.book.series, self._horizon.at(undo.own.first - 1)
        reversal = SeriesReversal(self._db, series, undo.taken_back, before)
        yield from reversal.events(self.open)

    def may_have_version(self, stored: Stored, event: Event) -> bool:
        history = self._history(stored.position)
        before = history.versions([stored.aggregate]).get(stored.aggregate, 0)
        return (
            type(event) is Concluded
            and stored.version == before + 1
            and not any(history.first_events([stored.aggregate]))
        )


def _judged_with(stored: Stored, event: Event) -> tuple[int, str]:
    return stored.recorded_at, str(event.date) if isinstance(event, ReferenceCorrected) else _JUDGED_TOGETHER.get(
        event.type, ""
    )
