"""One field of a row as a checked value, for rows that are not records themselves."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from clearbook.domain.refusal import Refusal, quote


def value_of(row: Mapping[str, Any], field: str, kind: Any) -> Any:
    """The field's value, as one of the kinds in `domain.records.fields`. Raises Refusal."""
    if field not in row:
        raise Refusal("invalid_field", f"{field.replace('_', ' ')} is missing; add it")
    try:
        return _validator(kind)(row[field])
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error", "is not valid")
        raise Refusal("invalid_field", f"{field.replace('_', ' ')} {quote(row[field])} {cause}; change it") from None


@cache
def _validator(kind: Any) -> Callable[[object], Any]:
    return TypeAdapter(kind).validate_python
