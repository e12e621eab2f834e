"""An obligation: its timeline, with each amount's formula."""

from fastapi import APIRouter, Request
from msgspec.structs import astuple
from starlette.responses import Response

from clearbook.projections.explain import Explanation, Step
from clearbook.reading import queries
from clearbook.web.downloads import download, file_name
from clearbook.web.errors import missing
from clearbook.web.page_context import PageContext, open_page
from clearbook.web.rendering import obligation_path

router = APIRouter()


@router.get("/obligations/{id:path}.csv")
@router.get("/obligations/{id:path}.xlsx")
def steps(request: Request, id: str) -> Response:
    with open_page(request) as context:
        story = _explained(context, id)
    name = file_name("obligation", {"obligation": story.obligation} | context.parameters.chosen(without=["known_at"]))
    return download(request, name, Step.__struct_fields__, (astuple(step) for step in story.steps))


@router.get("/obligations/{id:path}")
def obligation(request: Request, id: str) -> Response:
    with open_page(request) as context:
        story = _explained(context, id)
        downloads = context.downloads(obligation_path(story.obligation), {})
        return context.render(
            "obligation.html",
            title=story.obligation,
            story=story,
            name=context.names([story.account]).get(story.account),
            linked=context.mentions.linked(text for step in story.steps for text in (step.text, step.source or "")),
            downloads=downloads,
        )


def _explained(context: PageContext, id: str) -> Explanation:
    if (found := queries.explanation(context.view, id)) is None:
        raise missing("obligation")
    return found
