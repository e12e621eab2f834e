from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from functools import cache

from msgspec import Struct

from clearbook.domain.codes import MARKET, trade_id
from clearbook.domain.days import day_of
from clearbook.domain.records.models import Trade
from clearbook.infrastructure.log.loading import recorded_from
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
    reference: str | None = None


def speaks_for_trade(totals: ObligationTotals, accounts: Collection[str] | None) -> bool:
    """Whether this is the one obligation by which its trade is shown.

    That is the buyer's, or the seller's if the buyer is not among `accounts`. A transfer is no trade.
    """
    o = totals.obligation
    return not (totals.cancelled or o.is_transfer) and (
        o.sign > 0 or (accounts is not None and o.counterparty not in accounts)
    )


def _rows(view: View, query: Query) -> Keyed[TradeRow]:
    chosen, references = query.accounts(view), cache(lambda code: _corrected_references(view, code))
    accounts = None if chosen is None else set(chosen)
    for key, totals in selected(view, query, terms_only=True):
        if speaks_for_trade(totals, accounts):
            o = totals.obligation
            other = o.counterparty if view.may_name(o.counterparty) else None
            buyer, seller = (o.account, other) if o.sign > 0 else (other, o.account)
            id, code, corrected = trade_id(o.id), key[0], references(key[0])
            reference = corrected.get((id, o.account if o.account != MARKET else o.counterparty), totals.reference)
            yield key, TradeRow(id, o.time, code, buyer, seller, o.quantity, o.price, day_of(o.slot), reference)


def _corrected_references(view: View, code: str) -> dict[tuple[str, str], str | None]:
    """By a trade's id and each of its parties: the reference that the latest correction gave it."""
    given = recorded_from(view.db, "trade", code, view.horizon)
    trades = (each.record for each in given if each.corrected_on and each.corrected_on.isoformat() <= view.corrected_by)
    return {
        (each.id, party): each.reference
        for each in trades
        if isinstance(each, Trade)
        for party in (each.buyer, each.seller)
    }


TRADES = Report(
    "trades",
    TradeRow,
    ("account", "code", "since"),
    (str, str, str),
    _rows,
    "--from 2012-09-04 --account ALFA",
    ordered_by="code",
)
