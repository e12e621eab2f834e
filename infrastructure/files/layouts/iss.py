"""The exchange's information server, ISS: its `history` of prices and its list of `securities`."""

from clearbook.domain.codes import full_code
from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout
from clearbook.infrastructure.files.layouts.market import sessions, stated


def _listings(row: Fields) -> list[Fields]:
    if not full_code(row.get("code", "")):
        return []
    margin = stated(row, "initial_margin")
    return [{field: value for field, value in row.items() if field != "initial_margin"} | margin]


HISTORY = Layout(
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
    },
    required=("date", "code", "price"),
    records=sessions,
    whole_market=True,
    decimal_point=True,
)

SECURITIES = Layout(
    name="ISS securities",
    type="listing",
    marks=("SHORTNAME", "LASTTRADEDATE"),
    block="securities",
    columns={
        "code": Column(Kind.CODE, "SHORTNAME"),
        "first_trading_day": Column(Kind.DAY, "first_trading_day"),
        "last_trading_day": Column(Kind.DAY, "LASTTRADEDATE"),
        "initial_margin": Column(Kind.NUMBER, "INITIALMARGIN"),
    },
    required=("code", "first_trading_day", "last_trading_day"),
    records=_listings,
    whole_market=True,
    decimal_point=True,
)
