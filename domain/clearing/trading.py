"""Trades and forced closes make obligations."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from operator import attrgetter
from typing import cast

from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent, Received, origin
from clearbook.domain.clearing.book import Book, require_valid_price
from clearbook.domain.codes import obligation_id, trade_id
from clearbook.domain.days import Days, day_of
from clearbook.domain.obligation import Concluded, Deal, Obligation, trade_slot
from clearbook.domain.records.models import Default, Trade
from clearbook.domain.reference.terms import Terms
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import DefaultDeclared

# The first edition could end a series before a resolution took effect, and then take trades up to its named day.
_FINAL_SESSION_ENDS_TRADING_SINCE = 2

#: What puts trades in business order: slot, time and rank.
Turn = tuple[int, dt.datetime, int]


class CompactTrade(Deal):
    """A received trade, in a form that suits a million of them."""

    @classmethod
    def of(cls, received: Received[Trade]) -> "CompactTrade":
        trade = received.record
        return cls(
            id=trade.id,
            time=trade.time,
            buyer=trade.buyer,
            seller=trade.seller,
            quantity=trade.quantity,
            price=trade.price,
            trading_day=trade.trading_day,
            rank=received.rank,
            file=received.file,
            line=received.line,
            edition=received.edition,
            reference=trade.reference,
        )

    @classmethod
    def behind(cls, obligation: str, event: Concluded) -> "CompactTrade":
        """The trade as it was given: either side's first event holds all of it."""
        bought = event.change > 0
        return cls(
            id=trade_id(obligation),
            time=event.time,
            buyer=event.account if bought else event.counterparty,
            seller=event.counterparty if bought else event.account,
            quantity=abs(event.change),
            price=event.price,
            trading_day=event.date if event.named_day else None,
            rank=event.rank,
            file=event.file,
            line=event.line,
            edition=event.edition,
            slot=trade_slot(event.date, event.early),
            reference=event.reference,
        )

    def placed(self, days: Days) -> "CompactTrade":
        """The same trade in the slot that this calendar gives it."""
        return replace(self, slot=days.slot_of_trade(self.time, self.trading_day))

    def as_trade(self, code: str) -> Trade:
        fields = {name: getattr(self, name) for name in Trade.model_fields if name not in ("type", "code")}
        return Trade.model_construct(code=code, **fields)

    def same_as(self, other: "CompactTrade") -> bool:
        """Naming the trading day that a trade has anyway, or leaving out its reference, does not make it another."""
        if self.reference and other.reference and self.reference != other.reference:
            return False
        same_day = self.slot == other.slot or self.trading_day == other.trading_day
        return same_day and _substance(self) == _substance(other)


_substance = attrgetter("time", "buyer", "seller", "quantity", "price")


def turn_of(trade: CompactTrade | Obligation) -> Turn:
    return trade.slot, trade.time, trade.rank


def conclude(book: Book, trade: CompactTrade) -> tuple[AppliedEvent, AppliedEvent]:
    _check(book, trade)
    return open_side(book, trade, bought=True), open_side(book, trade, bought=False)


def declare_default(book: Book, received: Received[Default]) -> Iterator[AppliedEvent]:
    """ROSN and TATN 11.2, 11.3; RUAL and URKA 6.3; BR 5.3. Ruling: a forced trade against the position."""
    default = received.record
    trade = CompactTrade(
        id=default.id,
        time=default.time,
        buyer=default.transferee,
        seller=default.account,
        quantity=default.quantity,
        price=default.price,
        trading_day=default.trading_day,
        **origin(received),
    ).placed(book.reference.days)
    _check(book, trade)
    replay = book.rules.replay
    short = _is_short(book, default, trade) if replay.judges_positions else replay.booked_defaults[default.id]
    if short:
        trade.buyer, trade.seller = trade.seller, trade.buyer
    day = day_of(trade.slot)
    yield book.series.apply(DefaultDeclared.of(received, day, code=book.code, account=default.account))
    yield open_side(book, trade, bought=not short, transferred=True)
    yield (forced := open_side(book, trade, bought=short, forced=True))
    if default.penalty:
        obligation, _, _ = forced
        clause = book.contract.liability or ""
        yield cast(Obligation, obligation).penalise(day, "default_penalty", clause, default.quantity, default.penalty)


