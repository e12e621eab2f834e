"""Rows of files that become records only with the ledger's help. They are never stored as they are."""

from typing import Literal

from clearbook.domain.codes import Side
from clearbook.domain.records import fields as f
from clearbook.domain.records.models import Record


class ListRow(Record):
    """One future in the exchange's list of securities, on the morning after the session that it speaks of.

    It lists a series that is new, and gives that session its tick value, initial margin and limit.
    """

    identified_by = ("code",)
    type: Literal["list row"] = "list row"
    code: f.FullCode
    short_code: f.Symbol | None = None
    asset: f.Name | None = None
    first_trading_day: f.Day | None = None
    last_trading_day: f.Day
    last_delivery_day: f.Day | None = None
    exercise_fee: f.Number | None = None
    lot: f.Quantity | None = None
    tick: f.Positive | None = None
    tick_value: f.Positive | None = None
    previous_price: f.Number | None = None
    initial_margin: f.Sum | None = None
    low_limit: f.Number | None = None
    high_limit: f.Number | None = None


class TradeFee(Record):
    """What one side paid for a trade, by a table of trades. Its date is the trade's trading day."""

    identified_by = ("code", "id", "side")
    type: Literal["trade fee"] = "trade fee"
    id: f.Name
    time: f.Moment
    trading_day: f.Day | None = None
    code: f.AnyCode
    side: Side
    account: f.Member
    amount: f.Money
