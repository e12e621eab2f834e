"""Why was this charge due? Its clause, the facts, any later reversal, and the obligations that bore it."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.projections.reports.charge_details import GROUNDS
from clearbook.projections.reports.charges import CHARGES
from clearbook.reading import queries
from clearbook.web.errors import missing
from clearbook.web.page_context import open_page_at
from clearbook.web.pager import ROWS_IN_A_LIST, paged
from clearbook.web.pages.lists import add_downloads
from clearbook.web.parameters import CHARGE, PAST, Parameters

router = APIRouter()
add_downloads(router, GROUNDS)


@router.get("/grounds")
def grounds(request: Request) -> Response:
    parameters = Parameters(request, [*CHARGE, "cursor", *PAST])
    query, cursor = parameters.charge(), parameters.cursor(GROUNDS)
    with open_page_at(parameters, cursor) as context:
        later = context.rows(CHARGES, query, ROWS_IN_A_LIST).rows
        charges = [row for row in later if row.date == query.since and bool(row.code) == bool(query.code)]
        why = context.cached(("why", query), lambda: queries.why(context.view, query))
        if not (charges and why):
            raise missing("charge")
        rows, pager = paged(context, GROUNDS, parameters.query(cursor), cursor)
        filters = {name: parameters.given.get(name) for name in CHARGE}
        title, unused = ("Its obligations", []) if query.kind != "other" else ("Reasons", ["obligation", "contracts"])
        return context.render(
            "grounds.html",
            title=f"{why.heading}: {charges[0].account}",
            why=why,
            charge=context.table("The charge", CHARGES, charges, filters, without=["why"]),
            table=context.table(title, GROUNDS, rows, filters, ["position", *unused]),
            pager=pager,
        )
