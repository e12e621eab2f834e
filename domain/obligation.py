"""One side of one trade. First come its events, then its state, and then the verbs that lead from one to the other."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar, Literal

from msgspec import Struct
from msgspec.structs import replace

from clearbook.domain import editions
from clearbook.domain.aggregate import AppliedEvent, Event
from clearbook.domain.codes import code_of, side_of
from clearbook.domain.days import EARLY_TRADES, LATE_TRADES, START, day_of, phase_of, slot
from clearbook.domain.money import ZERO, rounded, shared_sum, times
from clearbook.domain.refusal import Breach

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


class ObligationEvent(Event, frozen=True):
    code: str
    account: str

    def evolve(self, obligation: "Obligation") -> None:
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
    reference: str | None = None

    @property
    def is_trade(self) -> bool:
        """Whether a `trade` record made the obligation, rather than a default, a transfer or a correction."""
        return not (self.forced or self.transferred or self.transfer or self.trading_day)

    def evolve(self, obligation: "Obligation") -> None:
        obligation.account, obligation.counterparty = self.account, self.counterparty
        obligation.sign = 1 if self.change > 0 else -1
        obligation.open = obligation.quantity = abs(self.change)
        obligation.base = obligation.price = self.price
        obligation.paid = ZERO
        obligation.slot = trade_slot(self.trading_day or self.date, self.early, self.transfer)
        obligation.time, obligation.rank, obligation.forced = self.time, self.rank, self.forced
        obligation.earned, obligation.realised = None if self.trading_day else ZERO, ZERO

    def posting(self) -> Posting | None:
        return None if self.trading_day else Posting(self.date, "concluded", self.change, ZERO)

    def restated(self) -> Sequence[Posting]:
        return [Posting(self.trading_day, "concluded", self.change, ZERO)] if self.trading_day else []


class Repriced(ObligationEvent, frozen=True):
    """A transfer at the last settlement price was booked ahead of its day, and a session has since set a new one."""

    type = "obligation.repriced"
    price: Decimal

    def evolve(self, obligation: "Obligation") -> None:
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

    def evolve(self, obligation: "Obligation") -> None:
        if self.carried:
            obligation.paid = self.paid + self.each if self.paid else self.each
        else:
            obligation.base, obligation.paid = self.price, ZERO
        if obligation.earned is not None:
            obligation.earned = shared_sum(obligation.earned, self.each)

    def posting(self) -> Posting:
        return Posting(self.date, self.session, self.contracts, self.amount)


class Ending(ObligationEvent, frozen=True):
    reason: ClassVar[str]
    change: int

    def evolve(self, obligation: "Obligation") -> None:
        obligation.open -= abs(self.change)
        obligation.forget_margin()

    def posting(self) -> Posting:
        return Posting(self.date, self.reason, self.change, ZERO)


class Netted(Ending, frozen=True):
    """Contracts were cancelled by the account's opposite ones."""

    type = "obligation.netted"
    reason = "netted"

    def evolve(self, obligation: "Obligation") -> None:
        obligation.open -= abs(self.change)
        if obligation.open and obligation.earned is not None:
            obligation.realised += times(obligation.earned, -self.change)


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

    def evolve(self, obligation: "Obligation") -> None:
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

    def evolve(self, obligation: "Obligation") -> None:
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

    def evolve(self, obligation: "Obligation") -> None:
        if (now := self.now) is None:
            obligation.open = 0
            return
        if obligation.earned is not None and obligation.open == now.open == now.quantity and not self.replaced:
            margin = sum((each.money for each in self.differences if each.kind in MARGIN_SESSIONS), ZERO)
            obligation.earned += rounded(Fraction(margin) / (obligation.sign * now.open))
        else:
            obligation.forget_margin()
        obligation.account, obligation.counterparty = self.account, self.counterparty
        obligation.sign, obligation.quantity, obligation.price = 1 if now.side == "buy" else -1, now.quantity, now.price
        obligation.slot = trade_slot(now.trading_day, now.early, now.transfer)
        obligation.time, obligation.rank, obligation.forced = now.time, now.rank, now.forced
        obligation.open, obligation.base, obligation.paid = now.open, now.base, now.paid

    def restated(self) -> Sequence[Posting]:
        return self.differences


class Deal(Struct, array_like=True, gc=False):
    """What makes two obligations: a trade, a forced close or a transfer. `slot` is 0 until it is placed in its day."""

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
    edition: int = editions.FIRST
    slot: int = 0
    reference: str | None = None


class MarginInputs(Struct, frozen=True):
    """What a session's margin is worked out from, alike for all the obligations that it marks."""

    date: dt.date
    code: str
    session: str
    price: Decimal
    tick_value: Decimal
    tick: Decimal
    carried: bool
    funding: Decimal | None


