"""A position moves between accounts, or into the books, without a trade."""

from collections.abc import Collection, Iterator
from datetime import datetime, time
from decimal import Decimal
from typing import cast

from clearbook.domain.aggregate import AppliedEvent, Received, origin
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.trading import CompactTrade, check_parties_and_term, open_side, position_before, turn_of
from clearbook.domain.codes import MARKET, trade_id
from clearbook.domain.days import DAY, EARLY_TRADES, START, day_of, slot
from clearbook.domain.records.models import Default, Transfer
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
    if record.from_account != MARKET and book.rules.replay.judges_positions:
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
    cleared = session.slot
    ahead = [each for each in book.open.all() if each.slot > cleared and each.is_transfer]
    records = book.series.in_force("transfer", since=session.date) if ahead else []
    unpriced = {each.rank for each in records if each.record.price is None}
    for each in sorted(ahead, key=lambda each: each.id):
        if each.rank in unpriced and (price := book.price_on(day_of(each.slot) - DAY, session)) != each.price:
            yield each.reprice(cast(Decimal, price))


def positions_gone(book: Book, accounts: Collection[str], before: int) -> Iterator[tuple[str, str]]:
    """Each default or transfer that no session has passed, and whose position these accounts have since lost.

    Only those `before` a slot count. Each comes as its account and a message.
    """
    for record in (each.record for each in book.series.awaiting_session()):
        is_default = isinstance(record, Default)
        account = record.account if is_default else record.from_account
        own = book.open.of(account) if account in accounts and account != MARKET else []
        for taking in (
            each for each in own if trade_id(each.id) == record.id and book.series.clock <= each.slot < before
        ):
            held = sum(each.sign * each.open for each in own if turn_of(each) < turn_of(taking))
            if -taking.sign * held < taking.quantity:
                message = (
                    f"{account} now has a position of {held} in {book.code} before {record.type} {record.id}, which "
                    f"takes {-taking.sign * taking.quantity} from it; that stands as booked, but the series' next "
                    f"correction must cancel or replace the {record.type}, or give the position back"
                )
                yield account, message
