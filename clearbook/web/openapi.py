"""The OpenAPI schema, made from the reports' own definitions."""

from collections.abc import Iterable
from typing import Any

import msgspec

from clearbook.projections.explain import Explanation
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Report
from clearbook.web.paging import MOST_ROWS, USUAL_ROWS

Schema = dict[str, Any]

_COMPONENT = "#/components/schemas/{name}"
_TEXT: Schema = {"type": "string"}
_DATE: Schema = {"type": "string", "format": "date"}
_FLAG: Schema = {"type": "boolean", "default": False}
_POSITION: Schema = {"type": "integer", "minimum": 0}
_PARAMETERS = {
    "account": (_TEXT, "Only this account."),
    "code": (_TEXT, "Only this series, such as ROSN-9.12."),
    "from": (_DATE, "Only this date and later."),
    "kind": (_TEXT, "Only this kind."),
    "open": (_FLAG, "Only those with open contracts."),
    "obligation": (_TEXT, "Only this obligation's events."),
    "as_of": (_DATE, "The books at the end of that trading day."),
    "known_at": (_TEXT, "Only what had been recorded by this position or time (UTC unless it has an offset)."),
    "restated": (_FLAG, "As if each correction's record had been there from the start."),
    "limit": (
        {"type": "integer", "minimum": 1, "default": USUAL_ROWS},
        f"The most rows in a page. More than {MOST_ROWS} counts as {MOST_ROWS}.",
    ),
    "cursor": (_TEXT, "The `next` of the page before. Keep the other parameters as they were."),
    "after": (_POSITION, "Begin with the event after this position."),
    "Last-Event-ID": (_POSITION, "The `id` last received; it overrides `after`."),
}
_REFUSALS = {
    "401": "No valid token.",
    "4XX": "A bad parameter (400), no such thing (404), or too many open streams (429).",
    "503": "The ledger cannot be read just now.",
}


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def reference_to(kind: type) -> Schema:
    return {"$ref": _COMPONENT.format(name=kind.__name__)}


def page_of(report: Report[Any]) -> Schema:
    rows = {"type": "array", "items": reference_to(report.row)}
    return _object(rows=rows, next={"type": ["string", "null"]}, known_at=_POSITION)


def operation(parameters: Iterable[str], answer: Schema, media_type: str = "application/json") -> Schema:
    refusal = {"application/json": {"schema": _object(detail=_TEXT)}}
    return {
        "security": [{"token": []}],
        "parameters": [_parameter(name, *_PARAMETERS[name]) for name in parameters],
        "responses": {
            "200": {"content": {media_type: {"schema": answer}}},
            **{status: {"description": text, "content": refusal} for status, text in _REFUSALS.items()},
        },
    }


def _parameter(name: str, schema: Schema, description: str) -> Schema:
    return {"name": name, "in": "query" if name.islower() else "header", "schema": schema, "description": description}


def components() -> Schema:
    kinds = [Explanation, *(report.row for report in REPORTS.values())]
    _, schemas = msgspec.json.schema_components(kinds, ref_template=_COMPONENT)
    return {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
