"""The API's documentation, made from its OpenAPI schema."""

from typing import Any, NamedTuple

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.web.rendering import render
from clearbook.web.vocabulary import Schema

router = APIRouter()


class Route(NamedTuple):
    method: str
    path: str
    description: str
    parameters: list[Schema]
    media_type: str
    #: The fields of each row, or of the answer if it has no rows.
    fields: list[str]


@router.get("/api")
def api_guide(request: Request) -> Response:
    schema = request.app.openapi()
    routes = [
        _route(method, path, operation, schema["components"]["schemas"])
        for path, methods in schema["paths"].items()
        for method, operation in methods.items()
    ]
    return render(request, "api.html", title="API", routes=routes, base=str(request.base_url).rstrip("/"), dated=False)


def _route(method: str, path: str, operation: Schema, components: dict[str, Any]) -> Route:
    media_type, content = next(iter(operation["responses"]["200"]["content"].items()))
    answer = content["schema"]
    if rows := answer.get("properties", {}).get("rows"):
        answer = rows["items"].get("anyOf", [rows["items"]])[0]
    if "$ref" in answer:
        answer = components[answer["$ref"].rpartition("/")[2]]
    fields = list(answer.get("properties", ()))
    return Route(method.upper(), path, operation["description"], operation.get("parameters", []), media_type, fields)
