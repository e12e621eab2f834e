"""Why was this charge due? Its clause, the facts, any later reversal, and the obligations that bore it."""

from dataclasses import replace

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.projections.reports.base import Query
from clearbook.projections.reports.calls import CALLS
from clearbook.projections.reports.charge_details import GROUNDS
from clearbook.projections.reports.charges import CHARGES
from clearbook.reading import queries
from clearbook.web.errors import missing
from clearbook.web.page_context import PageContext, open_page_at
from clearbook.web.pager import ROWS_IN_A_LIST, paged
from clearbook.web.pages.account import calls_are_quick
from clearbook.web.pages.lists import add_downloads
from clearbook.web.parameters import CHARGE, PAST, Parameters
from clearbook.web.tables import PageTable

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
            linked=context.mentions.linked([*why.facts, *why.reversals]),
            calls=_calls(context, query) if query.kind == "default_penalty" else None,
            charge=context.table("The charge", CHARGES, charges, filters, without=["why"]),
            table=context.table(title, GROUNDS, rows, filters, ["position", *unused]),
            pager=pager,
        )


def _calls(context: PageContext, charge: Query) -> tuple[PageTable, bool]:
    """The calls behind a default, and whether they were looked for. A busy account's would keep the page waiting."""
    view, own = context.view, Query(account=charge.account)
    is_quick = calls_are_quick(view, queries.chosen_accounts(view, own) or [])
    rows = context.cached(("calls behind", charge), lambda: queries.calls_behind(view, charge)) if is_quick else []
    return replace(context.excerpt("Its margin call", CALLS, rows, own), downloads={}), is_quick
