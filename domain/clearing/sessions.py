"""A clearing session: changes of terms, then margin, then in the evening netting and, on the last one, expiry."""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.expiry import expire
from clearbook.domain.clearing.margin import Basis, Marking, dividend_held_at
from clearbook.domain.clearing.netting import net, open_interest
from clearbook.domain.clearing.pricing import price_session
from clearbook.domain.clearing.term_changes import take_effect
from clearbook.domain.clearing.transfers import reprice_transfers
from clearbook.domain.days import CLOSE, DAY, EVENING, SESSION_PHASES, day_of, slot
from clearbook.domain.obligation import Obligation
from clearbook.domain.records.models import Clearing
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import ClearingRecorded, Note, Status


def session_slot(record: Clearing) -> int:
    return slot(record.date, SESSION_PHASES[record.session])


def hold_session(book: Book, received: Received[Clearing]) -> Iterator[AppliedEvent]:
    record = received.record
    _check(book, record)
    session = price_session(book, record)
    if session.dividend:
        session = replace(session, held_at=dividend_held_at(record.date, book.reference.days, book.edition))
    obligations = book.open.before(session.slot)
    notes = [*_skipped(book, record.date, obligations), *session.notes]

    yield book.series.apply(ClearingRecorded.of(received, record.date, code=book.code))
    yield from take_effect(book, record.date, obligations, Basis.of(session))
    if session.delivery_price is None and (last := book.series.last):
        session = replace(session, delivery_price=last.delivery_price)
    marking = Marking(session)
    yield from marking.mark(obligations)
    if marking.capped:
        message = f"the final margin of {book.code} was held within {session.cap} a contract{book.contract.cite('cap')}"
        notes.append(book.note(record.date, "margin_capped", message))
    if record.session == "evening":
        yield from net(record.date, obligations)
    if session.final:
        yield from expire(book, session, [each for each in obligations if each.open])
    yield from reprice_transfers(book, session)
    book.open.drop_ended()

    status: Status = "trading" if not session.final else "delivering" if book.open.all() else "settled"
    yield book.series.apply(
        replace(session, status=status, open_interest=open_interest(obligations), notes=tuple(notes))
    )


def is_after_expiry(book: Book, record: Clearing) -> bool:
    """Published price files run on past expiry. Such a row is left out, unless it brings a new price."""
    if book.series.status == "trading" or record.session == "delivery":
        return False
    final = next(each for each in reversed(book.series.sessions) if each.final)
    if session_slot(record) <= final.slot:
        return False
    # A price that a correction has since replaced counts too, so that the old file can still be loaded again.
    if record.price in (None, book.price, *book.series.final_prices):
        return True
    raise Refusal(
        "outside_term",
        f"{book.code} had its final session on {final.date}, at {final.price:f}, so there can be no price of "
        f"{record.price:f} on {record.date}; remove the row, or correct the final session",
    )


def next_required(book: Book, day: date) -> int | None:
    """The slot of the next session that cannot be skipped, as the terms stand on `day`."""
    terms, last = book.terms(day), book.series.last
    if book.series.status != "trading":
        return slot(terms.settlement_day, CLOSE) if book.series.status == "delivering" else None
    last_evening = slot(terms.last_trading_day, EVENING)
    # A suspension can name a new last trading day after the old one has fixed a delivery price.
    if book.contract.is_delivered and (last is None or last.delivery_price is None or last.slot < last_evening):
        return last_evening
    return slot(terms.final_day, EVENING)


def require_none_missing(book: Book, before: int) -> None:
    required = next_required(book, day_of(before))
    if required is not None and required < before:
        what = "close of the delivery" if book.series.status == "delivering" else "evening session"
        raise Refusal(
            "missing_session",
            f"the {what} of {book.code} on {day_of(required)} cannot be skipped; "
            "check the date, or give its clearing record first",
        )


def _check(book: Book, record: Clearing) -> None:
    first_day = book.listing.first_trading_day
    book.reference.days.require_trading(record.date)
    if record.date < first_day:
        raise Refusal(
            "outside_term",
            f"{book.code} starts trading on {first_day}{book.contract.cite('listing')}, after this session of "
            f"{record.date}; check the code and the date",
        )
    book.require_uncleared(session_slot(record), f"the {record.session} session")
    require_none_missing(book, session_slot(record))


def _skipped(book: Book, day: date, obligations: Sequence[Obligation]) -> Iterator[Note]:
    if not obligations:
        return
    first = day_of(obligations[0].slot)
    if last := book.series.last:
        first = max(first, last.date + DAY if last.session == "evening" else last.date)
    for skipped in book.reference.days.between(first, day):
        message = f"{book.code} has no evening session on {skipped}; the next session, on {day}, paid the whole move"
        if book.contract.is_perpetual:
            message += ", but not that day's funding; to have it paid, give that session as the record of a correction"
        yield book.note(skipped, "skipped_session", message)
