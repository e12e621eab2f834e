"""One side of one trade: its events, and their fold."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, ClassVar, Literal

from msgspec import Struct

from clearbook.domain import editions
from clearbook.domain.aggregate import AppliedEvent, Event
from clearbook.domain.codes import side_of
from clearbook.domain.days import EARLY_TRADES, LATE_TRADES, START, day_of, phase_of, slot
from clearbook.domain.money import ZERO, times

MARGIN_SESSIONS = ("adjustment", "intraday", "evening")
ENDINGS = ("netted", "defaulted", "settled", "delivered", "undelivered", "cancelled")
#: The kinds of posting whose contracts are a change of position, signed as positions are.
MOVES = frozenset({"concluded", *ENDINGS})


class Posting(Struct, frozen=True, omit_defaults=True, gc=False):
    """What an event does to an account on one day. `rate` is the amount for one contract of a charge.

    `kind` is "concluded", a session that pays margin, an ending, or a kind of charge.
    """

    date: dt.date
    kind: str
    contracts: int
    money: Decimal
    rate: Decimal | None = None

    def negated(self) -> "Posting":
        return Posting(self.date, self.kind, -self.contracts, times(self.money, -1), self.rate)


class Obligation(Struct, array_like=True, gc=False):
    """The aggregate. `sign` is 1 if bought and -1 if sold; `base` and `paid` are those of one bought contract."""

    id: str
    version: int = 0
    account: str = ""
    counterparty: str = ""
    sign: int = 0
    quantity: int = 0
    price: Decimal = ZERO
    slot: int = 0
    time: dt.datetime = dt.datetime.min
    rank: int = 0
    forced: bool = False
    open: int = 0
    base: Decimal = ZERO
    paid: Decimal = ZERO

    def apply(self, event: "ObligationEvent") -> AppliedEvent:
        event.evolve(self)
        self.version += 1
        return self, self.version, event

    @property
    def is_transfer(self) -> bool:
        """Only a transfer makes an obligation at the very start of a day."""
        return phase_of(self.slot) == START

    def standing(self) -> "Standing":
        return Standing(
            side=side_of(self.sign),
            quantity=self.quantity,
            price=self.price,
            trading_day=day_of(self.slot),
            early=phase_of(self.slot) == EARLY_TRADES,
            time=self.time,
            rank=self.rank,
            forced=self.forced,
            open=self.open,
            base=self.base,
            paid=self.paid,
            transfer=self.is_transfer,
        )


class ObligationEvent(Event, frozen=True):
    code: str
    account: str

    def evolve(self, obligation: Obligation) -> None:
        """Most events leave the obligation as it is."""

    def posting(self) -> Posting | None:
        """None for an event that moves nothing, and for one that a correction made."""
        return None

    def restated(self) -> Sequence[Posting]:
        """What a correction's event adds to the past."""
        return ()

    def postings(self) -> Sequence[Posting]:
        """All that it adds, each on the day that it belongs to."""
        return [posting] if (posting := self.posting()) else self.restated()


@lru_cache(maxsize=64)
def trade_slot(trading_day: dt.date, early: bool, transfer: bool = False) -> int:
    return slot(trading_day, START if transfer else EARLY_TRADES if early else LATE_TRADES)


class Concluded(ObligationEvent, frozen=True):
    """A trade made the obligation. `early`: before the intraday session. `named_day`: the record gave its trading day.

    `forced` marks the defaulter's side of a forced close, and `transferred` the other side.
    `transfer` marks either side of a position that was moved by a transfer record, which is no trade.
    `trading_day` is there only when a correction added the trade; otherwise it is `date`.
    """

    type = "obligation.concluded"
    change: int
    price: Decimal
    time: dt.datetime
    counterparty: str
    rank: int
    file: int = 0
    line: int = 0
    early: bool = False
    named_day: bool = False
    forced: bool = False
    transferred: bool = False
    trading_day: dt.date | None = None
    transfer: bool = False
    edition: int = editions.FIRST

    @property
    def is_trade(self) -> bool:
        """Whether a `trade` record made the obligation, rather than a default, a transfer or a correction."""
        return not (self.forced or self.transferred or self.transfer or self.trading_day)

    def evolve(self, obligation: Obligation) -> None:
        obligation.account, obligation.counterparty = self.account, self.counterparty
        obligation.sign = 1 if self.change > 0 else -1
        obligation.open = obligation.quantity = abs(self.change)
        obligation.base = obligation.price = self.price
        obligation.paid = ZERO
        obligation.slot = trade_slot(self.trading_day or self.date, self.early, self.transfer)
        obligation.time, obligation.rank, obligation.forced = self.time, self.rank, self.forced

    def posting(self) -> Posting | None:
        return None if self.trading_day else Posting(self.date, "concluded", self.change, ZERO)

    def restated(self) -> Sequence[Posting]:
        return [Posting(self.trading_day, "concluded", self.change, ZERO)] if self.trading_day else []


class Repriced(ObligationEvent, frozen=True):
    """A transfer at the last settlement price was booked ahead of its day, and a session has since set a new one."""

    type = "obligation.repriced"
    price: Decimal

    def evolve(self, obligation: Obligation) -> None:
        obligation.base = obligation.price = self.price


