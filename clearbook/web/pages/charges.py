"""What was this member charged, and why?"""

from collections import defaultdict
from decimal import Decimal

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.domain.clearing.delivery.charges import CHARGE_KINDS
from clearbook.domain.money import ZERO
from clearbook.projections import search
from clearbook.projections.reports.charge_details import GROUNDS
from clearbook.projections.reports.charges import CHARGES
from clearbook.queries import BadQuery
from clearbook.web.errors import missing
from clearbook.web.labels import words
from clearbook.web.page_context import ROWS_IN_A_LIST, Visit, visiting
from clearbook.web.pages.lists import list_page
from clearbook.web.paging import read_page
from clearbook.web.tables import sheet

router = APIRouter()

_MOST_SUMMED = 10_000
_RULES = {
    "late_forfeit": "The account had these contracts ready only at the second stage of the delivery.",
    "failure_penalty": "The account had these contracts ready at neither stage of the delivery.",
    "late_compensation": "The account was ready in time, and the other side was not.",
    "failure_compensation": "The account was ready in time, and the other side failed to deliver.",
    "default_penalty": "The clearing house closed part of the account's position, and set this penalty.",
    "other": "The clearing house booked this charge for the reason below.",
}


@router.get("/charges")
def charges(request: Request) -> Response:
    with visiting(request, paged=CHARGES) as visit:
        totals = visit.recall(
            ("totals", visit.question.query()), lambda: _totals(visit), search.last_charge(visit.view)
        )
        return list_page(visit, CHARGES, "charges.html", totals=totals, most_summed=_MOST_SUMMED)


def _totals(visit: Visit) -> dict[str, Decimal] | None:
    """By kind, over every page; None if there are too many rows to add up at once."""
    page = read_page(CHARGES, visit.view, visit.question.query(), _MOST_SUMMED)
    totals: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for row in page.rows:
        totals[row.kind] += row.amount
    return None if page.next else {kind: totals[kind] for kind in CHARGE_KINDS if kind in totals}


@router.get("/grounds")
def grounds(request: Request) -> Response:
    with visiting(request, paged=GROUNDS) as visit:
        query = visit.question.query()
        if not (query.account and query.since and query.kind):
            raise BadQuery("a charge is named by account, from, kind and its code; follow a link in /charges")
        later = visit.page(CHARGES, query, ROWS_IN_A_LIST).rows
        if not (rows := [row for row in later if row.date == query.since and bool(row.code) == bool(query.code)]):
            raise missing("charge")
        title, unused = ("Reasons", ["obligation", "contracts"]) if query.kind == "other" else ("Its obligations", [])
        return visit.render(
            "grounds.html",
            title=f"{words(query.kind)}: {query.account}",
            rule=_RULES[query.kind],
            charge=sheet("The charge", CHARGES.row, rows, visit.links, without=["why"]),
            **visit.listing(title, GROUNDS, ["position", *unused]),
        )
