"""The HTTP API: a route for each report, `explain` and the feed."""

from collections.abc import Callable
from typing import Any

import msgspec
from fastapi import APIRouter, Request
from msgspec.structs import astuple
from starlette.responses import JSONResponse, Response

from clearbook import queries
from clearbook.infrastructure.output import json_row
from clearbook.projections.explain import Explanation
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Report
from clearbook.queries import BadQuery
from clearbook.web import openapi, streams
from clearbook.web.cursors import write_cursor
from clearbook.web.errors import missing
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


@router.get("/explain/{obligation:path}", openapi_extra=openapi.operation(PAST, openapi.reference_to(Explanation)))
def explain(request: Request, obligation: str) -> Response:
    """An obligation's life: each amount with its formula, inputs, clause and source."""
    with Question(request, PAST).viewing() as view:
        found = queries.explanation(view, obligation)
    if found is None:
        raise missing("obligation")
    return JSONResponse(msgspec.to_builtins(found))


@router.get(
    "/feed",
    response_class=Response,
    openapi_extra=openapi.operation(["after", "Last-Event-ID"], {"type": "string"}, "text/event-stream"),
)
def feed(request: Request) -> Response:
    """The log as server-sent events, without end. Each `data` is a CloudEvent, and each `id` its position."""
    question = Question(request, ["after"])
    after = read_number(question.given.get("after", "0"), "after")
    if resumed := request.headers.get("last-event-id"):
        after = read_number(resumed, "Last-Event-ID")
    with question.viewing() as view:
        if after > view.known_at:
            raise BadQuery(f"the log ends at position {view.known_at}, before {after}; is this the right ledger?")
    # The header keeps nginx from holding events back.
    return streams.Stream(streams.events(request, after), 200, {"X-Accel-Buffering": "no"}, "text/event-stream")
