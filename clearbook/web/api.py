"""The HTTP API: a route for each report, `explain` and the proofs."""

from collections.abc import Callable
from typing import Any

import msgspec
from fastapi import APIRouter, Request
from msgspec.structs import astuple
from starlette.responses import JSONResponse, PlainTextResponse, Response

from clearbook.audit.proofs import ConsistencyProof, InclusionProof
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
from clearbook.web.paging import read_page
from clearbook.web.parameters import CHARGE, PAST, Parameters, parameters_of, read_number
from clearbook.web.vocabulary import MOST_ROWS, USUAL_ROWS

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
