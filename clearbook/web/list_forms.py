"""The forms of a report that only a page has: a ranking without MARKET, and charges summed each way."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal
from typing import Any, cast

from msgspec import Struct

from clearbook.domain.codes import MARKET
from clearbook.domain.money import ZERO
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.charges import CHARGES, charge_rows
from clearbook.projections.views.view import View


class _BothWays(Struct, frozen=True):
    date: dt.date
    code: str | None
    account: str
    kind: str
    paid: Decimal
    received: Decimal
    amount: Decimal


def _both_ways(view: View, query: Query) -> Keyed[_BothWays]:
    for key, row in charge_rows(view, query):
        amounts = min(row.amount, ZERO), max(row.amount, ZERO), row.amount
        yield key, _BothWays(row.date, row.code, row.account, row.kind, *amounts)


_SUMMED_CHARGES = replace(
    cast(Report[Any], CHARGES), row=_BothWays, rows=_both_ways, sums=("paid", "received", "amount")
)


def page_form(report: Report[Any], query: Query) -> Report[Any]:
    """A net sum of charges would let compensations hide penalties. Their list leaves the reasons to Why."""
    if report is not CHARGES:
        return report
    return _SUMMED_CHARGES if query.group_by else replace(CHARGES, rows=charge_rows)


def ranks_accounts(arranged: Report[Any], query: Query) -> bool:
    """Whether the rows are accounts' or members', in the order of a figure, and MARKET was not asked for by name."""
    column = (query.sort or "").lower().removeprefix("-")
    by_figure = column != "position" and arranged.types.get(column) in (int, Decimal)
    is_named = MARKET in (*query.values("account"), *query.values("under"))
    return by_figure and not is_named and not {"account", "member"}.isdisjoint(arranged.columns)


def without_market(report: Report[Any]) -> Report[Any]:
    def rows(view: View, query: Query) -> Keyed[Any]:
        return (each for each in report.rows(view, query) if getattr(each[1], "account", None) != MARKET)

    return replace(report, rows=rows, backwards=None)
