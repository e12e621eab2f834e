"""The HTTP API: a route for each report, `explain`, the feed, and the proofs."""

from collections.abc import Callable
from typing import Any

import msgspec
from fastapi import APIRouter, Request
from msgspec.structs import astuple
from starlette.responses import JSONResponse, PlainTextResponse, Response

from clearbook.audit.proofs import ConsistencyProof, InclusionProof
from clearbook.domain.refusal import quote
from clearbook.following.feed import Bookmark, read_bookmark
from clearbook.following.feed import read_page as read_feed
from clearbook.infrastructure.output import json_row
from clearbook.projections.explain import Explanation
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Report
from clearbook.projections.reports.charge_details import Why
from clearbook.reading import queries
from clearbook.reading.queries import BadQuery
from clearbook.web import integrity, openapi
from clearbook.web.cursors import write_cursor
from clearbook.web.errors import missing
from clearbook.web.event_stream import event_stream
from clearbook.web.paging import read_page
from clearbook.web.parameters import CHARGE, PAST, Parameters, parameters_of, read_number
from clearbook.web.vocabulary import ID_KINDS, MOST_ROWS, USUAL_ROWS

router = APIRouter(prefix="/api/v1")


def _json(answer: object) -> Response:
    return JSONResponse(msgspec.to_builtins(answer))


def _parameters(report: Report[Any]) -> list[str]:
    return [*parameters_of(report), *PAST, "limit", "cursor"]


def _limit(parameters: Parameters) -> int:
    limit = read_number(parameters.given.get("limit", str(USUAL_ROWS)), "limit")
    if not limit:
        raise BadQuery(f"limit must be at least 1; a page holds up to {MOST_ROWS} rows")
    return min(limit, MOST_ROWS)


def _rows_of(report: Report[Any]) -> Callable[[Request], Response]:
    def rows(request: Request) -> Response:
        parameters = Parameters(request, _parameters(report))
        cursor, limit = parameters.cursor(report), _limit(parameters)
        query = parameters.query(cursor)
        arranged = queries.arranged(report, query)
        with parameters.viewing(cursor) as view:
            page = read_page(arranged, view, query, limit, cursor.skip if cursor else 0)
        return JSONResponse(
            {
                "rows": [json_row(arranged.columns, astuple(row)) for row in page.rows],
                "next": page.next and write_cursor(arranged, page.next),
                "known_at": view.known_at,
            }
        )

    return rows


for _report in REPORTS.values():
    router.get(
        f"/{_report.name}",
        name=_report.name,
        description=_report.summary,
        openapi_extra=openapi.report_operation(_report, _parameters(_report)),
    )(_rows_of(_report))


@router.get(
    "/explain/{obligation:path}",
    openapi_extra=openapi.operation(PAST, openapi.reference_to(Explanation), in_path=["obligation"]),
)
def explain(request: Request) -> Response:
    """An obligation's life: each amount with its formula, inputs, clause and source."""
    with Parameters(request, PAST).viewing() as view:
        found = queries.explanation(view, request.path_params["obligation"])
    if found is None:
        raise missing("obligation")
    return _json(found)


@router.get("/why", openapi_extra=openapi.operation([*CHARGE, *PAST], openapi.reference_to(Why)))
def why(request: Request) -> Response:
    """Why one charge was due, and any later reversal. Name it by its account, code and kind, and its date in `from`."""
    parameters = Parameters(request, [*CHARGE, *PAST])
    with parameters.viewing() as view:
        found = queries.why(view, parameters.charge())
    if found is None:
        raise missing("charge")
    return _json(found)


@router.get(
    "/feed",
    response_class=Response,
    openapi_extra=openapi.operation(["after", "ids", "Last-Event-ID"], {"type": "string"}, "text/event-stream"),
)
def feed(request: Request) -> Response:
    """The log as server-sent events, without end. The `data` of each is a CloudEvent."""
    given = Parameters(request, ["after", "ids"]).given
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


@router.get(
    "/integrity", name="integrity", openapi_extra=openapi.operation([], openapi.reference_to(integrity.Integrity))
)
def log_and_checkpoint(request: Request) -> Response:
    """The log's size and root hash, and the latest checkpoint that its keeper published."""
    Parameters(request, [])
    return _json(integrity.integrity(request))


@router.get(
    "/checkpoint", response_class=Response, openapi_extra=openapi.operation([], {"type": "string"}, "text/plain")
)
def checkpoint(request: Request) -> Response:
    """The latest published checkpoint, as the file that was signed."""
    Parameters(request, [])
    return PlainTextResponse(integrity.published(request))


@router.get(
    "/proofs/inclusion",
    openapi_extra=openapi.operation(["position", "checkpoint"], openapi.reference_to(InclusionProof)),
)
def inclusion_proof(request: Request) -> Response:
    """A proof that one event is in a checkpoint. It needs a token that sees all accounts."""
    return _json(integrity.inclusion_proof(Parameters(request, ["position", "checkpoint"])))


@router.get(
    "/proofs/consistency",
    openapi_extra=openapi.operation(["since", "checkpoint"], openapi.reference_to(ConsistencyProof)),
)
def consistency_proof(request: Request) -> Response:
    """A proof that a checkpoint extends an earlier one. It needs a token that sees all accounts."""
    return _json(integrity.consistency_proof(Parameters(request, ["since", "checkpoint"])))
