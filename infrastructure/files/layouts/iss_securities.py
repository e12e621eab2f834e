"""The list of `securities`, from the exchange's information server, ISS."""

from clearbook.domain.codes import full_code, is_perpetual
from clearbook.domain.records.exchange_rows import ListRow
from clearbook.domain.records.parsing import parse_as
from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout, LeftOut
from clearbook.infrastructure.files.layouts.market import require_future, stated

# The list gives a perpetual the last trading day 2100-01-01.
_NEVER = "2100"
_ZERO_IS_NONE = ("lot", "tick", "tick_value", "previous_price", "initial_margin", "low_limit", "high_limit")


def _futures(row: Fields) -> list[ListRow]:
    require_future(code := row.get("code", ""))
    if not full_code(code) and not (is_perpetual(code) and row.get("last_trading_day", "") >= _NEVER):
        raise LeftOut("no code of a future")
    others = {field: value for field, value in row.items() if field not in ("type", *_ZERO_IS_NONE)}
    return [parse_as(ListRow, others | stated(row, *_ZERO_IS_NONE))]


LAYOUT = Layout(
    name="ISS securities",
    type="listing",
    marks=("SHORTNAME", "LASTTRADEDATE"),
    block="securities",
    columns={
        "code": Column(Kind.CODE, "SHORTNAME"),
        "short_code": Column(Kind.TEXT, "SECID"),
        "asset": Column(Kind.TEXT, "ASSETCODE"),
        "first_trading_day": Column(Kind.DAY, "first_trading_day", "FRSTTRADE"),
        "last_trading_day": Column(Kind.DAY, "LASTTRADEDATE"),
        "last_delivery_day": Column(Kind.DAY, "LASTDELDATE"),
        "exercise_fee": Column(Kind.NUMBER, "EXERCISEFEE"),
        "lot": Column(Kind.NUMBER, "LOTVOLUME"),
        "tick": Column(Kind.NUMBER, "MINSTEP"),
        "tick_value": Column(Kind.NUMBER, "STEPPRICE"),
        "previous_price": Column(Kind.NUMBER, "PREVSETTLEPRICE"),
        "initial_margin": Column(Kind.NUMBER, "INITIALMARGIN"),
        "low_limit": Column(Kind.NUMBER, "LOWLIMIT"),
        "high_limit": Column(Kind.NUMBER, "HIGHLIMIT"),
    },
    required=("code", "last_trading_day"),
    filled_by_set=("first_trading_day",),
    records=_futures,
    whole_market=True,
    decimal_point=True,
)
