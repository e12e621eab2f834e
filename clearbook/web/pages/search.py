"""Finds an account, a series, an obligation, or any record that has an id."""

from contextlib import suppress

from fastapi import APIRouter, Request
from starlette.responses import RedirectResponse, Response

from clearbook.domain.records import fields
from clearbook.projections import search
from clearbook.projections.reports.hints import known_accounts
from clearbook.reading import queries
from clearbook.reading.queries import BadQuery
from clearbook.web.labels import words
from clearbook.web.page_context import PageContext, open_page

router = APIRouter()

_MOST_FOUND = 30


@router.get("/search")
def search_page(request: Request) -> Response:
    with open_page(request, "q") as context:
        found = _matches(context, context.parameters.given.get("q", ""))
        if len(only := [link for group in found.values() for link in group.values()]) == 1:
            return RedirectResponse(only[0], 303)
        return context.render("search.html", title="Search", found=found, most=_MOST_FOUND)


def _matches(context: PageContext, text: str) -> dict[str, dict[str, str]]:
    """Under each heading, what was found and its address."""
    view, links = context.view, context.links
    with suppress(BadQuery):
        if story := queries.explanation(view, text):
            return {"Obligations": {story.obligation: links.obligation(story.obligation)}}
    try:
        name = fields.name(text)
    except ValueError:
        return {}
    names = context.cached("accounts", lambda: context.names(known_accounts(view)))
    accounts = search.accounts_like(name, names, _MOST_FOUND)
    series = search.series_like(view, view.reference.code(name) or name, _MOST_FOUND)
    resolutions = search.resolutions_like(view, name, _MOST_FOUND)
    return {
        "Obligations": {each: links.obligation(each) for each in search.obligations_of_trade(view, name, _MOST_FOUND)},
        "Accounts": {", ".join(filter(None, (each, names[each]))): links.account(each) for each in accounts},
        "Series": {each: links.series(each) for each in series},
        "Corrections": {each: links.correction(each) for each in search.corrections_like(view, name, _MOST_FOUND)},
        "Resolutions": {f"{id}, on {code}": f"{links.series(code)}#notices" for id, code in resolutions},
        "Other records": dict(_record(context, name, each) for each in search.records_named(view, name)),
    }


def _record(context: PageContext, id: str, found: search.Found) -> tuple[str, str]:
    """Money is shown among its account's movements of that day, and any other record among the events."""
    text = f"{words(found.type)} {id}, of {found.date}"
    if not found.account:
        return text, context.links.events_until(found.position, context.view.known_at)
    kind = "other" if found.type == "charge" else found.type
    day = {"account": found.account, "kind": kind, "from": found.date, "as_of": found.date, "restated": None}
    return f"{text}, for {found.account}", context.links.to("/movements", day)
