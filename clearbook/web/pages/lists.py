"""A page and the downloads for each report."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.domain.catalogue import EVENTS
from clearbook.domain.codes import MARKET
from clearbook.domain.money import exactly
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import undos
from clearbook.projections import search
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query, Report
from clearbook.projections.reports.charges import ChargeRow
from clearbook.projections.reports.hints import is_account
from clearbook.projections.reports.history import HISTORY, HistoryRow
from clearbook.projections.reports.statement import STATEMENT
from clearbook.projections.reports.trades import TRADES
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.web import downloads, labels
from clearbook.web.list_forms import page_form, ranks_accounts, without_market
from clearbook.web.page_context import open_page_at
from clearbook.web.pager import paged
from clearbook.web.paging import read_page
from clearbook.web.parameters import PAST, Parameters, parameters_of
from clearbook.web.tables import with_sorting, with_totals, with_undo_marks

router = APIRouter()


class Layout(NamedTuple):
    #: The order of a list whose reader has chosen none.
    sort: str | None = None
    #: The columns that are totalled, and the most rows that are read for it. A page must not wait long for its totals.
    summed: tuple[str, ...] = ()
    most_summed: int = 0


_LAYOUTS = {
    "charges": Layout("-date", ("paid", "received", "amount"), 10_000),
    "margin": Layout("-date", ("amount",), 5_000),
    "balances": Layout(None, ("collateral", "margin", "charges", "fees", "balance", "required", "shortfall"), 2_000),
    "positions": Layout(None, ("value",), 2_000),
    "deliveries": Layout("-date", ("late", "failed", "cash"), 2_000),
    "statement": Layout(None, ("collateral", "margin", "charges", "fees"), 500),
    "obligations": Layout(None, ("margin",), 100),
    "trades": Layout(None, ("quantity",), 100),
    "movements": Layout("-date", ("amount",), 1_000),
    "profit": Layout(None, ("margin", "realised", "unrealised"), 50),
    "calls": Layout("-date"),
    "sessions": Layout("-date"),
    "changes": Layout("-position"),
    "seals": Layout("-date"),
    "series": Layout("last_trading_day"),
    "exceptions": Layout("-date"),
    "corrections": Layout("-date"),
    "ingests": Layout("-position"),
    "history": Layout("-position"),
}
_PAIRS = ("account,month", "account,code", "account,kind", "member,month", "member,code", "member,kind", "code,month")
# Trades are kept by series, so to put the newest first is to read them all.
_MOST_OBLIGATIONS_SORTED = 1000


class Totals(NamedTuple):
    rows: int
    by_column: dict[str, Decimal | int]
    #: The amounts of each kind of charge.
    by_kind: dict[str, Decimal]


def list_page(request: Request, report: Report[Any]) -> Response:
    title, layout = labels.title(report.name), _LAYOUTS.get(report.name, Layout())
    # The page of a refusal shows the form too, so that a slip does not lose what was typed.
    form = request.state.form = _form(report)
    parameters = Parameters(request, [*parameters_of(report), "cursor", *PAST])
    shown, query = _asked(report, parameters)
    cursor = parameters.cursor(shown, query)
    with open_page_at(parameters, cursor) as context:
        query = replace(query, after=cursor.after if cursor else ())
        # A cursor with a key was given in the order of the address, whatever the page's usual one.
        if not (query.sort or query.after or query.group_by):
            query = replace(query, sort=_usual_order(context.view, report, query, layout))
        if is_ranking := ranks_accounts(queries.arranged(shown, query), query) and is_account(context.view, MARKET):
            shown = without_market(shown)
        arranged = queries.arranged(shown, query)
        rows, pager = paged(context, arranged, query, cursor)
        filters = {name: parameters.values.get(name) for name in parameters_of(report) if name != "sort"}
        sort = query.sort if "sort" in parameters.given and _can_sort(report, query) else None
        table = context.table(title, arranged, rows, filters | {"sort": sort})
        table = with_sorting(
            table, arranged, query.sort, lambda sort: context.links.to(form["path"], filters | {"sort": sort})
        )
        if report is HISTORY:
            table = with_undo_marks(table, _undo_marks(context.view, rows), context.links)
        if not (rows and layout.summed) or (pager.next and pager.shown and pager.shown[1] >= layout.most_summed):
            totals = None
        elif pager.next or cursor:
            totals = context.cached(
                ("totals", report.name, whole := replace(query, sort=None, after=()), is_ranking),
                lambda: _totals_of_all_pages(context.view_for(report), shown, whole, layout),
                context.settled_at(report),
            )
        else:
            totals = _totals(report, rows, layout)
        if report is STATEMENT and "period" in parameters.given:
            # With nothing but an account and a period, the permanent link would lead to the full statement.
            parameters.values.setdefault("sort", [query.sort or report.first_in_order])
        return context.render(
            "list.html",
            title=title,
            summary=report.summary,
            form=form,
            takes_time=report.takes_time,
            hints=context.hints(report, query),
            ends=queries.ends_of_period(context.view, query) if report is STATEMENT else None,
            is_ranking=is_ranking,
            table=with_totals(table, totals.rows, totals.by_column) if totals else table,
            pager=pager,
            totals=totals,
            most_summed=layout.most_summed,
        )


def _asked(report: Report[Any], parameters: Parameters) -> tuple[Report[Any], Query]:
    """The form keeps the order when the rows are summed anew, so an order by a column that has gone is dropped."""
    query = parameters.query()
    shown, column = page_form(report, query), (query.sort or "").lower().removeprefix("-")
    ever = (*report.columns, *report.groups, *page_form(report, replace(query, group_by=report.groups)).columns)
    return shown, replace(query, sort=None) if column in ever and not _can_sort(shown, query) else query


def _can_sort(report: Report[Any], query: Query) -> bool:
    columns = queries.arranged(report, replace(query, sort=None)).columns
    return (query.sort or "").lower().removeprefix("-") in columns


def _form(report: Report[Any]) -> dict[str, Any]:
    pairs = (each for each in _PAIRS if set(each.split(",")) <= set(report.groups) - set(report.kept))
    return {
        "path": f"/{report.name}",
        "fields": parameters_of(report),
        "title": labels.title(report.name),
        "kinds": {each: labels.words(each) for each in report.kinds},
        "types": {each: labels.event_type(each) for each in EVENTS},
        "groupings": {
            each: ", ".join(map(labels.label, each.split(","))).capitalize() for each in (*report.groups, *pairs)
        },
    }


def _usual_order(view: View, report: Report[Any], query: Query, layout: Layout) -> str | None:
    if report is STATEMENT and query.account:  # Those of all accounts are in the order of the accounts.
        return "-date"
    if report is TRADES and search.has_few_obligations(view, query.accounts(view), _MOST_OBLIGATIONS_SORTED):
        return "-time"
    return layout.sort


def _undo_marks(view: View, events: list[HistoryRow]) -> list[str]:
    """For each event, whether an undo wrote it, or took it back, even after the view's position."""
    known = list(undos(view.db, reading.head(view.db)))
    stretches = [("Undo", each.own) for each in known]
    stretches += [("Undone", ingest) for each in known for ingest in each.taken_back]

    def mark_at(position: int) -> str:
        return next((mark for mark, each in stretches if each.first <= position <= each.last), "")

    return [mark_at(event.position) for event in events]


