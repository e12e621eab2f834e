"""What becomes of the contracts that remain after the final session's netting."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import assert_never

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.delivery.pairing import Graded
from clearbook.domain.clearing.netting import positions
from clearbook.domain.codes import side_of
from clearbook.domain.money import rounded, times
from clearbook.domain.obligation import Obligation
from clearbook.domain.series import DeliveryFinished, SessionCleared


def expire(book: Book, final: SessionCleared, remaining: Sequence[Obligation]) -> Iterator[AppliedEvent]:
    day, terms, price = final.date, book.terms(final.date), final.delivery_price
    settlement = terms.contract.settlement
    if settlement == "cash":  # BR 4.2, 5.1: the final margin was the whole settlement.
        yield from (each.settle(day) for each in remaining)
        return
    assert price is not None
    if terms.delivery_cancelled:  # ROSN and TATN 15.3; RUAL and URKA 8.1.3
        yield from (each.cancel_delivery(day) for each in remaining)
    elif settlement == "spot":  # RUAL and URKA 5
        held = positions(remaining)
        yield from (each.deliver(day, each.open, price, terms.deliverables) for each in remaining)
        for account, position in sorted(held.items()):
            yield finish_delivery(book, day, price, account, position, Graded(abs(position), 0, 0), abs(position))
    elif settlement == "staged":  # ROSN and TATN 10
        yield from (each.stage_delivery(day, price, terms.deliverables, terms.settlement_day) for each in remaining)
    else:
        assert_never(settlement)


def exchanged(price: Decimal, deliverables: Mapping[str, int], bought: int) -> tuple[Decimal, dict[str, int]]:
    """ROSN and TATN 10.1, 10.2. The cash and the securities that an account gets for so many contracts, signed."""
    return times(rounded(price), -bought), {
        name: count * bought for name, count in sorted(deliverables.items()) if bought
    }


def finish_delivery(
    book: Book, day: date, price: Decimal, account: str, position: int, graded: Graded, delivered: int
) -> AppliedEvent:
    """Sums up an account's delivery."""
    cash, securities = exchanged(price, book.terms(day).deliverables, delivered if position > 0 else -delivered)
    finished = DeliveryFinished(
        date=day,
        code=book.code,
        account=account,
        settlement_day=day,
        side=side_of(position),
        contracts=abs(position),
        due=graded.due,
        late=graded.late,
        failed=graded.failed,
        delivered=delivered,
        price=price,
        cash=cash,
        securities=securities,
    )
    return book.series.apply(finished)
