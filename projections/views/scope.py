"""What a reader who may see only some accounts gets of an event or a record."""

from collections.abc import Collection
from typing import Any

from clearbook.domain.records.models import ACCOUNT_FIELDS
from clearbook.domain.seals import Sealed
from clearbook.domain.series import ClearingRecorded, Listed, Resolved, SessionCleared

# Anything else without an account, such as a correction's text or a file's name, could tell of other accounts.
_PUBLIC = (Listed.type, Resolved.type, ClearingRecorded.type, SessionCleared.type, Sealed.type)
# The fields of events and records that name an account.
_ACCOUNTS = (*ACCOUNT_FIELDS, "counterparty", "parent")


def may_see(type: str, account: str | None, scope: Collection[str] | None) -> bool:
    """Whether an event of this type, and of this account or of none, is the reader's to see."""
    if scope is None:
        return True
    return (type in _PUBLIC or type.startswith("reference.")) if account is None else account in scope


def visible(type: str, data: dict[str, Any], scope: Collection[str] | None) -> dict[str, Any] | None:
    """The event's data without any other account, or None if the event is not the reader's to see."""
    return censored(data, scope) if may_see(type, data.get("account"), scope) else None


def accounts_in(record: dict[str, Any]) -> set[str]:
    if record.get("type") == "account":
        return {record["id"]}
    return {record[name] for name in _ACCOUNTS if name in record}


def visible_record(record: dict[str, Any], scope: Collection[str] | None) -> dict[str, Any] | None:
    """The record without any other account, or None if it is only other accounts' business."""
    named = accounts_in(record)
    return None if scope is not None and named and named.isdisjoint(scope) else censored(record, scope)


def censored(data: dict[str, Any], scope: Collection[str] | None) -> dict[str, Any]:
    """An event's data, or a record, without other accounts and without the reason for a correction."""
    if scope is None:
        return data
    hidden = {"open_interest", *(name for name in _ACCOUNTS if data.get(name) not in scope)}
    if data.get("type") == "correction":
        hidden.add("reason")
    return {
        name: visible_record(value, scope) if name in ("record", "was", "cancel") and value else value
        for name, value in data.items()
        if name not in hidden
    }
