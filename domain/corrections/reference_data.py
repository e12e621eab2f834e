"""Corrections of the data that series share, and which series each may restate."""

from typing import assert_never

from msgspec.structs import replace

from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.corrections.correct import nothing_to_cancel, require_after
from clearbook.domain.days import LONGEST_BREAK
from clearbook.domain.records.fields import BEGINNING
from clearbook.domain.records.models import (
    Amendment,
    Calendar,
    Cancel,
    Correction,
    Index,
    Rate,
    ReferenceRecord,
    Schedule,
    Specification,
    Spread,
    Tariff,
)
from clearbook.domain.reference.aggregate import Reference, ReferenceCorrected, SpecificationAdopted
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.rules import adopt, derive_contract, in_order_of_likeness
from clearbook.domain.refusal import Refusal


def correct_reference(reference: Reference, received: Received[Correction]) -> ReferenceCorrected:
    correction, target = received.record, received.record.target
    old, earlier = (
        reference.in_force(target.type, target.identity),
        reference.correction_of(target.type, target.identity),
    )
    if target.type == "specification" and old is None and target.identity.upper() in reference.contracts:
        raise Refusal(
            "not_permitted", f"the specification {target.identity} is the law as published; give an amendment"
        )
    if isinstance(target, Cancel) and old is None:
        raise nothing_to_cancel(target)
    require_after(correction, earlier.date if earlier else None)
    if isinstance(target, Cancel) and isinstance(old, Schedule) and old.from_ == BEGINNING:
        raise Refusal("not_permitted", "every day needs a schedule, so the first cannot be cancelled; replace it")
    if isinstance(target, Tariff | Amendment):
        adopt(reference, Received(target))
    event = ReferenceCorrected.of(received, correction.date, was=old.as_json() if old else None)
    return replace(event, terms=_changed_contracts(reference, event)) if target.type == "specification" else event


def _changed_contracts(reference: Reference, event: ReferenceCorrected) -> tuple[Contract, ...]:
    """Derives every contract that is not built in afresh, since others may be like the corrected one."""
    trial = reference.copy()
    trial.apply(event)
    added = {each.symbol for each in trial.specifications}
    trial.contracts = {key: each for key, each in trial.contracts.items() if each.symbol not in added}
    contracts = []
    for record in in_order_of_likeness(trial, trial.specifications):
        contracts.append(derive_contract(trial, record))
        trial.apply(SpecificationAdopted(BEGINNING, terms=contracts[-1]))
    corrected = event.received().record.target.identity
    return tuple(
        each for each in contracts if each.symbol == corrected or each != reference.contracts.get(each.symbol.upper())
    )


def symbols_reached(event: ReferenceCorrected) -> set[str] | None:
    """The only contracts whose series it can change; None if it is of no contract."""
    symbols = {each.symbol for each in event.records() if isinstance(each, Specification | Tariff | Amendment)}
    return (symbols | {each.symbol for each in event.terms}) or None


def may_restate(book: Book, event: ReferenceCorrected) -> bool:
    """False where it plainly cannot change a figure of this series, which spares clearing the series again."""
    if book.series.listing is None:
        return False
    if (symbols := symbols_reached(event)) and book.contract.symbol not in symbols:
        return False
    return any(_bears_on(book, each) for each in event.records() if each)


def _bears_on(book: Book, record: ReferenceRecord) -> bool:
    contract, last = book.contract, book.series.last
    match record:
        case Rate():
            return contract.tick_currency == record.currency and any(
                each.date == record.date for each in book.series.sessions_from(record.date)
            )
        case Index():
            return contract.index == record.name and book.series.status != "trading"
        case Spread():
            return False
        case Tariff():
            return last is not None and last.session == "delivery"
        case Specification() | Amendment():
            return contract.has_specification
        case Calendar() | Schedule():
            first_day = record.date if isinstance(record, Calendar) else record.from_
            return last is None or last.status != "settled" or last.date + LONGEST_BREAK >= first_day
    assert_never(record)
