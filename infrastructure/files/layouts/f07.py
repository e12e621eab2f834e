"""f07: the clearing house's results of the day, for the whole market."""

from clearbook.domain.codes import is_perpetual
from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout, LeftOut
from clearbook.infrastructure.files.layouts.market import sessions, stated


def _sessions(row: Fields) -> list[Fields]:
    if stated(row, "multileg"):
        raise LeftOut("spreads")
    funding = {"funding": row["funding"]} if "funding" in row and is_perpetual(row.get("code", "")) else {}
    return sessions(row, stated(row, "tick_value", "initial_margin", "price_limit") | funding)


LAYOUT = Layout(
    name="f07 day results",
    type="clearing",
    marks=("contract", "settl"),
    columns={
        "date": Column(Kind.DAY, "date"),
        "code": Column(Kind.CODE, "contract"),
        "price": Column(Kind.NUMBER, "settl"),
        "intraday_price": Column(Kind.NUMBER, "pr_settl"),
        "tick_value": Column(Kind.NUMBER, "tick_price"),
        "initial_margin": Column(Kind.NUMBER, "deposit"),
        "price_limit": Column(Kind.NUMBER, "limit"),
        "funding": Column(Kind.NUMBER, "swap_rate"),
        "multileg": Column(Kind.NUMBER, "multileg"),
    },
    required=("date", "code", "price"),
    records=_sessions,
    whole_market=True,
    decimal_point=True,
)
