"""An account: its balance, its margin over time, its positions, charges and obligations."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.domain.codes import MARKET
from clearbook.domain.money import ZERO
from clearbook.projections import search
from clearbook.projections.corrected_rows import corrected_rows
from clearbook.projections.reports.balances import BALANCES, BalanceRow
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.charges import CHARGES
from clearbook.projections.reports.margin import MARGIN
from clearbook.projections.reports.obligations import OBLIGATIONS
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.web.charts import Chart, chart
from clearbook.web.errors import missing
from clearbook.web.page_context import PageContext, open_page
from clearbook.web.pages.overview import recent_charges

router = APIRouter()

_DAYS_CHARTED = 60
_MOST_OBLIGATIONS_FOR_CALLS = 1000


@router.get("/accounts/{account:path}")
def account(request: Request, account: str) -> Response:
    with open_page(request, "name") as context:
        view, name = context.view, queries.read_name(account or context.parameters.required("name"), "account")
        own = Query(account=name)
        found, hints = context.rows(BALANCES, own, 1).rows, context.hints(BALANCES, own)
        if not (found or (view.may_name(name) and view.register.on(name, view.as_of))):
            raise missing("account", hints)
        balance = found[0] if found else BalanceRow(name, *[ZERO] * len(BALANCES.sums))
        charts, charges = context.cached(("account", own), lambda: (_charts(view, own), recent_charges(view, own)))
        return context.render(
            "account.html",
            title=name,
            lineage=lineage(context, name),
            clients=context.cached(("clients", own), lambda: len(view.under((name,))) - 1),
            is_market=name == MARKET,
            hints=hints,
            month=next((f"{day:%Y-%m}" for day in search.account_days(view, name, 1)), None),
            balance=balance,
            corrected=any(corrected_rows(view, found)),
            charts=charts,
            margin_downloads=context.downloads("/margin", {"account": balance.account}),
            tables=[
                context.section("Positions", POSITIONS, own, ["account"]),
                context.excerpt("Recent charges", CHARGES, charges, own, ["account"], complete=not charges),
                context.section("Obligations", OBLIGATIONS, own, ["account", "code"]),
            ],
        )


class Lineage(NamedTuple):
    name: str | None
    #: The accounts above it that the reader may see, from the top, each with its name.
    above: dict[str, str | None]


def lineage(context: PageContext, account: str) -> Lineage:
    view = context.view
    names = context.names(list(takewhile(view.may_name, view.register.above(account, view.as_of)))[::-1])
    return Lineage(names.pop(account), names)


def calls_are_quick(view: View, accounts: list[str]) -> bool:
    """To know who was short at an intraday session is to read the events of all their obligations."""
    return search.has_few_obligations(view, accounts, _MOST_OBLIGATIONS_FOR_CALLS)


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
