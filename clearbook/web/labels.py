"""How names and values read on a page."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from clearbook.infrastructure.output.cells import grouped, is_figure, spelled

_TITLES = {
    "accounts": "Register",
    "balances": "Accounts",
    "calls": "Margin calls",
    "charges": "Forfeits and penalties",
    "history": "Events",
    "statement": "Statements",
}
_LABELS = {
    "code": "Series",
    "id": "ID",
    "recorded_at": "Recorded, UTC",
    "time": "Time, Moscow",
    "by": "Booked by",
    "record_type": "Record",
    "lifted_at": "Lifted, UTC",
    "why": "",
    "seal": "Sealed through",
}
# The list of events has columns for these.
_IN_COLUMNS = ("date", "code", "account")
# The ledger's own bookkeeping, and long lists and states. They are among its details.
_UNTOLD = (
    "edition",
    "rank",
    "file",
    "line",
    "slot",
    "sha256",
    "now",
    "differences",
    "records",
    "sessions",
    "withdrawn",
)
_MOST_ITEMS = 5


def words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("Fx ", "FX ")


def title(report: str) -> str:
    return _TITLES.get(report) or words(report)


def label(column: str) -> str:
    return _LABELS.get(column, words(column))


def sentence(message: str) -> str:
    return f"{message[:1].upper()}{message[1:]}{'' if message.endswith(('.', '?')) else '.'}"


def shown(value: object) -> str:
    match value:
        case str():
            return value
        case Decimal() | int() if not isinstance(value, bool):
            return grouped(value)
        case datetime():
            return value.isoformat(" ")[:19]
        case dict() if all(map(is_figure, value.values())):
            return ", ".join(f"{name} {shown(figure)}" for name, figure in value.items())
    return spelled(value)


def percentage(share: Decimal) -> str:
    return f"{share:.2%}"


def event_type(type: str) -> str:
    """`obligation.margin_settled` reads as "Obligation: margin settled"."""
    return words(type).replace(".", ": ")


def event_data(data: Mapping[str, Any]) -> str:
    """An event's main fields in one line of words, with those of its record among them."""
    record = {name: value for name, value in data.get("record", {}).items() if name != "type"}
    fields = {name: value for name, value in (record | dict(data)).items() if name not in _IN_COLUMNS}
    # Only a correction's record holds another record.
    fields["record"] = record.get("record")
    return " · ".join(_pairs(fields)) or "details"


def _pairs(fields: Mapping[str, Any]) -> Iterator[str]:
    told = ((name, value) for name, value in fields.items() if name not in _UNTOLD and value not in (None, "", [], {}))
    return (f"{name.replace('_', ' ')}: {field_value(value)}" for name, value in told)


def first_few(items: Sequence[str], separator: str = ", ") -> str:
    rest = [f"and {shown(len(items) - _MOST_ITEMS)} more"] if items[_MOST_ITEMS:] else []
    return separator.join([*items[:_MOST_ITEMS], *rest])


def field_value(value: object) -> str:
    """Any value of an event or a record, without the punctuation of JSON."""
    if isinstance(value, dict):
        return f"({', '.join(_pairs(value))})"
    if isinstance(value, list):
        return first_few([field_value(each) for each in value])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return spelled(value)


class ComparedField(NamedTuple):
    name: str
    was: str
    now: str


def compared_fields(was: Mapping[str, Any] | None, now: Mapping[str, Any] | None) -> list[ComparedField]:
    """Each field of a record before and after a correction. Either may be absent."""
    was, now = was or {}, now or {}
    names = (name for name in {**was, **now} if name != "type")
    return [ComparedField(name, field_value(was.get(name)), field_value(now.get(name))) for name in names]
