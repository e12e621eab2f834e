from datetime import date
from decimal import Decimal

from msgspec import Struct

from clearbook.domain.codes import side_of
from clearbook.domain.days import day_of
from clearbook.domain.obligation import ENDINGS
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.obligation_totals import selected
from clearbook.projections.views.view import View


class ObligationRow(Struct, frozen=True):
    """Each side of each trade or transfer: what is open, its total margin, and how the rest ended."""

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
    for key, totals in selected(view, query):
        o = totals.obligation
        if totals.open or not query.open:
            ended = {each: totals.ended[each] for each in ENDINGS if totals.ended.get(each)}
            ended = {"cancelled": o.quantity} if totals.cancelled else ended
            row = ObligationRow(
                id=o.id,
                code=key[0],
                account=o.account,
                side=side_of(o.sign),
                quantity=o.quantity,
                price=o.price,
                trading_day=day_of(o.slot),
                open=totals.open,
                margin=totals.margin,
                ended=ended,
            )
            yield key, row


OBLIGATIONS = Report(
    "obligations",
    ObligationRow,
    ("account", "code", "since", "open"),
    (str, str, str),
    _rows,
    "--open --account ALFA",
    ordered_by="code",
)