def _totals_of_all_pages(view: View, report: Report[Any], query: Query, layout: Layout) -> Totals | None:
    """None if the list has too many rows to add up at once."""
    page = read_page(report, view, query, layout.most_summed)
    return None if page.next else _totals(report, page.rows, layout)


def _totals(report: Report[Any], rows: list[Any], layout: Layout) -> Totals:
    by_kind: dict[str, Decimal] = defaultdict(Decimal)
    with exactly():
        by_column = {name: sum(_figures(rows, name)) for name in layout.summed}
        for charge in (row for row in rows if isinstance(row, ChargeRow)):
            by_kind[charge.kind] += charge.amount
    return Totals(len(rows), by_column, {kind: by_kind[kind] for kind in report.kinds if kind in by_kind})


def _figures(rows: list[Any], column: str) -> list[Decimal | int]:
    return [figure for row in rows if (figure := getattr(row, column, None)) is not None]


def add_downloads(router: APIRouter, report: Report[Any]) -> None:
    def download(request: Request) -> Response:
        parameters = Parameters(request, [*parameters_of(report), *PAST])
        return downloads.download_report(parameters, report)

    for format in downloads.MEDIA_TYPES:
        router.get(f"/{report.name}.{format}")(download)


def _page_of(report: Report[Any]) -> Callable[[Request], Response]:
    def page(request: Request) -> Response:
        return list_page(request, report)

    return page


for _report in REPORTS.values():
    router.get(f"/{_report.name}")(_page_of(_report))
    add_downloads(router, _report)
