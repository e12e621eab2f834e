"""What a session marks at: its price, its tick value and its cap."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, cast

from clearbook.domain.clearing.book import Book, require_valid_price
from clearbook.domain.clearing.margin import Basis
from clearbook.domain.doubts import is_large_change, is_large_move
from clearbook.domain.money import plain, rounded
from clearbook.domain.records.models import Clearing, Index, Rate, Resolution
from clearbook.domain.reference.contract import ROUBLES
from clearbook.domain.reference.lookups import Lookups
from clearbook.domain.reference.terms import Terms
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Note, SessionCleared

_INDEX_DEADLINE = timedelta(hours=1)
_KOPECK = Decimal("0.01")

# The editions in which each of these rules began.
_RESOLVED_PRICE_IS_FINAL_SINCE = 2
_RATE_LIMITS_HOLD_OWN_RATE_SINCE = 2
_LARGE_MOVES_NOTED_SINCE = 2


class Price(NamedTuple):
    """A settlement price, with the index value or the resolution that gave it."""

    value: Decimal
    index_value: Index | None = None
    resolution: Resolution | None = None


def price_session(book: Book, record: Clearing) -> SessionCleared:
    """The session as it will be recorded, but for what only its obligations can tell."""
    terms, last = book.terms(record.date), book.series.last
    before = last or book.listing
    notes: list[Note] = []
    evening = record.session == "evening"
    final = evening and record.date == terms.final_day
    price = _price(book, record, final, notes)
    tick_value, fx_rate = _tick_value(book, record, terms, notes)
    fixes_delivery = evening and record.date == terms.last_trading_day and terms.contract.is_delivered
    # BR 4.9. Ruling: the cap is the initial margin in force before the session.
    cap = before.initial_margin if final and terms.final_cap else None
    if final and terms.final_cap and cap is None:
        message = f"{book.code} has no initial margin, so its final margin is not capped{book.contract.cite('cap')}"
        notes.append(book.note(record.date, "missing_initial_margin", message))
    notes += _check_funding(book, record)
    notes += _check_value(book, record, Basis(tick_value, terms.tick, terms.rounding), price.value)
    if book.edition >= _LARGE_MOVES_NOTED_SINCE:
        notes += _large_moves(book, record, price.value)
    return SessionCleared(
        date=record.date,
        code=book.code,
        session=record.session,
        status="trading",
        price=price.value,
        tick_value=tick_value,
        tick=terms.tick,
        rounding=terms.rounding,
        open_interest=0,
        initial_margin=before.initial_margin if record.initial_margin is None else record.initial_margin,
        price_limit=before.price_limit if record.price_limit is None else record.price_limit,
        delivery_price=price.value if fixes_delivery else None,
        final=final,
        fx_rate=fx_rate,
        index_published=price.index_value.published if price.index_value else None,
        cap=cap,
        notes=tuple(notes),
        priced_by=price.resolution.id if price.resolution else None,
        funding=record.funding,
        dividend=record.dividend,
        lot=None if record.funding is None and record.dividend is None else terms.lot,
    )


def index_deadline(book: Book, day: date) -> datetime:
    """BR 4.6: an hour before the evening session."""
    return datetime.combine(day, book.reference.days.schedule(day).evening) - _INDEX_DEADLINE


def final_index(book: Book, day: date, known: Lookups) -> Index | None:
    """BR 4.6: the latest value published by the deadline."""
    name = book.contract.index
    values = book.reference.quotes("index", name, index_deadline(book, day), known) if name else iter(())
    return cast(Index | None, next(values, None))


def final_price(book: Book, day: date, index: Index | None) -> Price | None:
    """The price of a final session that gives none. BR 7.1: a resolution's holds until the index resumes."""
    resolved = (each for each in reversed(book.terms(day).changes) if isinstance(each, Resolution))
    resolution = next((each for each in resolved if each.settlement_price is not None), None)
    if book.edition < _RESOLVED_PRICE_IS_FINAL_SINCE or (
        resolution and index and index.published.date() >= resolution.effective
    ):
        resolution = None
    if resolution and resolution.settlement_price is not None:
        return Price(resolution.settlement_price, resolution=resolution)
    return Price(index.value, index) if index else None


def needs_rate(book: Book, record: Clearing) -> bool:
    return book.contract.tick_currency != ROUBLES and record.tick_value is None


def rate_identity(book: Book, record: Clearing) -> str:
    """That of the rate record for a session."""
    return f"{book.contract.tick_currency} {record.date} {record.session}"


def takes_limits_from_rate(book: Book, record: Clearing) -> bool:
    """BR 3.3.3: the limits of the session's rate record hold its own `fx_rate` too."""
    return book.edition >= _RATE_LIMITS_HOLD_OWN_RATE_SINCE and needs_rate(book, record) and record.fx_rate is not None


def fits_value(basis: Basis, price: Decimal, contract_value: Decimal | None) -> bool:
    """Whether one contract is worth what the exchange says, to within a kopeck."""
    return contract_value is None or abs(basis.value(price) - contract_value) <= _KOPECK


