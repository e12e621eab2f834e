"""How names and values read on a page."""

from datetime import datetime
from decimal import Decimal

from clearbook.infrastructure.output.cells import spelled

_TITLES = {"charges": "Forfeits and penalties", "balances": "Accounts", "history": "Events"}
_LABELS = {"code": "Series", "id": "ID", "recorded_at": "Recorded, UTC", "time": "Time, Moscow"}


def words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("Fx ", "FX ")


def title(report: str) -> str:
    return _TITLES.get(report) or words(report)


def label(column: str) -> str:
    return _LABELS.get(column) or words(column)


def sentence(message: str) -> str:
    return f"{message[:1].upper()}{message[1:]}{'' if message.endswith(('.', '?')) else '.'}"


def shown(value: object) -> str:
    match value:
        case str():
            return value
        case Decimal():
            # Never one place alone, so that 114.20 lines up with 114.02.
            return format(value, ",.2f" if value.as_tuple().exponent == -1 else ",f").replace("-", "−")
        case int() if not isinstance(value, bool):
            return f"{value:,}".replace("-", "−")
        case datetime():
            return value.isoformat(" ")[:19]
        case dict() if all(type(count) is int for count in value.values()):
            return ", ".join(f"{name} {shown(count)}" for name, count in value.items())
    return spelled(value)
