"""The one way into a series' rules, for a new record and for a replayed one alike."""

from collections.abc import Iterable
from typing import Any

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.delivery.close import close, report_delivery
from clearbook.domain.clearing.listing import list_series
from clearbook.domain.clearing.resolutions import resolve
from clearbook.domain.clearing.sessions import hold_session
from clearbook.domain.clearing.trading import CompactTrade, conclude, declare_default
from clearbook.domain.records.models import Clearing, Default, Delivery, Listing


def decide(book: Book, step: Received[Any] | CompactTrade) -> Iterable[AppliedEvent]:
    """The events that a record causes. Any refusal comes before the first of them, and leaves the book as it was."""
    if isinstance(step, CompactTrade):
        return conclude(book, step)
    match step.record:
        case Listing():
            return list_series(book, step)
        case Clearing(session="delivery"):
            return close(book, step)
        case Clearing():
            return hold_session(book, step)
        case Default():
            return declare_default(book, step)
        case Delivery():
            return report_delivery(book, step)
    return resolve(book, step)
