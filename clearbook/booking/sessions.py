"""Prepares a series' sessions. Rows of the exchange's files that cannot be used, and need not be, are left out."""

from collections.abc import Iterable
from typing import Any

from msgspec.structs import replace

from clearbook.booking.context import Context
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.exchange_list import is_unchecked, why_left_out, with_list
from clearbook.domain.clearing.sessions import is_after_expiry
from clearbook.domain.records.models import Clearing
from clearbook.domain.series import SessionCleared


class NewSessions:
    def __init__(self, context: Context, code: str, records: Iterable[Received[Any]]) -> None:
        self._context, self._code, self._findings = context, code, context.findings
        rows = (
            each.record for each in records if isinstance(each.record, Clearing) and self._findings.from_exchange(each)
        )
        self._evenings = {
            each.date: each for each in sorted(rows, key=lambda each: each.date) if each.session == "evening"
        }
        self._last_at_price = {each.price: each.date for each in self._evenings.values()}
        self._after_expiry = 0

    def usable(self, book: Book, received: Received[Clearing]) -> Received[Clearing] | None:
        """The record with what the exchange's lists add to it; None if it is left out."""
        record = received.record
        if is_after_expiry(book, record):
            self._after_expiry += 1
            self._findings.leave_out(received, "sessions after the final one", self._code)
            return None
        from_exchange = self._findings.from_exchange(received)
        if not book.series.listing or not (from_exchange or record.contract_value is not None):
            return received
        received = replace(received, record=self._with_list(book, record))
        if from_exchange and (reason := why_left_out(book, received.record, self._evenings.get(record.date))):
            self._findings.leave_out(received, reason, self._code)
            return None
        if from_exchange and is_unchecked(book, received.record):
            message = (
                f"nothing confirms the tick value of {self._code} on {record.date}, so the last one was used, "
                "though it has moved before; a clearing record with price and tick_value can take the row's place"
            )
            self._findings.warn("value_unchecked", message, received)
        return received

    def _with_list(self, book: Book, record: Clearing) -> Clearing:
        """Unless the user asks for the list's terms, a series of a specification keeps to its rate records."""
        sources, own_terms = self._context.intake.sources, book.listing.has_own_terms
        rows = [
            each.record
            for each in self._context.list_rows.get(self._code, ())
            if own_terms or sources[each.file].with_terms
        ]
        return with_list(book, record, rows, is_latest=self._last_at_price.get(record.price) == record.date)

    def warn_of_new_notes(
        self, before: list[SessionCleared], after: list[SessionCleared], culprit: Received[Any]
    ) -> None:
        known = {(note.date, note.kind, note.figures) for each in before for note in each.notes}
        for note in (note for each in after for note in each.notes):
            if (note.date, note.kind, note.figures) not in known:
                self._findings.warn(note.kind, note.message, culprit)

    def warn_after_expiry(self) -> None:
        if self._after_expiry:
            message = f"sessions of {self._code} after its final one were left out: {self._after_expiry}"
            self._findings.warn("after_expiry", message)
        self._after_expiry = 0
