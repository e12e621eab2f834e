"""An account's own events: money that belongs to no obligation."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from clearbook.domain.aggregate import Input, Received
from clearbook.domain.money import ZERO, times
from clearbook.domain.records.models import Charge, Collateral
from clearbook.domain.reference.aggregate import Reference


class AccountEvent(Input, frozen=True):
    """Its fields are the record, so that `amount` has one sign: the account's own."""

    account: str
    id: str
    amount: Decimal


class CollateralMoved(AccountEvent, frozen=True):
    """Collateral was paid in or, below zero, withdrawn."""

    type = "account.collateral_moved"

    def received(self) -> Received[Any]:
        record = Collateral(id=self.id, date=self.date, account=self.account, amount=self.amount)
        return Received(record, self.rank, self.file, self.line)


class AccountCharged(AccountEvent, frozen=True):
    """A charge of kind `other` or, above zero, its refund."""

    type = "account.charged"
    reason: str
    code: str | None = None
    clause: str | None = None

    def received(self) -> Received[Any]:
        record = Charge(
            id=self.id, date=self.date, account=self.account, amount=-self.amount, reason=self.reason, code=self.code
        )
        return Received(record, self.rank, self.file, self.line)


def post(received: Received[Collateral | Charge], reference: Reference) -> tuple[str, AccountEvent]:
    """The stream and the event. A charge is ROSN and TATN 14, RUAL and URKA 7.1, BR 6.1."""
    record = received.record
    stream, about = f"account:{record.account}", (record.date, record.account, record.id)
    event: AccountEvent = CollateralMoved(*about, record.amount)
    if isinstance(record, Charge):
        clause = record.code and reference.contract_of(record.code).liability
        event = AccountCharged(*about, times(record.amount, -1), record.reason, record.code, clause)
    return stream, replace(event, rank=received.rank, file=received.file, line=received.line)


def required_margin(position: int, initial_margin: Decimal | None) -> Decimal:
    """ROSN and TATN 11.3. Ruling: each series by itself, with no offsets."""
    return times(initial_margin or ZERO, abs(position))


def shortfall(required: Decimal, balance: Decimal) -> Decimal:
    return max(required - balance, ZERO)
