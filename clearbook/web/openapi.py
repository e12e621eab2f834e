"""The OpenAPI schema, made from the reports' own definitions."""

from collections.abc import Iterable
from typing import Any

import msgspec

from clearbook.audit.proofs import ConsistencyProof, InclusionProof
from clearbook.booking.live import Answer
from clearbook.projections.explain import Explanation
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import REPEATABLE, Report
from clearbook.projections.reports.charge_details import Why
from clearbook.web.integrity import Integrity
from clearbook.web.vocabulary import PARAMETERS, POSITION, TEXT, Parameter, Schema

_COMPONENT = "#/components/schemas/{name}"
_TEXT_OR_NULL: Schema = {"type": ["string", "null"]}
_IN_PATH = {"obligation": Parameter("The id of an obligation, such as ROSN-9.12:12:S.", required=True)}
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
        figures = {each: msgspec.json.schema(report.hints[each]) for each in (*report.kept, *report.sums)}
        sums = {"type": "object", "properties": figures | dict.fromkeys(report.groups, _TEXT_OR_NULL)}
        row = {"anyOf": [row, sums | {"required": list(report.sums), "additionalProperties": False}]}
    return _object(rows={"type": "array", "items": row}, next=_TEXT_OR_NULL, known_at=POSITION)


def operation(
    parameters: Iterable[str], answer: Schema, media_type: str = "application/json", in_path: Iterable[str] = ()
) -> Schema:
    """Describes a route. Routes read their own parameters, or FastAPI would promise a 422 that is never given."""
    required = [_parameter(name, _IN_PATH[name]) | {"in": "path"} for name in in_path]
    refusal = {"application/json": {"schema": _object(detail=TEXT)}}
    return {
        "security": [{"token": []}],
        "parameters": required + [_parameter(name, PARAMETERS[name]) for name in parameters],
        "responses": {
            "200": {"content": {media_type: {"schema": answer}}},
            **{status: {"description": text, "content": refusal} for status, text in _REFUSALS.items()},
        },
    }


def report_operation(report: Report[Any], parameters: Iterable[str]) -> Schema:
    """Describes a report's route, with the kinds and the groups that it takes."""
    described = operation(parameters, page_of(report))
    for each in described["parameters"]:
        if choices := {"kind": report.kinds, "group_by": report.groups}.get(each["name"]):
            each["description"] += f" Choose from: {', '.join(choices)}."
    return _with_repeats(described)


def stream_operation(parameters: Iterable[str]) -> Schema:
    return _with_repeats(operation([*parameters, "Last-Event-ID"], TEXT, "text/event-stream"))


def _with_repeats(described: Schema) -> Schema:
    for each in described["parameters"]:
        if each["name"] in REPEATABLE:
            each["description"] += " Given more than once, it means any of them."
            # One value stays valid as it is, so clients that were made from an earlier schema keep their types.
            each["schema"] = {"anyOf": [TEXT, {"type": "array", "items": TEXT}]}
    return described


def _parameter(name: str, parameter: Parameter) -> Schema:
    return {"name": name, "in": "query" if name.islower() else "header", **parameter._asdict()}


def components() -> Schema:
    kinds = [
        Answer,
        Explanation,
        Why,
        Integrity,
        InclusionProof,
        ConsistencyProof,
        *(report.row for report in REPORTS.values()),
    ]
    _, schemas = msgspec.json.schema_components(kinds, ref_template=_COMPONENT)
    return {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
