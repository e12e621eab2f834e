"""Finds an account, a series, a trade or an obligation."""

from contextlib import suppress

from fastapi import APIRouter, Request
from starlette.responses import RedirectResponse, Response

from clearbook import queries
from clearbook.domain.records import fields
from clearbook.projections import search
from clearbook.projections.view import View
from clearbook.queries import BadQuery
from clearbook.web.page_context import visiting

router = APIRouter()

_MOST_FOUND = 30


@router.get("/search")
def search_page(request: Request) -> Response:
    with visiting(request, "q") as visit:
        text, links = visit.question.given.get("q", ""), visit.links
        accounts, series, obligations = _matches(visit.view, text)
        found = {
            "Accounts": {each: links.account(each) for each in accounts},
            "Series": {each: links.series(each) for each in series},
            "Obligations": {each: links.obligation(each) for each in obligations},
        }
        if len(only := [link for group in found.values() for link in group.values()]) == 1:
            return RedirectResponse(only[0], 303)
        return visit.render("search.html", title="Search", found=found, most=_MOST_FOUND)


def _matches(view: View, text: str) -> tuple[list[str], list[str], list[str]]:
    with suppress(BadQuery):
        if story := queries.explanation(view, text):
            return [], [], [story.obligation]
    try:
        name = fields.name(text)
    except ValueError:
        return [], [], []
    return (
        search.accounts_like(view, name, _MOST_FOUND),
        search.series_like(view, view.reference.code(name) or name, _MOST_FOUND),
        search.obligations_of_trade(view, name, _MOST_FOUND),
    )
