"""Collateral, other charges and fees, and which of an account's totals each kind of posting goes to."""

from collections.abc import Callable
from hashlib import sha256
from typing import Literal, assert_never

from msgspec.structs import replace

from clearbook.domain.account import AccountCharged, AccountEvent, CollateralMoved, FeePaid
from clearbook.domain.aggregate import Received, origin
from clearbook.domain.clearing.book import unlisted
from clearbook.domain.clearing.delivery.charges import CHARGE_KINDS
from clearbook.domain.codes import obligation_id
from clearbook.domain.days import Days, day_of
from clearbook.domain.money import times
from clearbook.domain.obligation import MARGIN_SESSIONS, MOVES
from clearbook.domain.records.exchange_rows import TradeFee
from clearbook.domain.records.fields import LONGEST_NAME
from clearbook.domain.records.models import AccountRecord, Charge, Collateral, Fee
from clearbook.domain.reference.contract import Contract

Total = Literal["contracts", "margin", "collateral", "charges", "fees"]
#: By kind of posting. An unknown kind is a programming error, and is not taken for any of these.
TOTAL_OF: dict[str, Total] = {
    **dict.fromkeys(MOVES, "contracts"),
    **dict.fromkeys(MARGIN_SESSIONS, "margin"),
    **dict.fromkeys(CHARGE_KINDS, "charges"),
    "collateral": "collateral",
    "fee": "fees",
}
#: Ruling: the clearing house is on the other side of these, and so keeps or bears whatever they do not balance.
PAID_TO_CLEARING: tuple[Total, ...] = ("charges", "fees")

#: Gives the contract of a series, or None if the series is not listed.
ListedContract = Callable[[str], Contract | None]


def post(received: Received[AccountRecord], listed: ListedContract) -> AccountEvent:
    """A charge is ROSN and TATN 14, RUAL and URKA 7.1, BR 6.1. A charge or a fee can name only a listed series."""
    code = getattr(received.record, "code", None)
    contract = listed(code) if code else None
    if code and contract is None:
        raise unlisted(code)
    event = event_of(received.record, contract.liability if contract else None)
    return replace(event, **origin(received))


def fee_id(code: str, trade: str, bought: bool) -> str:
    """That of the fee of one side of a trade: its obligation's id, or a hash of it if that is too long."""
    id = obligation_id(code, trade, bought, "")
    return id if len(id) <= LONGEST_NAME else sha256(id.encode()).hexdigest()


def fee_of(row: TradeFee, days: Days) -> Fee:
    id = fee_id(row.code, row.id, row.side == "buy")
    day = day_of(days.slot_of_trade(row.time, row.trading_day))
    return Fee(id=id, date=day, account=row.account, amount=row.amount, code=row.code)


def event_of(record: AccountRecord, clause: str | None = None) -> AccountEvent:
    match record:
        case Collateral():
            return CollateralMoved(record.date, record.account, record.id, record.amount, record.reason)
        case Charge():
            amount = times(record.amount, -1)
            return AccountCharged(record.date, record.account, record.id, amount, record.reason, record.code, clause)
        case Fee():
            return FeePaid(record.date, record.account, record.id, times(record.amount, -1), record.code, record.reason)
    assert_never(record)
