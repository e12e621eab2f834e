"""What becomes of the contracts that remain after the final session's netting."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.netting import positions
from clearbook.domain.codes import side_of
from clearbook.domain.money import rounded, times
from clearbook.domain.obligation import Cancelled, Delivered, DeliveryStaged, Obligation, Settled
from clearbook.domain.series import DeliveryFinished, SessionCleared


def expire(book: Book, final: SessionCleared, remaining: Sequence[Obligation]) -> Iterator[AppliedEvent]:
    day, terms, price = final.date, book.terms(final.date), final.delivery_price
    if price is None:  # BR 4.2, 5.1: the final margin was the whole settlement.
        for o in remaining:
            yield o.apply(Settled(day, book.code, o.account, -o.sign * o.open))
    elif terms.delivery_cancelled:
        yield from cancel_delivery(book, day, remaining)
    elif book.contract.settlement == "spot":  # RUAL and URKA 5
        held = positions(remaining)
        for o in remaining:
            yield o.apply(Delivered(day, book.code, o.account, -o.sign * o.open, price, terms.deliverables))
        for account, position in sorted(held.items()):
            yield finish(book, day, price, account, position, (abs(position), 0, 0), abs(position))
    else:  # ROSN and TATN 10
        for o in remaining:
            yield o.apply(
                DeliveryStaged(day, book.code, o.account, o.open, price, terms.deliverables, terms.settlement_day)
            )


def cancel_delivery(book: Book, day: date, obligations: Sequence[Obligation]) -> Iterator[AppliedEvent]:
    """ROSN and TATN 15.3; RUAL and URKA 8.1.3."""
    for o in obligations:
        yield o.apply(Cancelled(day, book.code, o.account, o.open, -o.sign * o.open))


def finish(
    book: Book, day: date, price: Decimal, account: str, position: int, graded: tuple[int, int, int], delivered: int
) -> AppliedEvent:
    """Sums up an account's delivery. `graded` counts its due, late and failed contracts."""
    received = delivered if position > 0 else -delivered
    securities = {name: count * received for name, count in sorted(book.terms(day).deliverables.items()) if received}
    figures = abs(position), *graded, delivered, price, times(rounded(price), -received), securities
    return book.series.apply(DeliveryFinished(day, book.code, account, day, side_of(position), *figures))
