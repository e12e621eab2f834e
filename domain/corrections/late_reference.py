"""Plain reference data may not rewrite what a series has already booked."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.book import Book, Rules
from clearbook.domain.clearing.delivery.close import charge_rate
from clearbook.domain.clearing.margin import dividend_held_at
from clearbook.domain.clearing.pricing import (
    final_index,
    final_price,
    index_deadline,
    rate_identity,
    takes_limits_from_rate,
)
from clearbook.domain.clearing.resolutions import require_in_time
from clearbook.domain.corrections.history import History, trades_in_force
from clearbook.domain.days import EVENING, LONGEST_BREAK, day_of, slot
from clearbook.domain.records.models import Amendment, Calendar, Clearing, Index, Quote, Rate, Record, Schedule
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.lookups import Lookups, moment_of
from clearbook.domain.refusal import AMEND, Refusal
from clearbook.domain.series import LATE_QUOTES_IGNORED_SINCE, SessionCleared


def require_unchanged(book: Book, history: History, records: Sequence[Record], proposed: Reference) -> None:
    """`proposed` is the book's reference data with `records` added."""
    if book.series.listing is None:
        return
    for each in (record for record in records if isinstance(record, Amendment) and book.contract.has_specification):
        if each.symbol == book.contract.symbol and each.effective <= book.terms(each.effective).settlement_day:
            require_in_time(book, each)
    if all(isinstance(record, Amendment) for record in records):
        return
    after = Book(book.series, proposed, book.open, book.rules)
    changes = (_sessions(book, after), _trades(book, after, history, records))
    if change := next((each for found in changes for each in found), None):
        remedy = f"if it is right all the same, give it as the record of a correction{AMEND}"
        raise Refusal("too_late", f"this would change {change} of {book.code}, which is booked; {remedy}")


def _sessions(book: Book, after: Book) -> Iterator[str]:
    for session in book.series.sessions:
        if session.session == "delivery":
            fees = {kind: charge_rate(after, kind, session.date, session) for kind in session.fees}
            was, now = (each.terms(session.date).settlement_day for each in (book, after))
            if fees != session.fees or now not in (was, session.date):
                yield f"the close on {session.date}"
        elif session.session != "adjustment" and (
            _stops_fitting(book, after, session) or _index_changes(book, after, session)
        ):
            yield f"the {session.session} session on {session.date}"


def _stops_fitting(book: Book, after: Book, session: SessionCleared) -> bool:
    """A session that an earlier edition of the rules decided may not fit today's even without the new records."""
    return not _fits(after, session) and _fits(book, session)


def _fits(book: Book, session: SessionCleared) -> bool:
    terms = book.terms(session.date)
    final_evening, last_evening = slot(terms.final_day, EVENING), slot(terms.last_trading_day, EVENING)
    priced_for_delivery = terms.contract.is_delivered and session.slot >= last_evening
    return (
        book.reference.days.trades(session.date)
        and session.slot <= final_evening
        and session.final == (session.slot == final_evening)
        and priced_for_delivery == (session.delivery_price is not None)
    )


def _index_changes(book: Book, after: Book, session: SessionCleared) -> bool:
    if not (session.index_published or session.priced_by):
        return False
    known = book.reference.lookups
    if book.edition >= LATE_QUOTES_IGNORED_SINCE:
        records = book.series.in_force("clearing", since=session.date)
        known = _known_to(
            book, next(each for each in records if (each.record.date, each.record.session) == (session.date, "evening"))
        )
    old, new = (final_price(each, session.date, final_index(each, session.date, known)) for each in (book, after))
    return (old and old.value) != (new and new.value)


def _trades(book: Book, after: Book, history: History, records: Sequence[Record]) -> Iterator[str]:
    if (latest := book.open.latest_day()) and latest > after.terms(latest).last_trading_day:
        yield f"the term of a trade on {latest}"
    days = book.reference.days
    for transfer in (each.record for each in book.series.in_force("transfer")):
        if not after.reference.days.trades(transfer.date):
            yield f"the day of transfer {transfer.id}, {transfer.date},"
    changed = {day for each in records if isinstance(each, Calendar) for day in (each.date, days.after(each.date))}
    rescheduled = min((each.from_ for each in records if isinstance(each, Schedule)), default=date.max)
    if book.series.rescheduled:  # Its trades may be booked under other days than their own.
        rescheduled = min([rescheduled, *changed]) - LONGEST_BREAK
    at_risk = [day for day in history.days() if day in changed or day >= rescheduled]
    defaults = (each.record for each in book.series.in_force("default"))
    dividends = dict(_dividend_moments(book, after))
    for source in (defaults, trades_in_force(book.series, history, days, at_risk)):
        for trade in source:
            was = days.slot_of_trade(trade.time, trade.trading_day)
            if len({trade.time <= held_at for held_at in dividends.get(day_of(was), ())}) > 1:
                yield f"the dividend of trade {trade.id} on {day_of(was)}"
            try:
                if after.reference.days.slot_of_trade(trade.time, trade.trading_day) == was:
                    continue
            except Refusal:
                pass
            yield f"the place of trade {trade.id} on {day_of(was)}"


def _dividend_moments(book: Book, after: Book) -> Iterator[tuple[date, tuple[datetime, datetime]]]:
    """By its day: the time until which a trade earned each dividend, and that time under the new calendar."""
    for each in book.series.sessions:
        if each.held_at and (now := dividend_held_at(each.date, after.reference.days, book.edition)):
            yield each.date, (each.held_at, now)


def would_have_used(book: Book, quotes: Sequence[Quote]) -> Iterator[tuple[Quote, Clearing]]:
    """The booked sessions that would have used some rates or index values, had those come before them."""
    rates = {each.identity: each for each in quotes if isinstance(each, Rate) and (each.min or each.max)}
    indexes = sorted((each for each in quotes if isinstance(each, Index)), key=moment_of, reverse=True)
    for received in book.series.in_force("clearing", since=min(map(moment_of, quotes)).date()):
        session, book = received.record, book.under(Rules(received.edition))
        if (rate := rates.get(rate_identity(book, session))) and takes_limits_from_rate(book, session):
            yield rate, session
        if session.price is None and (
            index := next((each for each in indexes if _would_settle_at(book, received, each)), None)
        ):
            yield index, session


def _would_settle_at(book: Book, received: Received[Clearing], index: Index) -> bool:
    day = received.record.date
    if book.contract.index != index.name or book.contract.is_delivered:
        return False
    used, price = final_index(book, day, _known_to(book, received)), final_price(book, day, index)
    in_time = index.published <= index_deadline(book, day) and (used is None or used.published < index.published)
    return in_time and price is not None and price.index_value is index


def _known_to(book: Book, session: Received[Clearing]) -> Lookups:
    return book.reference.lookups.before_event(book.code, book.series.quotes_known_at[session.rank])
