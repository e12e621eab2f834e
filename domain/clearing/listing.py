"""Opening a series: ROSN and TATN 8; RUAL and URKA 3.1, 3.2; BR 3."""

from collections.abc import Iterable

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.records.models import Listing, Resolution
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.terms import amendments_until, opening_last_day
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Listed


def list_series(book: Book, received: Received[Listing]) -> list[AppliedEvent]:
    listing = received.record
    amended = [
        each.expiry for each in amendments_until(listing.first_trading_day, listing, book.reference) if each.expiry
    ]
    last_day = opening_last_day(listing, book.reference)
    if last_day is None or (listing.last_trading_day is None and amended[-1:] == ["listed"]):
        raise Refusal(
            "missing_date",
            f"the exchange names the last trading day of {book.code}{book.contract.cite('term')}; "
            "give last_trading_day",
        )
    book.reference.days.require_trading(last_day)
    if last_day < listing.first_trading_day:
        raise Refusal(
            "bad_dates",
            f"{book.code} would start trading on {listing.first_trading_day}, after its last trading day, {last_day}; "
            "check the code and the dates",
        )
    if listing.initial_price is not None:
        book.require_valid_price(listing.initial_price)
    return [book.series.apply(Listed.of(received, listing.first_trading_day, code=book.code))]


def twin_codes(contract: Contract, code: str) -> tuple[str, str | None]:
    """The primary and the additional code of a series' month."""
    month = code.rpartition("-")[2]
    return f"{contract.symbol}-{month}", contract.additional and f"{contract.additional}-{month}"


def require_ground(contract: Contract, additional: Listing, of_primary: Iterable[Resolution]) -> None:
    """ROSN and TATN 8.2; RUAL and URKA 3.2."""
    if not any(each.deliverables and each.published <= additional.first_trading_day for each in of_primary):
        raise Refusal(
            "not_permitted",
            f"{additional.code} can be listed only after a resolution changes the deliverables of "
            f"{twin_codes(contract, additional.code)[0]}{contract.cite('additional')}; "
            f"give that resolution, published by {additional.first_trading_day}",
        )
