"""An account's whole statement, to print or to download. It shares its address with the list of daily rows."""

from io import BytesIO

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.infrastructure.output.document import POLICY, write_document
from clearbook.projections.reports.statement import STATEMENT
from clearbook.reading.queries import BadQuery
from clearbook.reading.statement_files import FORMATS, UnknownAccount, only_document
from clearbook.web import downloads
from clearbook.web.errors import missing
from clearbook.web.pages.lists import list_page
from clearbook.web.parameters import PAST, Parameters

router = APIRouter()


@router.get("/statement")
def statement_page(request: Request) -> Response:
    # The list's own form and links always send more than this, or no period.
    asked = sorted(name for name, _ in request.query_params.multi_items() if name not in PAST)
    if asked != ["account", "period"] and "format" not in asked:
        return list_page(request, STATEMENT)
    parameters = Parameters(request, ["account", "period", "from", "format", *PAST])
    parameters.required("account")
    if (format := parameters.given.get("format", "html")) not in FORMATS:
        raise BadQuery(f"format must be {' or '.join(FORMATS)}")
    with parameters.viewing() as view:
        try:
            _, document = only_document(view, parameters.query())
        except UnknownAccount:
            raise missing("account") from None
    if (verified := request.app.state.last_verify) and verified.failures:
        document = document._replace(facts=[*document.facts, ("Alarm", "These books failed their last check.")])
    write_document(document, format, out := BytesIO())
    if format == "html":
        policy = f"{POLICY}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        return Response(out.getvalue(), headers={"Content-Security-Policy": policy}, media_type="text/html")
    name = downloads.file_name("statement", parameters.chosen(without=["format"]))
    headers = {"Content-Disposition": downloads.attachment(f"{name}.{format}")}
    return Response(out.getvalue(), headers=headers, media_type=downloads.MEDIA_TYPES[format])
