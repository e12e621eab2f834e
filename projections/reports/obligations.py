from datetime import date
from decimal import Decimal

from msgspec import Struct

from clearbook.domain.codes import side_of
from clearbook.domain.days import day_of
from clearbook.domain.obligation import ENDINGS
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.obligation_totals import selected
from clearbook.projections.view import View


class ObligationRow(Struct, frozen=True):
    """Each side of each trade: what is open, its total margin, and how the rest ended."""

    id: str
    code: str
    account: str
    side: str
    quantity: int
    price: Decimal
    trading_day: date
    open: int
    margin: Decimal
    ended: dict[str, int]


def _rows(view: View, query: Query) -> Keyed[ObligationRow]:
    for key, life in selected(view, query):
        o = life.obligation
        if life.open or not query.open:
            ended = {each: life.ended[each] for each in ENDINGS if life.ended.get(each)}
            ended = {"cancelled": o.quantity} if life.cancelled else ended
            trade = side_of(o.sign), o.quantity, o.price, day_of(o.slot)
            yield key, ObligationRow(o.id, key[0], o.account, *trade, life.open, life.margin, ended)


OBLIGATIONS = Report(
    "obligations",
    ObligationRow,
    ("account", "code", "since", "open"),
    (str, str, str),
    _rows,
    "--open --account ALFA",
    ordered_by="code",
)