class Obligation(Struct, array_like=True, gc=False):
    """The aggregate. `sign` is 1 if bought and -1 if sold; `base` and `paid` are those of one bought contract.

    Each verb checks that its step is possible, applies its event and returns it. An impossible step raises Breach.
    """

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
    #: All the margin that one bought contract has had. It only spares reports the reading of a long life, so it is
    #: None wherever it would take more than a sum: when the trade was replaced, or contracts ended but by netting.
    earned: Decimal | None = None
    #: While `earned` is known: all the margin of the contracts that have been netted.
    realised: Decimal = ZERO

    @property
    def code(self) -> str:
        return code_of(self.id)

    @property
    def is_transfer(self) -> bool:
        """Only a transfer makes an obligation at the very start of a day."""
        return phase_of(self.slot) == START

    def apply(self, event: ObligationEvent) -> AppliedEvent:
        """The fold. It checks nothing, because what is stored has happened."""
        event.evolve(self)
        self.version += 1
        return self, self.version, event

    def forget_margin(self) -> None:
        self.earned, self.realised = None, ZERO

    def step_back(self, event: MarginSettled | Netted) -> None:
        """Puts `open`, `earned` and `realised` back to what they were before this, its latest event."""
        assert self.earned is not None
        if isinstance(event, MarginSettled):
            self.earned -= event.each
        else:
            self.open += abs(event.change)
            self.realised -= times(self.earned, -event.change)

    def conclude(
        self, deal: Deal, bought: bool, forced: bool = False, transferred: bool = False, added_on: dt.date | None = None
    ) -> AppliedEvent:
        """Begins its life, as one side of a deal. `added_on` is the date of the correction that adds it, if any."""
        if self.open or deal.quantity <= 0 or deal.buyer == deal.seller:
            raise Breach(f"{self.id} cannot be concluded: {deal.buyer} buys {deal.quantity} from {deal.seller}")
        day, phase = day_of(deal.slot), phase_of(deal.slot)
        concluded = Concluded(
            date=added_on or day,
            code=code_of(self.id),
            account=deal.buyer if bought else deal.seller,
            change=deal.quantity if bought else -deal.quantity,
            price=deal.price,
            time=deal.time,
            counterparty=deal.seller if bought else deal.buyer,
            rank=deal.rank,
            file=deal.file,
            line=deal.line,
            early=phase == EARLY_TRADES,
            named_day=deal.trading_day is not None,
            forced=forced,
            transferred=transferred,
            trading_day=day if added_on else None,
            transfer=phase == START,
            edition=deal.edition,
            reference=deal.reference,
        )
        return self.apply(concluded)

    def reprice(self, price: Decimal) -> AppliedEvent:
        if not self.is_transfer or self.open != self.quantity:
            raise Breach(f"{self.id} cannot be repriced: it is no transfer that still waits for its day")
        return self.apply(Repriced(day_of(self.slot), self.code, self.account, price))

    def settle_margin(self, mark: MarginInputs, each: Decimal, dividend: Decimal | None) -> AppliedEvent:
        """Pays `each` on every open contract if it was bought, and collects it if it was sold."""
        if self.open <= 0:
            raise self._impossible("be marked", self.open)
        settled = MarginSettled(
            date=mark.date,
            code=mark.code,
            account=self.account,
            session=mark.session,
            amount=times(each, self.sign * self.open),
            contracts=self.open,
            each=each,
            price=mark.price,
            base=self.base,
            tick_value=mark.tick_value,
            tick=mark.tick,
            paid=self.paid or None,
            carried=mark.carried,
            funding=mark.funding,
            dividend=dividend,
        )
        return self.apply(settled)

    def amend(
        self,
        day: dt.date,
        by: Literal["resolution", "amendment"],
        id: str,
        terms: dict[str, Any],
        shift: Decimal | None,
    ) -> AppliedEvent:
        """Takes new terms. With a `shift`, the base moves by so much and no money does."""
        self._require_open("be amended", self.open)
        base = None if shift is None else self.base + shift
        return self.apply(Amended(day, self.code, self.account, by, id, terms, base))

    def net(self, day: dt.date, contracts: int) -> AppliedEvent:
        if not 0 < contracts <= self.open:
            raise self._impossible("be netted", contracts)
        return self.apply(Netted(day, code_of(self.id), self.account, -self.sign * contracts))

    def default(self, day: dt.date, contracts: int, cause: Literal["forced_close", "failed_delivery"]) -> AppliedEvent:
        return self.apply(Defaulted(day, self.code, self.account, self._ending("default", contracts), cause))

    def settle(self, day: dt.date) -> AppliedEvent:
        """Ends all the open contracts, whose final margin was their whole settlement."""
        return self.apply(Settled(day, self.code, self.account, self._ending("be settled", self.open)))

    def stage_delivery(
        self, day: dt.date, price: Decimal, deliverables: dict[str, int], settlement_day: dt.date
    ) -> AppliedEvent:
        self._require_open("be staged", self.open)
        return self.apply(DeliveryStaged(day, self.code, self.account, self.open, price, deliverables, settlement_day))

    def deliver(self, day: dt.date, contracts: int, price: Decimal, deliverables: dict[str, int]) -> AppliedEvent:
        change = self._ending("be delivered", contracts)
        return self.apply(Delivered(day, self.code, self.account, change, price, deliverables))

    def go_undelivered(self, day: dt.date, contracts: int) -> AppliedEvent:
        return self.apply(Undelivered(day, self.code, self.account, self._ending("go undelivered", contracts)))

    def cancel_delivery(self, day: dt.date) -> AppliedEvent:
        return self.apply(Cancelled(day, self.code, self.account, self.open, self._ending("be cancelled", self.open)))

    def penalise(
        self,
        day: dt.date,
        kind: str,
        clause: str,
        contracts: int,
        amount: Decimal,
        term: str | None = None,
        rate: Decimal | None = None,
    ) -> AppliedEvent:
        """Charges the account `amount`, for so many contracts."""
        self._require_chargeable(contracts, amount)
        paid = times(amount, -1)
        return self.apply(Penalised(day, self.code, self.account, kind, clause, contracts, paid, term, rate))

    def compensate(
        self, day: dt.date, kind: str, clause: str, contracts: int, amount: Decimal, term: str | None, rate: Decimal
    ) -> AppliedEvent:
        """Pays the account `amount`, for so many contracts."""
        self._require_chargeable(contracts, amount)
        return self.apply(Compensated(day, self.code, self.account, kind, clause, contracts, amount, term, rate))

    def correct(
        self, day: dt.date, postings: Sequence[Posting], right: "Obligation", replaced: bool = False
    ) -> AppliedEvent:
        """Adds postings to its past, and then stands as `right` does."""
        if not 0 <= right.open <= right.quantity:
            raise right._impossible("be left open", right.open)
        return self.apply(replace(self._corrected(day, right.account, postings, right), replaced=replaced))

    def take_back(
        self, day: dt.date, account: str, postings: Sequence[Posting], for_good: bool
    ) -> Iterator[AppliedEvent]:
        """Leaves an account to which it does not belong after all. `for_good` says that it belongs to none."""
        yield self.apply(self._corrected(day, account, postings, None))
        if for_good:
            contracts = abs(sum(each.contracts for each in postings if each.kind == "concluded"))
            yield self.apply(Cancelled(day, self.code, account, contracts))

    def reverse(self, position: int, event: ObligationEvent, before: "Obligation | None") -> AppliedEvent:
        """Undoes its event at a position, under that event's date. `before` is as it was before the undone ingests.

        Events are reversed latest first, so the last reversal is in the account that it had then.
        """
        now = before if before and before.account == event.account else None
        reversal = self._corrected(event.date, event.account, [each.negated() for each in event.postings()], now)
        return self.apply(replace(reversal, undoes=position, of_correction=bool(event.restated())))

    def standing(self) -> Standing:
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

    def _corrected(
        self, day: dt.date, account: str, postings: Sequence[Posting], now: "Obligation | None"
    ) -> Corrected:
        return Corrected(
            date=day,
            code=self.code,
            account=account,
            differences=tuple(postings),
            change=sum(each.contracts for each in postings if each.kind in MOVES) or None,
            amount=sum((each.money for each in postings), ZERO) or None,
            now=now.standing() if now else None,
            counterparty=now.counterparty if now else "",
        )

    def _ending(self, step: str, contracts: int) -> int:
        """The change of position when so many contracts end."""
        self._require_open(step, contracts)
        return -self.sign * contracts

    def _require_open(self, step: str, contracts: int) -> None:
        if not 0 < contracts <= self.open:
            raise self._impossible(step, contracts)

    def _require_chargeable(self, contracts: int, amount: Decimal) -> None:
        if not 0 < contracts <= self.quantity or amount < 0:
            raise self._impossible(f"bear a charge of {amount}", contracts)

    def _impossible(self, step: str, contracts: int) -> Breach:
        return Breach(f"{contracts} contracts of {self.id} cannot {step}: it has {self.open} open of {self.quantity}")
