"""An account's own events: money that belongs to no obligation."""

import datetime as dt
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, ClassVar, Literal

from msgspec.structs import replace

from clearbook.domain.aggregate import Event, Input, Received, origin
from clearbook.domain.codes import MARKET
from clearbook.domain.money import ZERO, times
from clearbook.domain.records.models import Charge, Collateral, Fee

ACCOUNT_CORRECTIONS = "corrections:accounts"

#: The kind of posting that each of an account's records makes.
MoneyKind = Literal["collateral", "other", "fee"]


def account_stream(account: str) -> str:
    return f"account:{account}"


class AccountEvent(Input, frozen=True):
    """Its fields are the record, so that `amount` has one sign: the account's own."""

    kind: ClassVar[MoneyKind]
    account: str
    id: str
    amount: Decimal


class CollateralMoved(AccountEvent, frozen=True):
    """Collateral was paid in or, below zero, withdrawn."""

    type = "account.collateral_moved"
    kind = "collateral"
    reason: str | None = None

    def received(self) -> Received[Any]:
        return Received(
            Collateral(id=self.id, date=self.date, account=self.account, amount=self.amount, reason=self.reason),
            **origin(self),
        )


class AccountCharged(AccountEvent, frozen=True):
    """A charge of kind `other` or, above zero, its refund."""

    type = "account.charged"
    kind = "other"
    reason: str
    code: str | None = None
    clause: str | None = None

    def received(self) -> Received[Any]:
        record = Charge(
            id=self.id, date=self.date, account=self.account, amount=-self.amount, reason=self.reason, code=self.code
        )
        return Received(record, **origin(self))


class FeePaid(AccountEvent, frozen=True):
    """The account paid a fee to the clearing house or, above zero, got one back."""

    type = "account.fee_paid"
    kind = "fee"
    code: str | None = None
    reason: str | None = None

    def received(self) -> Received[Any]:
        record = Fee(
            id=self.id, date=self.date, account=self.account, amount=-self.amount, code=self.code, reason=self.reason
        )
        return Received(record, **origin(self))


class AccountCorrectionRecorded(Input, frozen=True):
    """A correction of collateral, a charge or a fee. `was` is the record that it replaces or cancels."""

    type = "account.correction_recorded"
    was: dict[str, Any] | None = None


class AccountCorrected(Event, frozen=True):
    """The record `id` was put into the account, with `count` 1, or taken back, with `count` -1.

    A correction names itself in `correction`, and gives the record's own date in `own_date`.
    An undo gives, in `undoes`, the position of the event that it reverses.
    """

    type = "account.corrected"
    account: str
    kind: MoneyKind
    id: str
    count: int
    amount: Decimal
    code: str | None = None
    reason: str | None = None
    correction: str | None = None
    own_date: dt.date | None = None
    undoes: int | None = None

    @classmethod
    def repeating(cls, event: AccountEvent) -> "AccountCorrected":
        """The one that does just what the event does."""
        code, reason = getattr(event, "code", None), getattr(event, "reason", None)
        return cls(event.date, event.account, event.kind, event.id, 1, event.amount, code, reason)

    def negated(self) -> "AccountCorrected":
        return replace(self, count=-self.count, amount=times(self.amount, -1))


def required_margin(
    account: str,
    positions: Mapping[str, int],
    initial_margin: Callable[[str], Decimal | None],
    spreads: Mapping[str, str],
) -> Decimal:
    """ROSN and TATN 11.3. `positions` are by series, and `spreads` gives the spread of each series that is in one.

    Within a spread only the dearer side is margined (the clearing house's notices of 2014 and 2015).
    """
    required = ZERO
    sides: dict[str, list[Decimal]] = {}
    for code, position in positions.items():
        if position and account != MARKET:
            margin = times(initial_margin(code) or ZERO, abs(position))
            if code in spreads:
                sides.setdefault(spreads[code], [ZERO, ZERO])[position > 0] += margin
            else:
                required += margin
    return sum(map(max, sides.values()), required)


def shortfall(account: str, required: Decimal, balance: Decimal) -> Decimal:
    """MARKET stands for whoever is not in the books, so it needs no margin and is never short."""
    return ZERO if account == MARKET else max(required - balance, ZERO)
