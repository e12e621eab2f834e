"""An obligation: its timeline, with each amount's formula."""

from fastapi import APIRouter, Request
from msgspec.structs import astuple
from starlette.responses import Response

from clearbook import queries
from clearbook.infrastructure.output import csv_chunks
from clearbook.projections.explain import Explanation, Step
from clearbook.web.errors import missing
from clearbook.web.page_context import Visit, visiting
from clearbook.web.rendering import obligation_path
from clearbook.web.streams import attachment

router = APIRouter()


@router.get("/obligations/{id:path}.csv")
def steps(request: Request, id: str) -> Response:
    with visiting(request) as visit:
        text = b"".join(csv_chunks(map(astuple, _explained(visit, id).steps), Step.__struct_fields__))
    return Response(text, headers=attachment("obligation"), media_type="text/csv")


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
