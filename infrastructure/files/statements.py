"""What another party's report says, as figures that the books can be compared with."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from clearbook.domain.codes import MARKET
from clearbook.domain.money import ZERO, exactly
from clearbook.domain.records import fields as f
from clearbook.domain.records.models import Trade
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files.layouts.reports import PARTS_OF_A_BALANCE
from clearbook.infrastructure.files.values.fields import value_of

Item = Literal["position", "margin", "trade", "balance"]
# An item's own figure under its name, and what else the report says of it: a trade's price, a position's value.
Figures = dict[str, Any]

_VALUATION = {"price": f.Number, "value": f.Money}
_MARGINS = ("position_margin", "trade_margin")


class Subject(NamedTuple):
    """What a figure is of. A balance has no code. A trade is of its time's date, and below zero for the seller."""

    date: date | None
    code: str
    account: str
    item: Item
    session: str = ""
    trade: str = ""


Statement = tuple[Subject, Figures]


def stated(row: Mapping[str, Any]) -> Iterator[Statement]:
    """Raises Refusal."""
    match row.get("type"):
        case "fpos":
            held = _subject(row, value_of(row, "date", f.Day), "position")
            yield held, {"position": _contracts(row)}
            with exactly():
                margin = sum((value_of(row, part, f.Money) for part in _MARGINS if part in row), ZERO)
            yield held._replace(item="margin"), {"margin": margin}
        case "positions":
            day = value_of(row, "date", f.Day) if "date" in row else None
            valued = {name: value_of(row, name, kind) for name, kind in _VALUATION.items() if name in row}
            yield _subject(row, day, "position"), {"position": _contracts(row), **valued}
        case "balances":
            day = value_of(row, "date", f.Day) if "date" in row else None
            parts = {name: value_of(row, name, f.Money) for name in PARTS_OF_A_BALANCE if name in row}
            account = value_of(row, "account", f.Name)
            yield Subject(day, "", account, "balance"), {"balance": value_of(row, "balance", f.Money), **parts}
        case "margin":
            session = value_of(row, "session", f.Name).lower() if "session" in row else ""
            paid = _subject(row, value_of(row, "date", f.Day), "margin", session)
            yield paid, {"margin": value_of(row, "amount", f.Money)}
        case "trade":
            trade = parse(row)
            assert isinstance(trade, Trade)
            yield from sides(trade)
        case _:
            raise Refusal(
                "unreadable", "it is no report; give fpos, f04, or a table of trades, positions, margin or balances"
            )


def sides(trade: Any) -> Iterator[Statement]:
    """Of a trade record, or of a row of the `trades` report. Reports give times to the second."""
    time: datetime = trade.time.replace(microsecond=0)
    terms = {"price": trade.price, "time": time.time(), "trading_day": trade.trading_day}
    for account, quantity in ((trade.buyer, trade.quantity), (trade.seller, -trade.quantity)):
        if account not in (None, MARKET):
            figures = {"trade": quantity} | {name: value for name, value in terms.items() if value is not None}
            yield Subject(time.date(), trade.code, account, "trade", trade=trade.id), figures


def _subject(row: Mapping[str, Any], day: date | None, item: Item, session: str = "") -> Subject:
    """Any code will do: a contract that the books do not know is a difference, not a fault of the report."""
    return Subject(day, value_of(row, "code", f.Name), value_of(row, "account", f.Name), item, session)


def _contracts(row: Mapping[str, Any]) -> int:
    quantity: Decimal = value_of(row, "quantity", f.Number)
    if quantity != int(quantity):
        raise Refusal("invalid_field", f"quantity {quote(quantity)} must be a whole number; change it")
    return int(quantity)
