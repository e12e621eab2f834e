"""The HTTP API: a route for each report, `explain` and the feed."""

from collections.abc import Callable
from typing import Any

import msgspec
from fastapi import APIRouter, Request
from msgspec.structs import astuple
from starlette.responses import JSONResponse, Response

from clearbook import queries
from clearbook.domain.refusal import quote
from clearbook.feed import Bookmark, read_bookmark
from clearbook.feed import read_page as read_feed
from clearbook.infrastructure.output import json_row
from clearbook.projections.explain import Explanation
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Report
from clearbook.queries import BadQuery
from clearbook.web import openapi
from clearbook.web.cursors import write_cursor
from clearbook.web.errors import missing
from clearbook.web.event_stream import ID_KINDS, event_stream
from clearbook.web.paging import MOST_ROWS, USUAL_ROWS, read_page
from clearbook.web.parameters import PAST, Question, filters_of, read_number

router = APIRouter(prefix="/api/v1")


def _parameters(report: Report[Any]) -> list[str]:
    return [*filters_of(report), *PAST, "limit", "cursor"]


def _limit(question: Question) -> int:
    limit = read_number(question.given.get("limit", str(USUAL_ROWS)), "limit")
    if not limit:
        raise BadQuery(f"limit must be at least 1; a page holds up to {MOST_ROWS} rows")
    return min(limit, MOST_ROWS)


def _rows_of(report: Report[Any]) -> Callable[[Request], Response]:
    def rows(request: Request) -> Response:
        question = Question(request, _parameters(report))
        cursor, limit = question.cursor(report), _limit(question)
        with question.viewing(cursor) as view:
            page = read_page(report, view, question.query(cursor), limit)
        return JSONResponse(
            {
                "rows": [json_row(report.columns, astuple(row)) for row in page.rows],
                "next": page.next and write_cursor(report, page.next),
                "known_at": view.known_at,
            }
        )

    return rows


for _report in REPORTS.values():
    router.get(
        f"/{_report.name}",
        name=_report.name,
        description=_report.summary,
        openapi_extra=openapi.operation(_parameters(_report), openapi.page_of(_report)),
    )(_rows_of(_report))


@router.get(
    "/explain/{obligation:path}",
    openapi_extra=openapi.operation(PAST, openapi.reference_to(Explanation), in_path=["obligation"]),
)
def explain(request: Request) -> Response:
    """An obligation's life: each amount with its formula, inputs, clause and source."""
    with Question(request, PAST).viewing() as view:
        found = queries.explanation(view, request.path_params["obligation"])
    if found is None:
        raise missing("obligation")
    return JSONResponse(msgspec.to_builtins(found))


@router.get(
    "/feed",
    response_class=Response,
    openapi_extra=openapi.operation(["after", "ids", "Last-Event-ID"], {"type": "string"}, "text/event-stream"),
)
def feed(request: Request) -> Response:
    """The log as server-sent events, without end. The `data` of each is a CloudEvent."""
    given = Question(request, ["after", "ids"]).given
    if (ids := given.get("ids", "position")) not in ID_KINDS:
        raise BadQuery(f"ids must be {' or '.join(ID_KINDS)}, not {quote(ids)}")
    after = _bookmark(given.get("after", "0"), "after")
    if resumed := request.headers.get("last-event-id"):
        after = _bookmark(resumed, "Last-Event-ID")
    start = read_feed(request.app.state.store, after, most=0)
    if start.head < after.position and not start.lagging:
        raise BadQuery(f"the log ends at position {start.head}, before {after.position}; is this the right ledger?")
    return event_stream(request, after, ids)


def _bookmark(text: str, what: str) -> Bookmark:
    try:
        return read_bookmark(text)
    except ValueError as error:
        raise BadQuery(f"{what} {error}") from None
