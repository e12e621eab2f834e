"""The OpenAPI schema, made from the reports' own definitions."""

from collections.abc import Iterable
from typing import Any

import msgspec

from clearbook.audit.proofs import ConsistencyProof, InclusionProof
from clearbook.projections.explain import Explanation
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Report
from clearbook.projections.reports.charge_details import Why
from clearbook.projections.reports.grouping import GROUPS
from clearbook.web.event_stream import ID_KINDS
from clearbook.web.integrity import Integrity
from clearbook.web.paging import MOST_ROWS, USUAL_ROWS

Schema = dict[str, Any]

_COMPONENT = "#/components/schemas/{name}"
_TEXT: Schema = {"type": "string"}
_TEXT_OR_NULL: Schema = {"type": ["string", "null"]}
_DATE: Schema = {"type": "string", "format": "date"}
_FLAG: Schema = {"type": "boolean", "default": False}
_POSITION: Schema = {"type": "integer", "minimum": 0}
_PLACE: Schema = {"anyOf": [_POSITION, {"type": "string", "pattern": "^[0-9]+-[0-9]+$"}]}
_IN_PATH = {"obligation": "The id of an obligation, such as ROSN-9.12:12:S."}
_REQUIRED = ("position", "since")
_PARAMETERS = {
    "account": (_TEXT, "Only this account."),
    "code": (_TEXT, "Only this series, such as ROSN-9.12."),
    "from": (_DATE, "Only this date and later."),
    "period": (_TEXT, "A month, a quarter or a year: 2012-10, 2012-Q4 or 2012. It sets both `from` and `as_of`."),
    "kind": (_TEXT, "Only this kind."),
    "open": (_FLAG, "Only those with open contracts."),
    "obligation": (_TEXT, "Only this obligation's events."),
    "type": (_TEXT, "Only this type of event, or all of which it is one half: obligation.netted, obligation, netted."),
    "short": (_FLAG, "Only accounts that are short of margin."),
    "group_by": (
        _TEXT,
        f"Sum the amounts by one or more of {','.join(GROUPS)}. Each row then has just those and its sum.",
    ),
    "sort": (_TEXT, "The column to sort by, with a minus before it for descending order."),
    "position": ({"type": "integer", "minimum": 1}, "The position of the event to prove."),
    "since": (_TEXT, "The whole text of the earlier checkpoint."),
    "checkpoint": (_TEXT, "The whole text of a checkpoint to use in place of the published one."),
    "as_of": (_TEXT, "The books at the end of that trading day. Positions and balances also take a Moscow time."),
    "known_at": (_TEXT, "Only what had been recorded by this position or time (UTC unless it has an offset)."),
    "restated": (_FLAG, "As if each correction's record had been there from the start."),
    "limit": (
        {"type": "integer", "minimum": 1, "default": USUAL_ROWS},
        f"The most rows in a page. More than {MOST_ROWS} counts as {MOST_ROWS}.",
    ),
    "cursor": (_TEXT, "The `next` of the page before. Keep the other parameters as they were."),
    "after": (_PLACE, "Begin with the event after this one, named by its id or its position."),
    "ids": (
        {"type": "string", "enum": list(ID_KINDS), "default": "position"},
        "What the id of each message is. Ask for `event`: only then is a restored ledger noticed on resuming.",
    ),
    "Last-Event-ID": (_PLACE, "The id of the last message received. It overrides `after`."),
}
_REFUSALS = {
    "401": "No valid token.",
    "4XX": "A bad parameter (400), a token that may not ask this (403), no such thing (404), "
    "an event that the log does not hold (409), or too many open streams (429).",
    "503": "The ledger cannot be read just now.",
}


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def reference_to(kind: type) -> Schema:
    return {"$ref": _COMPONENT.format(name=kind.__name__)}


def page_of(report: Report[Any]) -> Schema:
    row = reference_to(report.row)
    if report.groups:
        sums = {"type": "object", "properties": dict.fromkeys(GROUPS, _TEXT_OR_NULL) | {"amount": _TEXT}}
        row = {"anyOf": [row, sums | {"required": ["amount"], "additionalProperties": False}]}
    return _object(rows={"type": "array", "items": row}, next=_TEXT_OR_NULL, known_at=_POSITION)


def operation(
    parameters: Iterable[str], answer: Schema, media_type: str = "application/json", in_path: Iterable[str] = ()
) -> Schema:
    """Describes a route. Routes read their own parameters, or FastAPI would promise a 422 that is never given."""
    required = [_parameter(name, _TEXT, _IN_PATH[name]) | {"in": "path", "required": True} for name in in_path]
    refusal = {"application/json": {"schema": _object(detail=_TEXT)}}
    return {
        "security": [{"token": []}],
        "parameters": required + [_parameter(name, *_PARAMETERS[name]) for name in parameters],
        "responses": {
            "200": {"content": {media_type: {"schema": answer}}},
            **{status: {"description": text, "content": refusal} for status, text in _REFUSALS.items()},
        },
    }


def _parameter(name: str, schema: Schema, description: str) -> Schema:
    place = "query" if name.islower() else "header"
    return {"name": name, "in": place, "required": name in _REQUIRED, "schema": schema, "description": description}


def components() -> Schema:
    kinds = [
        Explanation,
        Why,
        Integrity,
        InclusionProof,
        ConsistencyProof,
        *(report.row for report in REPORTS.values()),
    ]
    _, schemas = msgspec.json.schema_components(kinds, ref_template=_COMPONENT)
    return {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
