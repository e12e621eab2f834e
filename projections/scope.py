"""What a reader who may see only some accounts gets of an event."""

from collections.abc import Collection
from typing import Any

from clearbook.domain.series import ClearingRecorded, Listed, Resolved, SessionCleared

# Anything else without an account, such as a correction's text or a file's name, could tell of other accounts.
_PUBLIC = (Listed.type, Resolved.type, ClearingRecorded.type, SessionCleared.type)
_OTHERS = ("counterparty", "transferee")


def may_see(type: str, account: str | None, scope: Collection[str] | None) -> bool:
    """Whether an event of this type, and of this account or of none, is the reader's to see."""
    if scope is None:
        return True
    return (type in _PUBLIC or type.startswith("reference.")) if account is None else account in scope


def visible(type: str, data: dict[str, Any], scope: Collection[str] | None) -> dict[str, Any] | None:
    """The event's data without any other account, or None if the event is not the reader's to see."""
    return censored(data, scope) if may_see(type, data.get("account"), scope) else None


def censored(data: dict[str, Any], scope: Collection[str] | None) -> dict[str, Any]:
    """An event's data without any other account."""
    if scope is None:
        return data
    return {
        name: censored(value, scope) if name == "record" else value
        for name, value in data.items()
        if name != "open_interest" and (name not in _OTHERS or value in scope)
    }
