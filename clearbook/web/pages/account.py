"""An account: its balance, its margin over time, its positions, charges and obligations."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.domain.money import ZERO
from clearbook.projections import search
from clearbook.projections.corrected_rows import corrected_rows
from clearbook.projections.reports.balances import BALANCES
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.charges import CHARGES
from clearbook.projections.reports.margin import MARGIN
from clearbook.projections.reports.obligations import OBLIGATIONS
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.web.charts import Chart, chart
from clearbook.web.errors import missing
from clearbook.web.page_context import open_page
from clearbook.web.pages.overview import recent_charges

router = APIRouter()

_DAYS_CHARTED = 60


@router.get("/accounts/{account:path}")
def account(request: Request, account: str) -> Response:
    with open_page(request, "name") as context:
        asked = Query(account=account or context.parameters.required("name"))
        if not (found := context.rows(BALANCES, asked, 1).rows):
            raise missing("account", context.hints(BALANCES, asked))
        balance, view = found[0], context.view
        own = Query(account=balance.account)
        charts, charges = context.cached(("account", own), lambda: (_charts(view, own), recent_charges(view, own)))
        return context.render(
            "account.html",
            title=balance.account,
            balance=balance,
            corrected=corrected_rows(view, found)[0],
            charts=charts,
            margin_downloads=context.downloads("/margin", {"account": balance.account}),
            tables=[
                context.section("Positions", POSITIONS, own, ["account"]),
                context.excerpt("Recent charges", CHARGES, charges, own, ["account"], complete=not charges),
                context.section("Obligations", OBLIGATIONS, own, ["account", "code"]),
            ],
        )


def _charts(view: View, own: Query) -> list[Chart]:
    days = search.margin_days(view, own.account, _DAYS_CHARTED)
    daily: dict[date, Decimal] = defaultdict(lambda: ZERO)
    for _, row in queries.run(MARGIN, view, replace(own, since=min(days, default=None))):
        daily[row.date] += row.amount
    # Counted back from the balance, so that the days before the chart are in the total too.
    running, total = {}, sum((row.margin for _, row in queries.run(BALANCES, view, own)), ZERO)
    for day in reversed(daily):
        running[day], total = total, total - daily[day]
    return [*filter(None, [chart("Total to date, ₽", "line", running), chart("By day, ₽", "bars", daily)])]
