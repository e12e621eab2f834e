"""An obligation: its timeline, with each amount's formula."""

from fastapi import APIRouter, Request
from msgspec.structs import astuple
from starlette.responses import Response

from clearbook import queries
from clearbook.projections.explain import Explanation, Step
from clearbook.web.downloads import download, file_name
from clearbook.web.errors import missing
from clearbook.web.page_context import Visit, visiting
from clearbook.web.rendering import obligation_path

router = APIRouter()


@router.get("/obligations/{id:path}.csv")
@router.get("/obligations/{id:path}.xlsx")
def steps(request: Request, id: str) -> Response:
    with visiting(request) as visit:
        story = _explained(visit, id)
    name = file_name("obligation", {"obligation": story.obligation} | visit.question.chosen(without=["known_at"]))
    format = request.scope["path"].rpartition(".")[2]
    return download(request, name, Step.__struct_fields__, map(astuple, story.steps), format)


@router.get("/obligations/{id:path}")
def obligation(request: Request, id: str) -> Response:
    with visiting(request) as visit:
        story = _explained(visit, id)
        csv = visit.pinned(f"{obligation_path(story.obligation)}.csv", {})
        return visit.render("obligation.html", title=story.obligation, story=story, csv=csv)


def _explained(visit: Visit, id: str) -> Explanation:
    if (found := queries.explanation(visit.view, id)) is None:
        raise missing("obligation")
    return found
