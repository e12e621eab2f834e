"""The one way into a series' rules, for a new record and for a replayed one alike."""

from collections.abc import Iterable
from typing import Any, assert_never

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book, Rules
from clearbook.domain.clearing.delivery.close import close_delivery, report_delivery
from clearbook.domain.clearing.listing import list_series
from clearbook.domain.clearing.resolutions import resolve
from clearbook.domain.clearing.sessions import hold_session
from clearbook.domain.clearing.trading import CompactTrade, conclude, declare_default
from clearbook.domain.clearing.transfers import transfer
from clearbook.domain.records.models import (
    Clearing,
    Default,
    Delivery,
    Listing,
    Resolution,
    SeriesRecord,
    Trade,
    Transfer,
)


def decide(book: Book, step: Received[Any] | CompactTrade, rules: Rules) -> Iterable[AppliedEvent]:
    """The events that a record causes. Any refusal comes before the first of them, and leaves the book as it was."""
    book = book.under(rules)
    if isinstance(step, CompactTrade):
        return conclude(book, step)
    record: SeriesRecord = step.record
    match record:
        case Listing():
            return list_series(book, step)
        case Trade():
            return conclude(book, CompactTrade.of(step).placed(book.reference.days))
        case Transfer():
            return transfer(book, step)
        case Clearing():
            return close_delivery(book, step) if record.session == "delivery" else hold_session(book, step)
        case Default():
            return declare_default(book, step)
        case Delivery():
            return report_delivery(book, step)
        case Resolution():
            return resolve(book, step)
    assert_never(record)
