"""A position moves between accounts, or into the books, without a trade."""

from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from typing import cast

from clearbook.domain.aggregate import AppliedEvent, Received, origin
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.trading import CompactTrade, check_parties_and_term, open_side, position_before
from clearbook.domain.codes import MARKET
from clearbook.domain.days import DAY, EARLY_TRADES, START, day_of, slot
from clearbook.domain.records.models import Transfer
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import SessionCleared, TransferRecorded


def transfer(book: Book, received: Received[Transfer]) -> Iterator[AppliedEvent]:
    """Ruling: each account gets an obligation, as from a trade at the start of the day, free of tick and limit."""
    record = received.record
    price = book.price_on(record.date - DAY) if record.price is None else record.price
    book.reference.days.require_trading(record.date)
    book.require_uncleared(slot(record.date, EARLY_TRADES), "this transfer")
    if price is None:
        raise Refusal("missing_price", f"{book.code} has no settlement price yet; give the transfer its price")
    long = record.position > 0
    move = CompactTrade(
        id=record.id,
        time=datetime.combine(record.date, time()),
        buyer=record.to_account if long else record.from_account,
        seller=record.from_account if long else record.to_account,
        quantity=abs(record.position),
        price=price,
        trading_day=None,
        slot=slot(record.date, START),
        **origin(received),
    )
    check_parties_and_term(book, move)
    if record.from_account != MARKET and book.rules.replay.booked_defaults is None:
        held = position_before(book, record.from_account, move)
        if (held if long else -held) < move.quantity:
            raise Refusal(
                "no_position",
                f"{record.from_account} has a position of {held} in {book.code} at the start of {record.date}, which "
                f"does not hold the {record.position} to move; check the sign, and move no more than the position",
            )
    yield book.series.apply(TransferRecorded.of(received, record.date, code=book.code))
    yield open_side(book, move, bought=True)
    yield open_side(book, move, bought=False)


def reprice_transfers(book: Book, session: SessionCleared) -> Iterator[AppliedEvent]:
    """A transfer of a later day that gave no price follows each session that is booked before its day."""
    ahead = [each for each in book.open.all() if each.slot > session.slot and each.is_transfer]
    records = book.series.in_force("transfer", since=session.date) if ahead else []
    unpriced = {each.rank for each in records if each.record.price is None}
    for each in sorted(ahead, key=lambda each: each.id):
        if each.rank in unpriced and (price := book.price_on(day_of(each.slot) - DAY, session)) != each.price:
            yield each.reprice(cast(Decimal, price))
