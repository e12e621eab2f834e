"""One spelling for what a record refers to, so that equal records compare equal."""

from datetime import date
from typing import Any, TypeVar

from clearbook.domain import codes
from clearbook.domain.records.exchange_rows import TradeFee
from clearbook.domain.records.models import (
    Clearing,
    Correction,
    Default,
    Delivery,
    Listing,
    Record,
    Spread,
    Trade,
    Transfer,
)
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.refusal import Refusal

R = TypeVar("R", bound=Record)
#: These types share one set of ids in a series, because each makes obligations that are named by its id.
MAKING_OBLIGATIONS = ("trade", "default", "transfer")


def printed_code(text: str, day: date | None, reference: Reference) -> str:
    if code := reference.code(text, day):
        return code
    if codes.is_perpetual(text) and text.upper() in reference.contracts:
        raise Refusal("invalid_field", f"the code {text} names no month; write it as in {text}-12.08")
    raise Refusal(
        "unknown_symbol",
        f"no contract has the symbol of {text}; check it, or add a specification record, or ingest the exchange's "
        "list with --with-terms; --only-listed leaves other instruments out",
    )


def new_code(text: str, reference: Reference) -> str:
    """The code of a series that has terms of its own, and so needs no contract."""
    return reference.code(text) or str(codes.full_code(text) or text)


def canonical(record: R, reference: Reference) -> R:
    spelled: dict[str, Any] = {}
    symbol, code = getattr(record, "symbol", None), getattr(record, "code", None)
    if isinstance(record, Correction):
        spelled["record" if record.record else "cancel"] = _canonical_target(record.target, reference)
    elif symbol and record.type != "specification":
        spelled["symbol"] = reference.contract(symbol).symbol
    elif isinstance(record, Listing) and record.has_own_terms:
        spelled["code"] = new_code(record.code, reference)
    elif isinstance(record, Spread):
        spelled["codes"] = tuple(sorted({printed_code(each, None, reference) for each in record.codes}))
    elif code:
        spelled["code"] = printed_code(code, _own_day(record), reference)
    if isinstance(record, Delivery) and isinstance(record.securities, int):
        contract = reference.contracts.get(codes.symbol_of(spelled["code"]).upper())
        spelled["securities"] = {contract.security if contract else codes.symbol_of(record.code): record.securities}
    if isinstance(record, Clearing) and not codes.is_perpetual(spelled["code"]):
        # The exchange writes a funding of 0 for every series that has none.
        spelled |= {"funding": record.funding or None, "dividend": record.dividend or None}
    return record.model_copy(update=spelled) if any(getattr(record, k) is not v for k, v in spelled.items()) else record


def _canonical_target(target: R, reference: Reference) -> R:
    symbol = str(getattr(target, "symbol", "")).upper()
    contract = reference.contracts.get(symbol)
    if target.type == "specification" and contract and contract.symbol.upper() == symbol:
        return target.model_copy(update={"symbol": contract.symbol})
    return canonical(target, reference)


def _own_day(record: Record) -> date | None:
    if isinstance(record, Trade | Default | TradeFee):
        return record.trading_day or record.time.date()
    return record.date if isinstance(record, Clearing | Transfer) else None


def identity(record: Record) -> tuple[str, str]:
    return "trade" if record.type in MAKING_OBLIGATIONS else record.type, record.identity