class MarginSettled(ObligationEvent, frozen=True):
    """A session marked the open contracts from `base` to `price`; `each` is the margin of one bought contract.

    `carried`: the base stays, and `each` adds to what the day has `paid` (BR 4.3.2).
    `funding` and `dividend` are the parts of `each` that a perpetual adds, for one contract and before rounding.
    """

    type = "obligation.margin_settled"
    session: str
    amount: Decimal
    contracts: int
    each: Decimal
    price: Decimal
    base: Decimal
    tick_value: Decimal
    tick: Decimal
    paid: Decimal | None = None
    carried: bool = False
    funding: Decimal | None = None
    dividend: Decimal | None = None

    def evolve(self, obligation: Obligation) -> None:
        if self.carried:
            obligation.paid = self.paid + self.each if self.paid else self.each
        else:
            obligation.base, obligation.paid = self.price, ZERO

    def posting(self) -> Posting:
        return Posting(self.date, self.session, self.contracts, self.amount)


class Ending(ObligationEvent, frozen=True):
    reason: ClassVar[str]
    change: int

    def evolve(self, obligation: Obligation) -> None:
        obligation.open -= abs(self.change)

    def posting(self) -> Posting:
        return Posting(self.date, self.reason, self.change, ZERO)


class Netted(Ending, frozen=True):
    """Contracts were cancelled by the account's opposite ones."""

    type = "obligation.netted"
    reason = "netted"


class Settled(Ending, frozen=True):
    """Contracts ended with the final margin."""

    type = "obligation.settled"
    reason = "settled"


class Delivered(Ending, frozen=True):
    """Contracts ended by delivery; `price` and `deliverables` are those of one contract."""

    type = "obligation.delivered"
    reason = "delivered"
    price: Decimal
    deliverables: dict[str, int]


class Undelivered(Ending, frozen=True):
    """Contracts ended because the other side failed to deliver."""

    type = "obligation.undelivered"
    reason = "undelivered"


class Defaulted(Ending, frozen=True):
    """Contracts ended by a forced close, or by the account's own failure to deliver."""

    type = "obligation.defaulted"
    cause: Literal["forced_close", "failed_delivery"]

    def posting(self) -> Posting:
        return Posting(self.date, "defaulted" if self.cause == "forced_close" else "undelivered", self.change, ZERO)


class Cancelled(ObligationEvent, frozen=True):
    """A resolution cancelled the delivery of the open contracts, or a correction cancelled the whole trade.

    In the second case the `corrected` event just before has taken the contracts back, so there is no `change`.
    """

    type = "obligation.cancelled"
    contracts: int
    change: int | None = None

    def evolve(self, obligation: Obligation) -> None:
        obligation.open = 0

    def posting(self) -> Posting | None:
        return Posting(self.date, "cancelled", self.change, ZERO) if self.change else None


class DeliveryStaged(ObligationEvent, frozen=True):
    """The open contracts await delivery on the settlement day."""

    type = "obligation.delivery_staged"
    contracts: int
    price: Decimal
    deliverables: dict[str, int]
    settlement_day: dt.date


class Charged(ObligationEvent, frozen=True):
    kind: str
    clause: str
    contracts: int
    amount: Decimal
    term: str | None = None
    rate: Decimal | None = None

    def posting(self) -> Posting:
        return Posting(self.date, self.kind, self.contracts, self.amount, self.rate)


class Penalised(Charged, frozen=True):
    """The account pays a forfeit or a penalty; `term` is its specification's own word."""

    type = "obligation.penalised"


class Compensated(Charged, frozen=True):
    """The account is paid for the other side's late or failed delivery."""

    type = "obligation.compensated"


class Amended(ObligationEvent, frozen=True):
    """A resolution or an amendment changed the terms. `base` is the new one, if it shifted with no money moving."""

    type = "obligation.amended"
    by: Literal["resolution", "amendment"]
    id: str
    terms: dict[str, Any]
    base: Decimal | None = None

    def evolve(self, obligation: Obligation) -> None:
        if self.base is not None:
            obligation.base = self.base


class Standing(Struct, frozen=True, omit_defaults=True, gc=False):
    """An obligation as a correction or an undo leaves it."""

    side: Literal["buy", "sell"]
    quantity: int
    price: Decimal
    trading_day: dt.date
    early: bool
    time: dt.datetime
    rank: int
    forced: bool
    open: int
    base: Decimal
    paid: Decimal
    transfer: bool = False


class Corrected(ObligationEvent, frozen=True):
    """A correction changed the obligation's past. Without `now`, it is no longer this account's at all.

    `replaced`: its own trade changed, and not only what happened to it afterwards.
    `undoes` is the position of an event that an undo reverses. This one then bears that event's date, and
    `of_correction` says whether a correction had made that event.
    """

    type = "obligation.corrected"
    differences: tuple[Posting, ...]
    change: int | None = None
    amount: Decimal | None = None
    now: Standing | None = None
    counterparty: str = ""
    replaced: bool = False
    undoes: int | None = None
    of_correction: bool = False

    @classmethod
    def of(
        cls, day: dt.date, code: str, account: str, postings: Sequence[Posting], now: Obligation | None = None
    ) -> "Corrected":
        return cls(
            date=day,
            code=code,
            account=account,
            differences=tuple(postings),
            change=sum(each.contracts for each in postings if each.kind in MOVES) or None,
            amount=sum((each.money for each in postings), ZERO) or None,
            now=now.standing() if now else None,
            counterparty=now.counterparty if now else "",
        )

    def evolve(self, obligation: Obligation) -> None:
        if (now := self.now) is None:
            obligation.open = 0
            return
        obligation.account, obligation.counterparty = self.account, self.counterparty
        obligation.sign, obligation.quantity, obligation.price = 1 if now.side == "buy" else -1, now.quantity, now.price
        obligation.slot = trade_slot(now.trading_day, now.early, now.transfer)
        obligation.time, obligation.rank, obligation.forced = now.time, now.rank, now.forced
        obligation.open, obligation.base, obligation.paid = now.open, now.base, now.paid

    def restated(self) -> Sequence[Posting]:
        return self.differences