def rouble_tick_value(book: Book, terms: Terms, last: SessionCleared | None) -> Decimal:
    """Ruling: a listing's own tick value lasts only until a session gives another, since it may follow a currency."""
    return last.tick_value if last and book.listing.has_own_terms else terms.tick_value


def _price(book: Book, record: Clearing, final: bool, notes: list[Note]) -> Price:
    contract, day = book.contract, record.date
    in_cash, cite = final and not contract.is_delivered, contract.cite("final_price")
    index = final_index(book, day, book.known) if in_cash else None
    if record.price is not None:
        require_valid_price(contract, record.price)
        # Ruling: a price in the session is the exchange's own word, and wins.
        if index and index.published.date() == day and index.value != record.price:
            message = f"{book.code} settled at {record.price:f}, though {index.name} stood at {index.value:f}{cite}"
            notes.append(book.note(day, "index_overridden", message, index.value))
        return Price(record.price)
    price = final_price(book, day, index) if in_cash else None
    if price is None:
        by_index = f", or an index record for {contract.index}{cite}" if in_cash and contract.index else ""
        raise Refusal(
            "missing_price",
            f"the {record.session} session of {book.code} on {day} has no price; give its price{by_index}",
        )
    if price.index_value and (published := price.index_value.published.date()) < day:
        message = f"{book.code} settled at the {price.index_value.name} of {published}, the latest published{cite}"
        notes.append(book.note(day, "stale_index", message))
    return price


def _tick_value(book: Book, record: Clearing, terms: Terms, notes: list[Note]) -> tuple[Decimal, Decimal | None]:
    """BR 3.3.3: W in roubles, and the rate that gave it, held within its limits."""
    if not needs_rate(book, record):
        return record.tick_value or rouble_tick_value(book, terms, book.series.last), None
    currency, cite = book.contract.tick_currency, book.contract.cite("rate")
    published = None
    if record.fx_rate is None or takes_limits_from_rate(book, record):
        # A session that cannot do without its rate record has never been held without it, so that one is never late.
        known = book.reference.lookups if record.fx_rate is None else book.known
        published = cast(Rate | None, book.reference.quote("rate", rate_identity(book, record), known))
    rate = record.fx_rate or (published.value if published else None)
    if rate is None:
        raise Refusal(
            "missing_rate",
            f"the {record.session} session of {book.code} on {record.date} needs the {currency} rate{cite}; "
            "give its fx_rate or tick_value, or add a rate record",
        )
    held = max(rate, record.fx_min or (published and published.min) or rate)
    held = min(held, record.fx_max or (published and published.max) or held)
    if held != rate:
        message = (
            f"the {currency} rate of the {record.session} session, {rate:f}, was held at its limit, {held:f}{cite}"
        )
        notes.append(book.note(record.date, "fx_clamped", message, rate))
    return plain(terms.tick_value * held), held


def _check_funding(book: Book, record: Clearing) -> Iterator[Note]:
    if not book.contract.is_perpetual:
        if record.funding or record.dividend:
            raise Refusal(
                "invalid_field", f"{book.code} is no perpetual, and has no funding or dividend; leave them out"
            )
    elif record.session == "evening" and record.funding is None:
        message = f"the evening session of {book.code} on {record.date} gave no funding, so none was paid"
        yield book.note(record.date, "missing_funding", message)


def _check_value(book: Book, record: Clearing, basis: Basis, price: Decimal) -> Iterator[Note]:
    theirs = record.contract_value
    if theirs is None or fits_value(basis, price, theirs):
        return
    cause = (
        f"on {record.date} the exchange valued one contract of {book.code} at {rounded(theirs)}, but a tick value of "
        f"{basis.tick_value:f} gives {basis.value(price)}"
    )
    if book.listing.has_own_terms:
        implied = f", which that value puts near {plain(rounded(theirs * basis.tick / price, 5)):f}" if price else ""
        raise Refusal(
            "missing_rate",
            f"{cause}; ingest the next morning's list of securities with this file, or add a clearing record with "
            f"the session's price and its tick_value{implied}",
        )
    yield book.note(record.date, "value_differs", cause, theirs)


def _large_moves(book: Book, record: Clearing, price: Decimal) -> Iterator[Note]:
    last = book.series.last
    before, limit = book.price_on(record.date), (last or book.listing).price_limit
    if before is not None and is_large_move(price, before, limit):
        bound = f"twice the limit of {limit:f}" if limit else "50%"
        message = (
            f"{book.code} settled at {price:f} on {record.date}, more than {bound} from the last price, {before:f}"
        )
        yield book.note(record.date, "large_move", message, before)
    rate, last_rate = record.fx_rate, last.fx_rate if last else None
    if rate and last_rate and needs_rate(book, record) and is_large_change(rate, last_rate):
        message = f"the fx_rate of {book.code} on {record.date}, {rate:f}, is 50% or more from the last, {last_rate:f}"
        yield book.note(record.date, "large_move", message, rate, last_rate)