def _is_short(book: Book, default: Default, trade: CompactTrade) -> bool:
    """Whether the position that is closed is a short one. It must hold the contracts to close."""
    position = position_before(book, default.account, trade)
    if default.quantity > abs(position):
        raise Refusal(
            "no_position",
            f"{default.account} has {abs(position)} contracts of {book.code} at {default.time}, fewer than the "
            f"{default.quantity} to close{book.contract.cite('default')}; close no more than the position",
        )
    # Ruling: a forced sale never turns into a purchase, nor a forced purchase into a sale.
    if book.rules.replay.booked_defaults.get(default.id, position < 0) != (position < 0):
        raise Refusal(
            "no_position",
            f"{default.account} has a position of {position} in {book.code} at {default.time}, but the forced "
            f"{'sale' if position < 0 else 'purchase'} that was booked needs one on the other side; cancel or replace "
            "the default in a correction of the same date",
        )
    return position < 0


def position_before(book: Book, account: str, trade: CompactTrade) -> int:
    return sum(each.sign * each.open for each in book.open.of(account) if turn_of(each) < turn_of(trade))


def price_band(last_price: Decimal | None, limit: Decimal | None) -> tuple[Decimal, Decimal] | None:
    """The lowest and the highest price within the limit, if there is one."""
    return None if last_price is None or limit is None else (last_price - limit, last_price + limit)


def outside_limit(price: Decimal, last_price: Decimal | None, limit: Decimal | None) -> bool:
    """Ruling: such a trade binds all the same, and is shown to the auditor."""
    band = price_band(last_price, limit)
    return band is not None and not band[0] <= price <= band[1]


def _check(book: Book, trade: CompactTrade) -> None:
    terms = check_parties_and_term(book, trade)
    if trade.price % terms.tick:
        raise Refusal(
            "off_tick",
            f"the price {trade.price:f} is not a whole number of ticks of {terms.tick:f}{book.contract.cite('tick')}; "
            "give the price that traded",
        )
    book.require_uncleared(trade.slot, "this trade")


def check_parties_and_term(book: Book, trade: CompactTrade) -> Terms:
    """What holds for whatever makes obligations. Returns the terms of its day."""
    day = day_of(trade.slot)
    terms, first_day = book.terms(day), book.listing.first_trading_day
    if trade.buyer == trade.seller:
        raise Refusal("self_trade", f"{trade.buyer} is on both sides; name two different accounts")
    require_valid_price(terms.contract, trade.price)
    if not first_day <= day <= terms.last_trading_day:
        until = "" if terms.contract.is_perpetual else f" to {terms.last_trading_day}"
        raise Refusal(
            "outside_term",
            f"{book.code} trades from {first_day}{until}{book.contract.cite('term')}, "
            f"but this trading day is {day}; check the code and the time",
        )
    last = book.series.last
    if last and last.status != "trading" and day > last.date and book.edition >= _FINAL_SESSION_ENDS_TRADING_SINCE:
        raise Refusal(
            "outside_term",
            f"{book.code} has had its final session, so it cannot trade on {day}; check the code and the time, or "
            "give that session again as the record of a correction, so that today's rules decide it",
        )
    return terms


def open_side(
    book: Book, trade: CompactTrade, bought: bool, forced: bool = False, transferred: bool = False
) -> AppliedEvent:
    """Makes the obligation of one side."""
    obligation = Obligation(obligation_id(book.code, trade.id, bought, trade.buyer if bought else trade.seller))
    concluded = obligation.conclude(trade, bought, forced, transferred)
    book.open.add(obligation)
    return concluded


class SharedValues:
    """Gives equal accounts and prices one object each. A day's trades repeat few of them, so this saves memory."""

    def __init__(self) -> None:
        self._accounts: dict[str, str] = {}
        self._prices: dict[Decimal, Decimal] = {}

    def share(self, trade: CompactTrade) -> CompactTrade:
        trade.buyer = self._accounts.setdefault(trade.buyer, trade.buyer)
        trade.seller = self._accounts.setdefault(trade.seller, trade.seller)
        trade.price = self._prices.setdefault(trade.price, trade.price)
        return trade
