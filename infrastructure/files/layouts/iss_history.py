"""The `history` of prices, from the exchange's information server, ISS."""

from fractions import Fraction

from clearbook.domain.money import rounded
from clearbook.domain.records import fields as f
from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout
from clearbook.infrastructure.files.layouts.market import sessions, stated
from clearbook.infrastructure.files.values.fields import value_of

_PLACES_OF_A_VALUE = 6


def _sessions(row: Fields) -> list[Fields]:
    # Unlike the exchange's other zeros, a funding of 0 is a value.
    evening = {"funding": row["funding"]} if "funding" in row else {}
    if len(interest := stated(row, "open_value", "open_contracts")) == 2:
        value, contracts = (Fraction(value_of(row, field, f.Number)) for field in interest)
        evening["contract_value"] = format(rounded(value / contracts, _PLACES_OF_A_VALUE), "f")
    return sessions(row, evening)


LAYOUT = Layout(
    name="ISS history",
    type="clearing",
    marks=("TRADEDATE", "SECID", "SETTLEPRICE"),
    lookalike=(("marketdata", "UPDATETIME", "SYSTIME"), "ISS marketdata, whose prices are not final; give the history"),
    block="history",
    columns={
        "date": Column(Kind.DAY, "TRADEDATE"),
        "code": Column(Kind.CODE, "SECID"),
        "price": Column(Kind.NUMBER, "SETTLEPRICE"),
        "intraday_price": Column(Kind.NUMBER, "SETTLEPRICEDAY"),
        "funding": Column(Kind.NUMBER, "SWAPRATE"),
        "open_value": Column(Kind.NUMBER, "OPENPOSITIONVALUE"),
        "open_contracts": Column(Kind.NUMBER, "OPENPOSITION"),
    },
    required=("date", "code", "price"),
    records=_sessions,
    whole_market=True,
    decimal_point=True,
)
