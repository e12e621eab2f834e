"""The deals of a MetaTrader 5 report, in English or in Russian: one side of a trade to a row."""

from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout, LeftOut, key


def _trades(row: Fields) -> list[Fields]:
    """At each clearing the terminal closes a position and opens it again, by two deals that are no trades."""
    if "variationmargin" in key(row.pop("comment", "")):
        raise LeftOut("positions reopened at a clearing")
    return [row]


def _layout(*marks: str) -> Layout:
    return Layout(
        name="MetaTrader deals",
        type="trade",
        marks=marks,
        columns={
            "id": Column(Kind.ID, "Deal, Сделка"),
            "date": Column(Kind.DAY, "Date, Дата"),
            "time": Column(Kind.TIME, "Time, Время"),
            "trading_day": Column(Kind.DAY, "trading_day"),
            "code": Column(Kind.SERIES, "Symbol, Символ"),
            "side": Column(Kind.SIDE, "Type, Тип"),
            "account": Column(Kind.PARTY, "account, Счет", "Login, Логин"),
            "quantity": Column(Kind.NUMBER, "Volume, Объем"),
            "price": Column(Kind.NUMBER, "Price, Цена"),
            "comment": Column(Kind.NOTE, "Comment, Комментарий"),
        },
        required=("id", "time", "code", "side", "account", "quantity", "price"),
        moment="time",
        records=_trades,
        decimal_point=True,
        has_summary=True,
        fee_sign=-1,
    )


LAYOUTS = (
    _layout("Deal", "Symbol", "Type", "Direction", "Volume"),
    _layout("Сделка", "Символ", "Тип", "Объем"),
)
