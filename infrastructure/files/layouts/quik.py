"""The table of trades that a QUIK terminal exports: one side of a trade to a row."""

from clearbook.domain.codes import is_code, is_dated_code
from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout
from clearbook.infrastructure.files.values.looks import NO_SERIES


def _trades(row: Fields) -> list[Fields]:
    """The instrument's name is its full code where it can be, and that needs no short symbol to be known."""
    instrument = row.pop("instrument", "")
    if is_dated_code(instrument):
        return [row | {"code": instrument}]
    if "code" in row and not is_code(row["code"]):
        raise ValueError(f"the instrument {quote(row['code'])} {NO_SERIES}")
    return [row]


LAYOUT = Layout(
    name="QUIK trades",
    type="trade",
    marks=("Номер", "Операция", "Кол-во"),
    lookalike=(("Остаток",), "QUIK's table of orders, which may not have been filled; export the table of trades"),
    columns={
        "id": Column(Kind.ID, "Номер"),
        "date": Column(Kind.DAY, "Дата сделки", "Дата"),
        "time": Column(Kind.TIME, "Время"),
        "trading_day": Column(Kind.DAY, "Дата торгов"),
        "code": Column(Kind.CODE, "Код инструмента, Код бумаги", "Инструмент, Бумага"),
        "instrument": Column(Kind.CODE, "Инструмент", "Бумага"),
        "side": Column(Kind.SIDE, "Операция"),
        "account": Column(Kind.PARTY, "Счет", "Торговый счет"),
        "price": Column(Kind.NUMBER, "Цена"),
        "quantity": Column(Kind.NUMBER, "Кол-во"),
    },
    required=("id", "time", "code", "side", "account", "price", "quantity"),
    moment="time",
    records=_trades,
    fee_sign=1,
)
