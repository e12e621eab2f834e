"""Reference data may not rewrite what a series has already booked."""

from collections.abc import Iterator, Sequence
from datetime import date

from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.delivery.close import rate
from clearbook.domain.clearing.pricing import final_index
from clearbook.domain.clearing.resolutions import require_in_time
from clearbook.domain.corrections.history import History, right_deals
from clearbook.domain.days import EVENING, day_of, slot
from clearbook.domain.records.models import Amendment, Calendar, Record, Schedule
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import SessionCleared


def require_unchanged(book: Book, history: History, records: Sequence[Record], proposed: Reference) -> None:
    """`proposed` is the book's reference data with `records` added."""
    if book.series.listing is None:
        return
    for each in (record for record in records if isinstance(record, Amendment)):
        if each.symbol == book.contract.symbol and each.effective <= book.terms(each.effective).settlement_day:
            require_in_time(book, each)
    if all(isinstance(record, Amendment) for record in records):
        return
    after = Book(book.series, proposed, book.open)
    faults = (_sessions(book, after), _trades(book, after, history, records))
    if fault := next((each for found in faults for each in found), None):
        raise Refusal("too_late", f"this would change {fault} of {book.code}, which is booked; correct that first")


def _sessions(book: Book, after: Book) -> Iterator[str]:
    for session in book.series.sessions:
        if session.session == "delivery":
            fees = {kind: rate(after, kind, session.date, session) for kind in session.fees}
            if fees != session.fees or after.terms(session.date).settlement_day != session.date:
                yield f"the close on {session.date}"
        elif session.session != "adjustment" and not _stands(book, after, session):
            yield f"the {session.session} session on {session.date}"


def _stands(book: Book, after: Book, session: SessionCleared) -> bool:
    terms = after.terms(session.date)
    final_evening, last_evening = slot(terms.final_day, EVENING), slot(terms.last_trading_day, EVENING)
    priced_for_delivery = book.contract.settlement != "cash" and session.slot >= last_evening
    if session.index_published:
        old, new = final_index(book, session.date), final_index(after, session.date)
        if (old and old.value) != (new and new.value):
            return False
    return (
        after.reference.days.trades(session.date)
        and session.slot <= final_evening
        and session.final == (session.slot == final_evening)
        and priced_for_delivery == (session.delivery_price is not None)
    )


def _trades(book: Book, after: Book, history: History, records: Sequence[Record]) -> Iterator[str]:
    if (latest := book.open.latest_day()) and latest > after.terms(latest).last_trading_day:
        yield f"the term of a trade on {latest}"
    days = book.reference.days
    changed = {day for each in records if isinstance(each, Calendar) for day in (each.date, days.after(each.date))}
    rescheduled = min((each.from_ for each in records if isinstance(each, Schedule)), default=date.max)
    at_risk = (day for day in history.days() if day in changed or day >= rescheduled)
    defaults = (each.record for each in book.series.in_force("default"))
    for source in (defaults, right_deals(book.series, history, days, at_risk)):
        for trade in source:
            was = days.slot_of_trade(trade.time, trade.trading_day)
            try:
                if after.reference.days.slot_of_trade(trade.time, trade.trading_day) == was:
                    continue
            except Refusal:
                pass
            yield f"the place of trade {trade.id} on {day_of(was)}"
