"""What the exchange's list of securities gives: listings with terms of their own, and the last session's figures."""

from collections.abc import Sequence
from decimal import Decimal

from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.margin import Basis
from clearbook.domain.clearing.pricing import fits_value, needs_rate, rate_identity, rouble_tick_value
from clearbook.domain.clearing.sessions import session_slot
from clearbook.domain.codes import is_dated_code, is_perpetual
from clearbook.domain.records.exchange_rows import ListRow
from clearbook.domain.records.models import Clearing, Listing
from clearbook.domain.records.parsing import parse_as
from clearbook.domain.refusal import Refusal


def listing_of(row: ListRow, with_terms: bool) -> Listing:
    if row.first_trading_day is None:
        raise Refusal(
            "invalid_field",
            f"the list has no first trading day for the new series {row.code}; give --set first_trading_day=DATE",
        )
    fields = {
        "code": row.code,
        "first_trading_day": row.first_trading_day,
        "last_trading_day": None if is_perpetual(row.code) else row.last_trading_day,
        "initial_margin": row.initial_margin,
    }
    return parse_as(Listing, fields | _own_terms(row) if with_terms else fields)


def _own_terms(row: ListRow) -> dict[str, object]:
    if lacking := [name for name in ("lot", "tick", "tick_value") if getattr(row, name) is None]:
        remedy = "fetch the list with its LOTVOLUME, MINSTEP and STEPPRICE columns"
        raise Refusal("invalid_field", f"the list gives {row.code} no {' or '.join(lacking)}; {remedy}")
    delivered_later = row.last_delivery_day is not None and row.last_delivery_day > row.last_trading_day
    if delivered_later and row.exercise_fee is None:
        remedy = "fetch the list with its EXERCISEFEE column"
        raise Refusal("invalid_field", f"the list does not show whether {row.code} is delivered; {remedy}")
    # Ruling: a later delivery day alone does not mean delivery. Only share futures have no exercise fee as well.
    on_shares = delivered_later and row.exercise_fee == 0
    return {
        "short_code": row.short_code if row.short_code and is_dated_code(row.short_code) else None,
        "underlying": row.asset,
        "lot": row.lot,
        "tick": row.tick,
        "tick_value": row.tick_value,
        "settlement": "spot" if on_shares else "cash",
        "price_limit": price_limit(row),
    }


def price_limit(row: ListRow) -> Decimal | None:
    """Ruling: half the band, which the exchange does not always centre on the settlement price."""
    if row.low_limit is None or row.high_limit is None or row.high_limit <= row.low_limit:
        return None
    return (row.high_limit - row.low_limit) / 2


def with_list(book: Book, session: Clearing, rows: Sequence[ListRow], is_latest: bool) -> Clearing:
    """An evening of the exchange's history, with the figures of a list that has its price as the last one.

    A price can repeat. So a list counts if it gives the exchange's own value, or else only for the latest such evening.
    """
    same_price = [row for row in rows if session.session == "evening" and row.previous_price == session.price]
    fitting = [row for row in same_price if session.contract_value is not None and _fits(book, session, row.tick_value)]
    if not (usable := fitting or (same_price if is_latest else [])):
        return session
    row = usable[-1]
    figures = {"tick_value": row.tick_value, "initial_margin": row.initial_margin, "price_limit": price_limit(row)}
    return parse_as(Clearing, figures | session.as_json())


def why_left_out(book: Book, session: Clearing, evening: Clearing | None) -> str | None:
    """Why a session of the exchange's file is not booked, if it is not. `evening` is that file's row for its day.

    None of these costs a kopeck: an evening pays its whole day, and a series with nothing open has no one to pay.
    """
    if session.session == "intraday" and _lacks_intraday_rate(book, session, evening):
        return "intraday prices with no rate"
    if not book.listing.has_own_terms:
        return None
    if session.date < book.listing.first_trading_day:
        return "sessions before the first trading day"
    too_late = session.date > book.terms(session.date).final_day
    if not too_late and _fits(book, session, session.tick_value):
        return None
    if session_slot(session) >= book.series.clock and book.open.before(session_slot(session)):
        return None  # It is refused, since those obligations need it.
    return "sessions after the last trading day" if too_late else "sessions whose tick value is not known"


def is_unchecked(book: Book, session: Clearing) -> bool:
    """Whether open obligations get a tick value that has moved before, and that nothing confirms for this evening.

    That is so on a series' last day, whose row has no open contracts, and which the next list no longer has.
    """
    listing = book.listing
    if not listing.has_own_terms or session.session != "evening" or session.stated("tick_value", "contract_value"):
        return False
    has_moved = any(each.tick_value != listing.tick_value for each in book.series.sessions)
    return has_moved and bool(book.open.before(session_slot(session)))


def _lacks_intraday_rate(book: Book, session: Clearing, evening: Clearing | None) -> bool:
    if book.listing.has_own_terms:
        return session.tick_value is None and evening is not None and not _fits(book, evening, None)
    if not needs_rate(book, session):
        return False
    has_rate = session.fx_rate or book.reference.quote("rate", rate_identity(book, session), book.reference.lookups)
    # Once its evening is booked, a rate comes too late for it, and the file must still load again.
    return not has_rate or session_slot(session) < book.series.clock


def _fits(book: Book, session: Clearing, tick_value: Decimal | None) -> bool:
    """Whether a tick value, or else the one then in force, gives the exchange's own value of a contract."""
    terms = book.terms(session.date)
    before = next((each for each in reversed(book.series.sessions) if each.slot < session_slot(session)), None)
    basis = Basis(tick_value or rouble_tick_value(book, terms, before), terms.tick, terms.rounding)
    return session.price is None or fits_value(basis, session.price, session.contract_value)
