"""Trades and forced closes make obligations."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from operator import attrgetter
from typing import cast

from msgspec import Struct

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.codes import obligation_id, trade_id
from clearbook.domain.days import EARLY_TRADES, day_of, phase_of
from clearbook.domain.obligation import Concluded, Obligation, Penalised, trade_slot
from clearbook.domain.records.models import Default, Trade
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import DefaultDeclared


class CompactTrade(Struct, array_like=True, gc=False):
    """A trade in the compact form that suits a million of them. `slot` is 0 until it has been placed."""

    id: str
    time: dt.datetime
    buyer: str
    seller: str
    quantity: int
    price: Decimal
    trading_day: dt.date | None
    rank: int
    file: int = 0
    line: int = 0
    slot: int = 0

    @classmethod
    def of(cls, trade: Trade, rank: int, file: int = 0, line: int = 0) -> "CompactTrade":
        terms = trade.quantity, trade.price, trade.trading_day
        return cls(trade.id, trade.time, trade.buyer, trade.seller, *terms, rank, file, line)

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
            slot=trade_slot(event.date, event.early),
        )

    def as_trade(self, code: str) -> Trade:
        return Trade(code=code, **{name: getattr(self, name) for name in Trade.model_fields.keys() - {"type", "code"}})

    def same_as(self, other: "CompactTrade") -> bool:
        """Naming the trading day that a trade has anyway does not make it another trade."""
        return _substance(self) == _substance(other)


_substance = attrgetter("time", "buyer", "seller", "quantity", "price", "slot")


def is_trade(event: Concluded) -> bool:
    """Whether a `trade` record made the obligation, rather than a default or a correction."""
    return not (event.forced or event.transferred or event.trading_day)


def conclude(book: Book, deal: CompactTrade) -> tuple[AppliedEvent, AppliedEvent]:
    _check(book, deal)
    deal.buyer, deal.seller = book.open.shared(deal.buyer), book.open.shared(deal.seller)
    deal.price = book.open.shared(deal.price)
    return _side(book, deal, True), _side(book, deal, False)


def declare_default(book: Book, received: Received[Default]) -> Iterator[AppliedEvent]:
    """ROSN and TATN 11.2, 11.3; RUAL and URKA 6.3; BR 5.3. Ruling: a forced trade against the position."""
    default = received.record
    deal = CompactTrade(
        id=default.id,
        time=default.time,
        buyer=default.transferee,
        seller=default.account,
        quantity=default.quantity,
        price=default.price,
        trading_day=default.trading_day,
        rank=received.rank,
        file=received.file,
        line=received.line,
        slot=book.reference.days.slot_of_trade(default.time, default.trading_day),
    )
    _check(book, deal)
    short = _position_to_close(book, default, deal) < 0
    if short:
        deal.buyer, deal.seller = deal.seller, deal.buyer
    day = day_of(deal.slot)
    yield book.series.apply(DefaultDeclared.of(received, day, code=book.code, account=default.account))
    yield _side(book, deal, bought=not short, transferred=True)
    yield (forced := _side(book, deal, bought=short, forced=True))
    if default.penalty:
        penalty = "default_penalty", book.contract.liability, default.quantity, -default.penalty
        yield cast(Obligation, forced[0]).apply(Penalised(day, book.code, default.account, *penalty))


def _position_to_close(book: Book, default: Default, deal: CompactTrade) -> int:
    earlier = (o for o in book.open.of(default.account) if (o.slot, o.time, o.rank) < (deal.slot, deal.time, deal.rank))
    position = sum(o.sign * o.open for o in earlier)
    if default.quantity > abs(position):
        raise Refusal(
            "no_position",
            f"{default.account} has {abs(position)} contracts of {book.code} at {default.time}, fewer than the "
            f"{default.quantity} to close{book.contract.cite('default')}; close no more than the position",
        )
    return position


def price_band(last_price: Decimal | None, limit: Decimal | None) -> tuple[Decimal, Decimal] | None:
    """The lowest and the highest price within the limit, if there is one."""
    return None if last_price is None or limit is None else (last_price - limit, last_price + limit)


def outside_limit(price: Decimal, last_price: Decimal | None, limit: Decimal | None) -> bool:
    """Ruling: such a trade binds all the same, and is shown to the auditor."""
    band = price_band(last_price, limit)
    return band is not None and not band[0] <= price <= band[1]


def _check(book: Book, deal: CompactTrade) -> None:
    day = day_of(deal.slot)
    terms, first_day = book.terms(day), book.listing.first_trading_day
    if deal.buyer == deal.seller:
        raise Refusal("self_trade", f"{deal.buyer} is on both sides; name two different accounts")
    book.require_valid_price(deal.price)
    if not first_day <= day <= terms.last_trading_day:
        raise Refusal(
            "outside_term",
            f"{book.code} trades from {first_day} to {terms.last_trading_day}{book.contract.cite('term')}, "
            f"but this trading day is {day}; check the code and the time",
        )
    if deal.price % terms.tick:
        raise Refusal(
            "off_tick",
            f"the price {deal.price:f} is not a whole number of ticks of {terms.tick:f}{book.contract.cite('tick')}; "
            "give the price that traded",
        )
    book.require_uncleared(deal.slot, "this trade")


def _side(
    book: Book, deal: CompactTrade, bought: bool, forced: bool = False, transferred: bool = False
) -> AppliedEvent:
    account, counterparty = (deal.buyer, deal.seller) if bought else (deal.seller, deal.buyer)
    obligation = Obligation(obligation_id(book.code, deal.id, bought, account))
    concluded = Concluded(
        date=day_of(deal.slot),
        code=book.code,
        account=account,
        change=deal.quantity if bought else -deal.quantity,
        price=deal.price,
        time=deal.time,
        counterparty=counterparty,
        rank=deal.rank,
        file=deal.file,
        line=deal.line,
        early=phase_of(deal.slot) == EARLY_TRADES,
        named_day=deal.trading_day is not None,
        forced=forced,
        transferred=transferred,
    )
    entry = obligation.apply(concluded)
    book.open.add(obligation)
    return entry
