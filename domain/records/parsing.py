"""From a mapping of fields to a record, or to a refusal that says what is wrong with it."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from clearbook.domain.records.models import RECORDS, AnyRecord, Cancel, Correctable, Correction, Record, type_names
from clearbook.domain.refusal import Refusal, quote

R = TypeVar("R", bound=Record)
_MOST_FAULTS = 4
_MOST_FIELDS = 1000


def parse(fields: Mapping[str, Any]) -> AnyRecord:
    """The record of the type that the fields name."""
    kind, model = fields.get("type"), _model_of(fields)
    if model is None:
        cause = "the record has no type" if kind is None else f"{quote(kind)} is not a type of record"
        raise Refusal("invalid_field", f"{cause}; give one of {', '.join(RECORDS)}")
    return cast(AnyRecord, parse_as(model, fields))


def parse_as(model: type[R], fields: Mapping[str, Any]) -> R:
    """A record of this model. A null is an absent field."""
    if len(fields) > _MOST_FIELDS or (model is Correction and _is_crowded(fields)):
        # pydantic would describe each unknown field, at a kilobyte apiece.
        raise Refusal("invalid_field", f"it has more than {_MOST_FIELDS:,} fields, which no record does; give its own")
    try:
        return model.model_validate(fields, by_name=False)
    except ValidationError:
        pass  # Looking for nulls only now keeps the clean record quick.
    try:
        return model.model_validate(_without_nulls(fields, field_names(model)), by_name=False)
    except ValidationError as error:
        faults = [_fault(each, model) for each in error.errors(include_url=False)[:_MOST_FAULTS]]
        raise Refusal("invalid_field", f"{model.model_fields['type'].default}: {'. '.join(faults)}") from None


def _is_crowded(correction: Mapping[str, Any]) -> bool:
    inner = (correction.get(name) for name in ("record", "cancel"))
    return any(isinstance(each, Mapping) and len(each) > _MOST_FIELDS for each in inner)


def _model_of(fields: Mapping[str, Any]) -> type[Record] | None:
    kind = fields.get("type")
    return RECORDS.get(kind) if isinstance(kind, str) else None


def field_names(model: type[Record]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items() if name != "type"]


def _without_nulls(fields: Mapping[str, Any], known: list[str]) -> dict[str, Any]:
    """An unknown field stays, to be refused, even if it is null."""
    kept = {name: value for name, value in fields.items() if value is not None or name not in known}
    for name in ("record", "cancel"):
        if name in known and isinstance(inner := kept.get(name), Mapping):
            model = Cancel if name == "cancel" else _model_of(inner) or Cancel
            kept[name] = _without_nulls(inner, field_names(Cancel if model is Correction else model))
    return kept


def _fault(error: ErrorDetails, model: type[Record]) -> str:
    field = ".".join(str(part) for part in error["loc"] if part not in RECORDS or part == error["loc"][-1])
    match error["type"]:
        case "missing":
            return f"{field} is missing; add it"
        case "extra_forbidden" | "invalid_key":
            known = f" (the fields are {', '.join(field_names(model))})" if len(error["loc"]) == 1 else ""
            return f"{quote(field)} is not a field{known}; rename or remove it"
        case "string_unicode":
            return "a field's name holds half of a character; rename or remove it"
        case "value_error" if isinstance(error["input"], Mapping):
            return f"{field}{field and ': '}{error['ctx']['error']}"
        case "value_error":
            cause = str(error["ctx"]["error"])
            return f"{field} {quote(error['input'])} {cause}{'' if ';' in cause else '; change it'}"
        case "literal_error":
            return f"{field} {quote(error['input'])} is not known; give {error['ctx']['expected']}"
    return f"{field} must be an object whose type is one of {', '.join(type_names(Correctable))}"
