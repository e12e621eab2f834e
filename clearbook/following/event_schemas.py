"""A JSON Schema for the `data` of each type of event, made from the class that writes it."""

import inspect
from typing import Any

import msgspec

from clearbook.domain.catalogue import EVENTS
from clearbook.following.feed import SCHEMA_PREFIX, TYPE_PREFIX

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
# No validator knows the format "decimal", so the pattern does the checking.
_DECIMAL = r"^-?[0-9]+(\.[0-9]+)?(E[+-][0-9]+)?$"


def event_schemas() -> dict[str, dict[str, Any]]:
    """By CloudEvents type. Each stands alone, and allows the fields that a later release may add."""
    return {TYPE_PREFIX + type: _schema(type) for type in EVENTS}


def _schema(type: str) -> dict[str, Any]:
    event = EVENTS[type]
    parts = _with_patterns(msgspec.json.schema(event)["$defs"])
    heading = {"title": TYPE_PREFIX + type, "description": inspect.getdoc(event)}
    own = parts.pop(event.__name__)
    return {"$schema": _DIALECT, "$id": SCHEMA_PREFIX + type, **own, **heading, **({"$defs": parts} if parts else {})}


def _with_patterns(node: Any) -> Any:
    if isinstance(node, list):
        return [_with_patterns(each) for each in node]
    if not isinstance(node, dict):
        return node
    if node.get("format") == "decimal":
        return node | {"pattern": _DECIMAL}
    return {key: _with_patterns(value) for key, value in node.items()}
