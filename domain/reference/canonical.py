"""One spelling for what a record refers to, so that equal records compare equal."""

from datetime import date
from typing import Any, TypeVar

from clearbook.domain.records.models import Amendment, Clearing, Correction, Default, Delivery, Record, Tariff, Trade
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.refusal import Refusal

R = TypeVar("R", bound=Record)


def printed_code(text: str, day: date | None, reference: Reference) -> str:
    code = reference.code(text, day)
    if code is None:
        raise Refusal(
            "unknown_symbol", f"no contract has the symbol of {text}; check it, or add a specification record"
        )
    return code


def canonical(record: R, reference: Reference) -> R:
    spelled: dict[str, Any] = {}
    if isinstance(record, Correction):
        spelled["record" if record.record else "cancel"] = canonical(record.target, reference)
    elif isinstance(record, Tariff | Amendment):
        spelled["symbol"] = reference.contract(record.symbol).symbol
    elif code := getattr(record, "code", None):
        spelled["code"] = printed_code(code, _own_day(record), reference)
    if isinstance(record, Delivery) and isinstance(record.securities, int):
        spelled["securities"] = {reference.contract_of(spelled["code"]).security: record.securities}
    return record.model_copy(update=spelled)


def _own_day(record: Record) -> date | None:
    if isinstance(record, Trade | Default):
        return record.trading_day or record.time.date()
    return record.date if isinstance(record, Clearing) else None


def identity(record: Record) -> tuple[str, str]:
    """A default shares the ids of trades, because it makes obligations as they do."""
    return "trade" if record.type == "default" else record.type, record.identity


def conflict(kind: str, name: str) -> Refusal:
    correctable = kind in ("listing", "trade", "clearing", "delivery", "resolution")
    remedy = "to change it, give a correction record" if correctable else "a record cannot change, so add a new one"
    return Refusal("conflict", f"{kind} {name} has already been given with other content; {remedy}")
