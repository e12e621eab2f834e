"""What a session marks at: its price, its tick value and its cap."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from clearbook.domain.clearing.book import Book
from clearbook.domain.money import plain
from clearbook.domain.records.models import Clearing, Index
from clearbook.domain.reference.contract import ROUBLES
from clearbook.domain.reference.terms import Terms
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Note, SessionCleared

_INDEX_DEADLINE = timedelta(hours=1)


def price_session(book: Book, record: Clearing) -> SessionCleared:
    """The session as it will be recorded, but for what only its obligations can tell."""
    terms, last = book.terms(record.date), book.series.last
    before = last or book.listing
    notes: list[Note] = []
    evening = record.session == "evening"
    final = evening and record.date == terms.final_day
    price, index_published = _price(book, record, final, notes)
    tick_value, fx_rate = _tick_value(book, record, terms, notes)
    fixes_delivery = evening and record.date == terms.last_trading_day and book.contract.settlement != "cash"
    # BR 4.9. Ruling: the cap is the initial margin in force before the session.
    cap = before.initial_margin if final and terms.final_cap else None
    if final and terms.final_cap and cap is None:
        message = f"{book.code} has no initial margin, so its final margin is not capped{book.contract.cite('cap')}"
        notes.append(Note(record.date, "missing_initial_margin", message))
    return SessionCleared(
        record.date,
        book.code,
        record.session,
        "trading",
        price,
        tick_value,
        terms.tick,
        terms.rounding,
        open_interest=0,
        initial_margin=before.initial_margin if record.initial_margin is None else record.initial_margin,
        price_limit=before.price_limit if record.price_limit is None else record.price_limit,
        delivery_price=price if fixes_delivery else last.delivery_price if last else None,
        final=final,
        fx_rate=fx_rate,
        index_published=index_published,
        cap=cap,
        notes=tuple(notes),
    )


def final_index(book: Book, day: date) -> Index | None:
    """BR 4.6: the latest value published by an hour before the evening session."""
    deadline = datetime.combine(day, book.reference.days.schedule(day).evening) - _INDEX_DEADLINE
    return book.reference.quotes.index(book.contract.index, deadline) if book.contract.index else None


def needs_rate(book: Book, record: Clearing) -> bool:
    return book.contract.tick_currency != ROUBLES and record.tick_value is None


def _price(book: Book, record: Clearing, final: bool, notes: list[Note]) -> tuple[Decimal, datetime | None]:
    by_index, cite = final and book.contract.settlement == "cash", book.contract.cite("final_price")
    index = final_index(book, record.date) if by_index else None
    if record.price is not None:
        book.require_valid_price(record.price)
        # Ruling: a price in the session is the exchange's own word, and wins.
        if index and index.published.date() == record.date and index.value != record.price:
            message = f"{book.code} settled at {record.price:f}, though {index.name} stood at {index.value:f}{cite}"
            notes.append(Note(record.date, "index_overridden", message))
        return record.price, None
    if index is None:
        remedy = f"give its price, or an index record for {book.contract.index}{cite}" if by_index else "give its price"
        raise Refusal(
            "missing_price", f"the {record.session} session of {book.code} on {record.date} has no price; {remedy}"
        )
    if index.published.date() < record.date:
        message = f"{book.code} settled at the {index.name} of {index.published.date()}, the latest published{cite}"
        notes.append(Note(record.date, "stale_index", message))
    return index.value, index.published


def _tick_value(book: Book, record: Clearing, terms: Terms, notes: list[Note]) -> tuple[Decimal, Decimal | None]:
    """BR 3.3.3: W in roubles, and the rate that gave it, held within its limits."""
    if not needs_rate(book, record):
        return record.tick_value or terms.tick_value, None
    currency, cite = book.contract.tick_currency, book.contract.cite("rate")
    rate, lowest, highest = record.fx_rate, record.fx_min, record.fx_max
    if rate is None:
        published = book.reference.quotes.rate(currency, record.date, record.session)
        if published is None:
            raise Refusal(
                "missing_rate",
                f"the {record.session} session of {book.code} on {record.date} needs the {currency} rate{cite}; "
                "give its fx_rate or tick_value, or add a rate record",
            )
        rate, lowest, highest = published.value, lowest or published.min, highest or published.max
    held = max(rate, lowest or rate)
    held = min(held, highest or held)
    if held != rate:
        message = (
            f"the {currency} rate of the {record.session} session, {rate:f}, was held at its limit, {held:f}{cite}"
        )
        notes.append(Note(record.date, "fx_clamped", message))
    return plain(terms.tick_value * held), held
