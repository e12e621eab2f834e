"""Resolutions and amendments reach contracts already made, just before the first session under the new terms."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.margin import Basis, Marking
from clearbook.domain.clearing.netting import open_interest
from clearbook.domain.days import START, slot
from clearbook.domain.obligation import Obligation
from clearbook.domain.records.models import Resolution
from clearbook.domain.reference.terms import Change
from clearbook.domain.series import SessionCleared


def pending_changes(book: Book, day: date) -> list[Change]:
    """Those in force on a day that took effect after the series' last session."""
    last = book.series.last
    return [each for each in book.terms(day).changes if last is None or each.effective > last.date]


def take_effect(book: Book, day: date, obligations: Sequence[Obligation], basis: Basis) -> Iterator[AppliedEvent]:
    """ROSN and TATN 17, 18.3; RUAL and URKA 8.4, 9.4; BR 7.2, 8.4. `basis` serves if there was no earlier session."""
    for change in pending_changes(book, day):
        start = slot(change.effective, START)
        made_before = [each for each in obligations if each.slot <= start]
        yield from _amend(book, change, made_before)
        if isinstance(change, Resolution) and change.settlement_price is not None:
            adjustment = _adjustment(book, change, change.settlement_price, basis, open_interest(made_before))
            if change.pay_difference:
                yield from Marking(adjustment).mark(made_before)
            yield book.series.apply(adjustment)


def base_shift(resolution: Resolution, last_price: Decimal | None) -> Decimal | None:
    """A new price for which no money moves shifts every base along with it."""
    if resolution.settlement_price is None or resolution.pay_difference or last_price is None:
        return None
    return resolution.settlement_price - last_price


def _amend(book: Book, change: Change, obligations: Sequence[Obligation]) -> Iterator[AppliedEvent]:
    terms = {name: value for name, value in change.as_json().items() if name in change.changes}
    shift = None
    if isinstance(change, Resolution) and change.settlement_price is not None:
        terms["pay_difference"] = change.pay_difference
        shift = base_shift(change, book.price)
    return (each.amend(change.effective, change.type, change.id, terms, shift) for each in obligations)


def _adjustment(book: Book, resolution: Resolution, price: Decimal, basis: Basis, interest: int) -> SessionCleared:
    """ROSN and TATN 16.2; RUAL and URKA 8.1.4, 8.2.2; BR 7.1."""
    last = book.series.last
    basis, before = Basis.of(last) if last else basis, last or book.listing
    return SessionCleared(
        date=resolution.effective,
        code=book.code,
        session="adjustment",
        status=book.series.status,
        price=price,
        tick_value=basis.tick_value,
        tick=basis.tick,
        rounding=basis.rounding,
        open_interest=interest,
        initial_margin=before.initial_margin,
        price_limit=before.price_limit,
        delivery_price=price if last and last.delivery_price is not None else None,
        resolution=resolution.id,
    )
