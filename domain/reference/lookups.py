"""What is too much to fold into the reference data, and so is looked up: rates, index values and listings' codes."""

from collections.abc import Iterator
from datetime import datetime, time
from typing import Protocol, assert_never

from clearbook.domain.records.models import Index, Quote, Rate


class Lookups(Protocol):
    def quotes(self, type: str, name: str, until: datetime) -> Iterator[Quote]:
        """The plain records of one index or currency, latest first. Corrections are not among them."""

    def quote(self, type: str, identity: str) -> Quote | None:
        """One plain record."""

    def before_event(self, stream: str, version: int) -> "Lookups":
        """Only what had been recorded before this event, if the log has it yet."""

    def listed_as(self, spelling: str) -> list[str]:
        """The series with terms of their own that have this code or short code, in upper case. Oldest first."""


class NothingRecorded:
    def quotes(self, type: str, name: str, until: datetime) -> Iterator[Quote]:
        return iter(())

    def quote(self, type: str, identity: str) -> Quote | None:
        return None

    def before_event(self, stream: str, version: int) -> Lookups:
        return self

    def listed_as(self, spelling: str) -> list[str]:
        return []


def name_of(quote: Quote) -> str:
    return quote.name if isinstance(quote, Index) else quote.currency


def moment_of(quote: Quote) -> datetime:
    """Puts the values of one index or currency in order."""
    match quote:
        case Index():
            return quote.published
        case Rate():
            return datetime.combine(quote.date, time.max if quote.session == "evening" else time.min)
    assert_never(quote)
