from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from clearbook.domain.codes import trade_id
from clearbook.domain.days import day_of
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.obligation_totals import ObligationTotals, selected
from clearbook.projections.views.view import View


class TradeRow(Struct, frozen=True):
    """The trades that stand, forced closes among them, in Moscow time."""

    id: str
    time: datetime
    code: str
    buyer: str | None
    seller: str | None
    quantity: int
    price: Decimal
    trading_day: date


def speaks_for_trade(totals: ObligationTotals, accounts: Collection[str] | None) -> bool:
    """Whether this is the one obligation by which its trade is shown.

    That is the buyer's, or the seller's if the buyer is not among `accounts`. A transfer is no trade.
    """
    o = totals.obligation
    return not (totals.cancelled or o.is_transfer) and (
        o.sign > 0 or (accounts is not None and o.counterparty not in accounts)
    )


def _rows(view: View, query: Query) -> Keyed[TradeRow]:
    accounts = query.accounts(view)
    for key, totals in selected(view, query):
        if speaks_for_trade(totals, accounts):
            o = totals.obligation
            other = o.counterparty if view.may_name(o.counterparty) else None
            buyer, seller = (o.account, other) if o.sign > 0 else (other, o.account)
            yield key, TradeRow(trade_id(o.id), o.time, key[0], buyer, seller, o.quantity, o.price, day_of(o.slot))


TRADES = Report(
    "trades",
    TradeRow,
    ("account", "code", "since"),
    (str, str, str),
    _rows,
    "--from 2012-09-04 --account ALFA",
    ordered_by="code",
)
