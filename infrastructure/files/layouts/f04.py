"""f04: the clearing house's report of trades."""

from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout, LeftOut

_EXPIRY = "11"


def _trades(row: Fields) -> list[Fields]:
    if _EXPIRY in [row.pop(mark, "").partition(".")[0] for mark in ("deal_type", "buy_type", "sell_type")]:
        raise LeftOut("expiry rows")
    return [row]


LAYOUT = Layout(
    name="f04 trades",
    type="trade",
    marks=("id_deal", "isin"),
    columns={
        "id": Column(Kind.ID, "id_deal"),
        "code": Column(Kind.CODE, "isin"),
        "price": Column(Kind.NUMBER, "price"),
        "quantity": Column(Kind.NUMBER, "vol"),
        "buyer": Column(Kind.PARTY, "kod_buy"),
        "seller": Column(Kind.PARTY, "kod_sell"),
        "date": Column(Kind.DAY, "date"),
        "time": Column(Kind.TIME, "time"),
        "trading_day": Column(Kind.DAY, "date_clr"),
        "deal_type": Column(Kind.NUMBER, "type"),
        "buy_type": Column(Kind.NUMBER, "type_buy"),
        "sell_type": Column(Kind.NUMBER, "type_sell"),
    },
    required=("id", "code", "price", "quantity", "buyer", "seller", "date", "time"),
    moment="time",
    records=_trades,
    decimal_point=True,
    moscow_time=True,
    fee_sign=1,
)
