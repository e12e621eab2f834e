"""The indicative rates of currencies, from the exchange's information server, ISS."""

from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout, LeftOut
from clearbook.infrastructure.files.layouts.market import stated

# Older responses mark the two clearings `pk` and `vk`. Today's mark the rate of 14:00 `tc`, and the evening's `mc`.
_SESSIONS = {"pk": "intraday", "tc": "intraday", "vk": "evening", "mc": "evening"}


def _rates(row: Fields) -> list[Fields]:
    pair = row.pop("pair", "")
    currency, _, against = pair.upper().partition("/")
    if against != "RUB":
        raise LeftOut("not against the rouble", pair)
    if not (session := _SESSIONS.get(row.pop("clearing", "").lower())):
        raise LeftOut("of no known clearing", pair)
    if not stated(row, "value"):
        raise LeftOut("no rate", pair)
    return [row | {"currency": currency, "session": session}]


LAYOUT = Layout(
    name="ISS indicative rates",
    type="rate",
    marks=("tradedate", "secid", "rate", "clearing"),
    block="securities",
    columns={
        "date": Column(Kind.DAY, "tradedate"),
        "pair": Column(Kind.TEXT, "secid"),
        "value": Column(Kind.NUMBER, "rate"),
        "clearing": Column(Kind.TEXT, "clearing"),
    },
    required=("date", "pair", "value", "clearing"),
    records=_rates,
    decimal_point=True,
)
