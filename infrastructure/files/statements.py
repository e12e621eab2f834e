"""What another party's report says, as figures that the books can be compared with."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter, ValidationError

from clearbook.domain.codes import MARKET
from clearbook.domain.money import ZERO, exactly
from clearbook.domain.records import fields as f
from clearbook.domain.records.models import Trade
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal, quote

Item = Literal["position", "margin", "trade"]
# An item's own figure under its name, and what else the report says of it: a trade's price, a position's value.
Figures = dict[str, Any]

_VALUATION = {"price": f.Number, "value": f.Money}
_MARGINS = ("position_margin", "trade_margin")


class Subject(NamedTuple):
    """What a figure is of. A trade's date is that of its time, and its quantity is below zero for the seller."""

    date: date | None
    code: str
    account: str
    item: Item
    session: str = ""
    trade: str = ""


def stated(row: Mapping[str, Any]) -> Iterator[tuple[Subject, Figures]]:
    """Raises Refusal."""
    match row.get("type"):
        case "fpos":
            held = Subject(_read(row, "date", f.Day), _code(row), _read(row, "account", f.Name), "position")
            yield held, {"position": _contracts(row)}
            with exactly():
                margin = sum((_read(row, part, f.Money) for part in _MARGINS if part in row), ZERO)
            yield held._replace(item="margin"), {"margin": margin}
        case "positions":
            day = _read(row, "date", f.Day) if "date" in row else None
            valued = {name: _read(row, name, kind) for name, kind in _VALUATION.items() if name in row}
            yield (
                Subject(day, _code(row), _read(row, "account", f.Name), "position"),
                {
                    "position": _contracts(row),
                    **valued,
                },
            )
        case "margin":
            session = _read(row, "session", f.Name).lower() if "session" in row else ""
            paid = Subject(_read(row, "date", f.Day), _code(row), _read(row, "account", f.Name), "margin", session)
            yield paid, {"margin": _read(row, "amount", f.Money)}
        case "trade":
            trade = parse(row)
            assert isinstance(trade, Trade)
            yield from sides(trade)
        case _:
            raise Refusal("unreadable", "it is no report; give fpos, f04, a table of trades, positions or margin")


def sides(trade: Any) -> Iterator[tuple[Subject, Figures]]:
    """Of a trade record, or of a row of the `trades` report. Reports give times to the second."""
    time: datetime = trade.time.replace(microsecond=0)
    terms = {"price": trade.price, "time": time.time(), "trading_day": trade.trading_day}
    for account, quantity in ((trade.buyer, trade.quantity), (trade.seller, -trade.quantity)):
        if account not in (None, MARKET):
            figures = {"trade": quantity} | {name: value for name, value in terms.items() if value is not None}
            yield Subject(time.date(), trade.code, account, "trade", trade=trade.id), figures


def _code(row: Mapping[str, Any]) -> str:
    """Any name will do: a contract that the books do not know is a difference, not a fault of the report."""
    return str(_read(row, "code", f.Name))


def _contracts(row: Mapping[str, Any]) -> int:
    quantity: Decimal = _read(row, "quantity", f.Number)
    if quantity != int(quantity):
        raise Refusal("invalid_field", f"quantity {quote(quantity)} must be a whole number; change it")
    return int(quantity)


def _read(row: Mapping[str, Any], field: str, kind: Any) -> Any:
    if field not in row:
        raise Refusal("invalid_field", f"{field.replace('_', ' ')} is missing; add it")
    try:
        return _validator(kind)(row[field])
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error", "is not valid")
        raise Refusal("invalid_field", f"{field.replace('_', ' ')} {quote(row[field])} {cause}; change it") from None


@cache
def _validator(kind: Any) -> Callable[[object], Any]:
    return TypeAdapter(kind).validate_python
