"""An account: its balance, its margin over time, its positions, charges and obligations."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook import queries
from clearbook.domain.money import ZERO
from clearbook.projections import search
from clearbook.projections.reports.balances import BALANCES, BalanceRow
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.charges import CHARGES
from clearbook.projections.reports.margin import MARGIN
from clearbook.projections.reports.obligations import OBLIGATIONS
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.view import View
from clearbook.web.charts import Chart, chart
from clearbook.web.errors import missing
from clearbook.web.page_context import visiting
from clearbook.web.pages.overview import recent_charges

router = APIRouter()

_DAYS_CHARTED = 60


@router.get("/accounts/{account:path}")
def account(request: Request, account: str) -> Response:
    with visiting(request) as visit:
        if not (found := visit.page(BALANCES, Query(account=account), 1).rows):
            raise missing("account")
        balance, view = found[0], visit.view
        own = Query(account=balance.account)
        charts, charges = visit.recall(("account", own), lambda: (_charts(view, balance), recent_charges(view, own)))
        return visit.render(
            "account.html",
            title=balance.account,
            balance=balance,
            charts=charts,
            margin_csv=visit.csv(MARGIN, {"account": balance.account}),
            sheets=[
                visit.section("Positions", POSITIONS, own, ["account"]),
                visit.excerpt("Recent charges", CHARGES, charges, own, ["account"], complete=not charges),
                visit.section("Obligations", OBLIGATIONS, own, ["account", "code"]),
            ],
        )


def _charts(view: View, balance: BalanceRow) -> list[Chart]:
    days = search.margin_days(view, balance.account, _DAYS_CHARTED)
    daily: dict[date, Decimal] = defaultdict(lambda: ZERO)
    for _, row in queries.run(MARGIN, view, Query(account=balance.account, since=min(days, default=None))):
        daily[row.date] += row.amount
    # Counted back from the balance, so that the days before the chart are in the total too.
    running, total = {}, balance.margin
    for day in reversed(daily):
        running[day], total = total, total - daily[day]
    return [*filter(None, [chart("Total to date, ₽", "line", running), chart("By day, ₽", "bars", daily)])]
