"""The first page: the series, and the latest charges and exceptions."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.domain.days import DAY
from clearbook.projections import search
from clearbook.projections.reports.base import Query, R, Report
from clearbook.projections.reports.charges import CHARGES, ChargeRow
from clearbook.projections.reports.exceptions import EXCEPTIONS, ExceptionRow
from clearbook.projections.reports.series import SERIES, SeriesRow
from clearbook.projections.views.view import View
from clearbook.web.page_context import ROWS_IN_A_SECTION, open_page
from clearbook.web.paging import read_page

router = APIRouter()

_MOST_SERIES = 12
_RECENT_DAYS = 10


@router.get("/")
def overview(request: Request) -> Response:
    with open_page(request) as context:
        view, everything = context.view, Query()
        series, charges, exceptions = context.cached(
            "overview", lambda: (_series(view), recent_charges(view, everything), _exceptions(view))
        )
        return context.render(
            "overview.html",
            title="Overview",
            series=context.excerpt("Series", SERIES, series, everything, ["first_trading_day", "lot"]),
            charges=context.excerpt("Recent charges", CHARGES, charges, everything),
            exceptions=context.excerpt("Recent exceptions", EXCEPTIONS, exceptions, everything),
            days=_RECENT_DAYS,
            hints=context.hints(SERIES, everything),
            exception_hints=[each for each in context.hints(EXCEPTIONS, everything) if each.link],
        )


def _series(view: View) -> list[SeriesRow]:
    codes = search.liveliest_series(view, _MOST_SERIES)
    rows = [row for code in codes for row in read_page(SERIES, view, Query(code=code), 1).rows]
    return sorted(rows, key=lambda row: (row.status == "settled", row.last_trading_day or date.max, row.code))


def recent_charges(view: View, query: Query) -> list[ChargeRow]:
    return _latest(CHARGES, view, query, search.charge_days(view, query, _RECENT_DAYS))


def _exceptions(view: View) -> list[ExceptionRow]:
    """An exception, such as an undone ingest, can be dated after the business day with which it is read."""
    rows = _latest(EXCEPTIONS, view, Query(), search.business_days(view, _RECENT_DAYS))
    return sorted(rows, key=lambda row: row.date, reverse=True)


def _latest(report: Report[R], view: View, query: Query, days: Iterable[date]) -> list[R]:
    """Reports run only forwards, so they are asked a day at a time, from the last."""
    rows: list[R] = []
    until = view.as_of
    for day in days:
        if len(rows) < ROWS_IN_A_SECTION:
            rows += read_page(report, view.on(until), replace(query, since=day), ROWS_IN_A_SECTION - len(rows)).rows
        until = day - DAY
    return rows
